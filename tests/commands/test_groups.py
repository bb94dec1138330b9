"""Ordering, printing and showing groups, through the executable."""

import gzip
import json
import random
from pathlib import Path

import pytest

from streamcli import Query, Stats
from tests.commands.test_screens import table, words
from tests.commands.test_standing import visible
from tests.running import lines, report, run, shell, write

BILL = "service,cost\na,1\na,2\na,3\nb,10\nb,-30\nc,7\n"
SCREEN = {"FORCE_COLOR": "1", "NO_COLOR": "1", "LINES": "24"}


def order_of(line, stdin=BILL):
    return [each.get("group") or each["period"][11:13] for each in report(line, stdin)["groups"]]


@pytest.mark.parametrize(
    ("options", "order"),
    [
        ("", "abc"),
        ("--reverse", "cba"),
        ("--sort sum", "cab"),
        ("--sort sum --top-groups 1", "c"),
        ("--sort sum --reverse --top-groups 2", "ba"),
        ("--sort mean", "cab"),
        ("--sort min", "cab"),
        ("--sort max", "bca"),
        ("--sort p99", "bca"),
        ("--sort median", "cab"),
        ("--sort stddev --reverse", "abc"),  # a single value has none, and so comes last
        ("--sort key --reverse", "cba"),
        ("--sort sum --groups-above 1", "ab"),
    ],
)
def test_sorting_stats(options, order):
    assert order_of(f"stats -f cost --by service {options}") == list(order)


def test_keys_that_are_all_numbers_sort_as_numbers():
    assert order_of("count --by 1 --sort key", "443\n80\n8080\n9\n") == ["9", "80", "443", "8080"]
    assert order_of("count --by 1 --sort key", "443\n80\nssh\n9\n") == ["443", "80", "9", "ssh"]
    long_ids = [str(10**19 - 1), str(10**19 + 1)]
    assert order_of("count --by 1 --sort key", lines(long_ids[::-1])) == long_ids
    assert order_of("count --by 1,2 --sort key", "10 a\n9 b\n9 a\n") == ["9\ta", "9\tb", "10\ta"]


def test_keys_in_any_notation_for_numbers_sort_as_numbers():
    assert order_of("count --by 1 --sort key", "1e3\n.5\n20\n") == [".5", "20", "1e3"]


@pytest.mark.parametrize("figure", ["min", "max", "sum", "p100"])
def test_integers_that_round_to_one_double_still_sort_by_their_value(figure):
    text = lines(["k,v", f"a,{2**60}", f"b,{2**60 + 2}", f"c,{2**60 + 1}", "d,1"])
    assert order_of(f"stats -f v --by k --sort {figure}", text) == list("bcad")


def test_the_quantile_that_groups_are_sorted_by_is_printed():
    header, *_ = words(table("stats -f cost --by service --sort p75 -q p50", BILL))
    assert header[-2:] == ["p50", "p75"]


def test_sorting_times_by_a_figure_that_is_not_shown_says_so():
    text = "k,time\na,2025-03-10T06:00\nb,2025-03-10T07:00\n"
    assert "times have no sum" in run("stats -f time --by k --sort sum", text).err
    assert not run("stats -f time --by k --sort max", text).err


def test_a_note_about_groups_does_not_recommend_an_option_that_they_refuse():
    text = lines(f"g {n}" for n in range(500))
    assert "or --verify" in run("top -f 2 --error 0.1", text).err
    assert "a smaller --error helps" in run("top -f 2 --by 1 --error 0.1", text).err


def test_a_period_starts_no_earlier_than_a_clock_change_of_half_an_hour():
    times = lines(f"2025-04-05T{time}:00Z" for time in ("14:10", "14:50", "15:10", "15:40"))
    groups = report("count --time 1 --per 1h --timezone Australia/Lord_Howe", times)["groups"]
    assert [(each["period"][11:], each["records"]) for each in groups] == [
        ("01:00:00+11:00", 2),
        ("01:30:00+10:30", 1),
        ("02:00:00+10:30", 1),
    ]


def test_a_sum_too_large_for_a_double_still_sorts_by_its_size():
    text = "k,v\na,1e308\na,1e308\nb,1\nc,-1e308\nc,-1e308\n"
    assert order_of("stats -f v --by k --sort sum", text) == list("abc")


@pytest.mark.parametrize(
    ("options", "hours"),
    [
        ("", "06 07 08"),
        ("--reverse", "08 07 06"),
        ("--sort records", "07 08 06"),
        ("--sort key --top-groups 2", "06 07"),
        ("--top-groups 2", "07 08"),
    ],
)
def test_periods_alone_are_in_time_order_unless_sorted(options, hours):
    times = lines(f"2025-03-10T0{hour}:00" for hour in "877768")
    assert order_of(f"count --time 1 --per 1h {options}", times) == hours.split()


def test_a_saved_sketch_a_job_and_the_library_sort_too():
    run(f"stats -f cost --by service --save s {write('bill.csv', BILL)}")
    for line in ("stats --sketch s", "inspect s", "merge s s"):
        assert order_of(f"{line} --sort sum") == list("cab")
    write("job.toml", '[questions]\nq = "stats -f cost --by service --sort sum --reverse"')
    answer = report("run job.toml bill.csv")["answers"]["q"]
    assert [each["group"] for each in answer["groups"]] == list("bac")
    found = Query(Stats(), field="cost", by="service", sort="max", reverse=True).run("bill.csv")
    assert [each["group"] for each in found.report()["groups"]] == list("acb")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("count --by 1 --sort mean", "use one of records, key, count"),
        ("stats --by 1 --sort cost", "or a quantile such as p99"),
        ("stats --by 1 --sort p101", "from p0 to p100"),
        ("stats --by 1 --sort p99,p50", "or a quantile such as p99"),
        ("stats --by 1 --sort p1x", "or a quantile such as p99"),
        ("top --sort records", "needs --by or --per"),
        ("count --reverse", "needs --by or --per"),
    ],
)
def test_a_sort_that_makes_no_sense_is_refused_before_reading(line, message):
    assert message in run(line, code=2).err


def test_a_negative_weight_names_the_way_to_rank_by_it():
    assert "stats -f WEIGHT --by KEY --sort sum" in run("top -f service -w cost", BILL, 1).err


def test_the_table_of_stats_has_the_sum_and_the_figure_that_it_is_sorted_by():
    header, _, first, *_ = words(table("stats -f cost --by service --sort min", BILL))
    assert dict(zip(header, first, strict=True)).items() >= {"sum": "7", "min": "7"}.items()


def test_a_long_key_is_broken_at_its_spaces():
    key = "Amazon Elastic Compute Cloud with a rather long name"
    shown = words(table("count -d , --by 1", f"{key}\n", width=50))[2:-2]
    assert len(shown) > 1
    assert [word for row in shown for word in row if word in key.split()] == key.split()


def test_groups_over_time_that_would_not_fit_become_sparklines():
    rising = [f"2025-03-10T{hour:02}:00 up" for hour in range(16) for _ in range(hour // 2 + 1)]
    with_outage = [f"2025-03-10T{hour:02}:00 flat" for hour in range(16) if hour != 3]
    line, log = "count --time 1 --per 1h --by 2", lines(rising + with_outage)
    _, _, first, second, *footer = table(line, log, **SCREEN).splitlines()
    assert first.split() == ["up", "72", "82.8%", "▁▁▂▂▃▃▄▄▅▅▆▆▇▇██"]
    assert second.endswith("███ ████████████")
    assert "2025-03-10T15:00:00Z" in " ".join(footer)
    for fitting in ({}, SCREEN | {"LINES": "50"}):  # a pipe, and a tall terminal
        assert len(words(table(line, log, **fitting))) > 31


@pytest.mark.parametrize("line", ["stats -f ms --sort mean", "top -f ms", "distinct -f ms"])
def test_sparklines_fit_the_screen_for_any_number_of_periods(line):
    rows = (f"{1741564800 + 60 * n},route-{n % 40},{n % 7}" for n in range(3000))
    text = table(f"{line} --by route --per 5m", lines(["time,route,ms", *rows]), **SCREEN)
    assert "over time" in text
    assert len(text.splitlines()) <= 24
    assert max(map(len, visible(text))) <= 80


def test_sparklines_keep_the_top_key_and_leave_single_periods_alone():
    log = lines(f"2025-03-10T{hour:02}:00 {name} x{name}" for hour in range(20) for name in "aab")
    line = "top -f 3 --time 1 --per 1h --by 2"
    assert words(table(line, log, **SCREEN))[2][:4] == ["a", "40", "66.7%", "xa"]
    assert "over time" not in table(f"{line} --groups-above 1", log, **SCREEN)
    assert "There is no group to show." in table(f"{line} --groups-above 2", log, **SCREEN)


def test_an_answer_among_many_small_groups_does_not_depend_on_how_it_was_read():
    rng = random.Random(1)
    rows = [f"g{rng.randrange(30_000)} {rng.randrange(10**6)}" for _ in range(90_000)]
    rows += [f"big{n % 3} {n}" for n in range(60)]
    Path("in.gz").write_bytes(gzip.compress(Path(write("in", lines(rows))).read_bytes()))
    line = "distinct -f 2 --by 1 --top-groups 3 --precision 5 --json"
    outputs = [run(f"{line} {more}").out for more in ("in", "in.gz", "in --save s", "in -j 1")]
    outputs += [run(line, lines(rows)).out, shell(f"streamcli {line} --sketch s").out]
    assert len(set(outputs)) == 1
    assert json.loads(outputs[0])["groups"][0]["confidence"] == 0.95


def test_every_style_has_each_of_many_groups_with_its_awkward_name():
    names = [f'k"{n}\\é' for n in range(9000)]  # more than one batch
    text = lines(f"{name} {n % 5}.5" for n, name in enumerate(names * 2))
    sums = {name: 2 * (n % 5) + 1.0 for n, name in enumerate(names)}
    line = "stats --format text -f 2 --by 1"
    assert {each["group"]: each["sum"] for each in report(line, text)["groups"]} == sums
    assert {row[0]: float(row[2]) for row in run(line, text).rows if row[1] == "sum"} == sums
    samples = [each for each in run(f"{line} --prometheus", text).out.splitlines() if "sum" in each]
    quoted = (each.removeprefix("streamcli_figure{group=").split(",name=") for each in samples)
    assert {json.loads(name): float(rest.split()[1]) for name, rest in quoted} == sums


def test_an_alert_finds_the_worst_of_many_groups():
    text = lines([*(f"g{n} 1" for n in range(9000) for _ in range(2)), "slow 99"])
    line = "stats -f 2 --by 1 --top-groups 1 --fail-above 50"
    assert "alert: 99 in 'slow' is above 50" in run(line, text, code=3).err
