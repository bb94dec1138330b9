"""--keep, --now, and the warning about a relative --since."""

import os
from datetime import UTC, datetime, timedelta

import pytest

from tests.running import lines, report, run, write

HOURLY = "count --time 1 --per 1h"


def hours(numbers):
    start = datetime(2025, 3, 10, tzinfo=UTC)
    return lines(f"{start + timedelta(hours=number):%FT%TZ} a" for number in numbers)


def periods(line, stdin=b""):
    return [group["period"][:13] for group in report(line, stdin)["groups"]]


def test_old_periods_are_dropped_and_their_records_are_counted():
    kept = report(f"{HOURLY} --keep 2h", hours([0, 1, 5, 3, 3, 2, 4]))
    assert [(group["period"][11:13], group["estimate"]) for group in kept["groups"]] == [
        ("03", 2),
        ("04", 1),
        ("05", 1),
    ]
    assert (kept["records"], kept["expired_records"]) == (7, 3)


def test_the_periods_that_are_kept_are_as_without_keep():
    commands = ["count", "top -f 2", "distinct -f 2 --by 2", "stats -f 3", "moments", "sample -n 9"]
    questions = (f'"{each}" = "{each} --time 1 --per 1h"' for each in commands)
    write("job", "[questions]\n" + lines(questions))
    text = "".join(hours([n // 3]).replace(" a", f" k{n % 5} {n}") for n in range(60))
    whole, kept = (report(f"run job {keep}", text)["answers"] for keep in ("", "--keep 2h"))
    for name in commands:
        expected = [group for group in whole[name]["groups"] if group["period"] >= "2025-03-10T17"]
        assert kept[name]["groups"] == expected != []


def test_keep_is_added_to_a_saved_sketch_remembered_and_changed():
    run(f"{HOURLY} --update s", hours(range(6)))
    assert len(periods("count --update s --keep 3h")) == 4
    assert periods("count --update s", hours([7]))[0] == "2025-03-10T04"
    assert periods("count --update s --keep 1d", hours([20]))[0] == "2025-03-10T04"
    assert periods("count --sketch s --keep 1h") == ["2025-03-10T20"]
    saved = report("count --sketch s")
    assert (len(saved["groups"]), saved["records"], saved["expired_records"]) == (4, 8, 4)


def test_the_file_and_the_groups_stop_growing():
    write("log", hours(range(2000)))
    run(f"{HOURLY} --keep 1d --save long log")
    run(f"{HOURLY} --keep 1d --save short", hours(range(1900, 2000)))
    assert os.path.getsize("long") < os.path.getsize("short") + 8
    for start in (0, 40, 80):
        run(f"{HOURLY} --keep 1d --max-groups 70 --update s", hours(range(start, start + 40)))


def test_a_merge_keeps_the_shorter_history():
    run(f"{HOURLY} --keep 1h --save a", hours(range(5)))
    run(f"{HOURLY} --keep 3h --save b", hours(range(5)))
    merged = report("merge b a")
    assert [group["estimate"] for group in merged["groups"]] == [2, 2]
    assert (merged["records"], merged["expired_records"]) == (10, 6)


def test_a_timestamp_in_the_future_does_not_erase_the_history():
    text = hours([0, 1]) + "2199-01-01T00:00:00Z a\n"
    assert periods(f"{HOURLY} --keep 1d", text)[:2] == ["2025-03-10T00", "2025-03-10T01"]


def test_days_and_months_go_by_the_local_calendar():
    text = lines(f"2025-10-{day}T12:00:00Z" for day in (25, 26, 27))  # the 26th has 25 hours
    days = periods("count --time 1 --per 1d --keep 1d --timezone Europe/Berlin", text)
    assert days == ["2025-10-26T00", "2025-10-27T00"]
    text = lines(f"2025-0{month}-15T00:00:00Z" for month in (6, 7, 8))
    months = periods("count --time 1 --per 1mo --keep 1mo", text)
    assert months == ["2025-07-01T00", "2025-08-01T00"]


def test_a_job_passes_keep_and_now_to_the_questions_that_can_take_them():
    questions = {"a": HOURLY, "b": f"{HOURLY} --keep 3h", "c": "count --time 1 --window 1h"}
    write("job", "[questions]\n" + lines(f'{name} = "{line}"' for name, line in questions.items()))
    a, b, c = report("run job --keep 1h --now", hours(range(6)))["answers"].values()
    assert (len(a["groups"]), len(b["groups"]), c["estimate"]) == (2, 4, 0)


def test_a_window_that_ends_now_holds_only_recent_records():
    line, now = "count --time 1 --window 1h", datetime.now(UTC)
    text = lines(f"{now - timedelta(minutes=ago):%FT%TZ}" for ago in (80, 70, 30))
    assert (run(line, text).out, run(f"{line} --now", text).out) == ("3\n", "1\n")
    run(f"{line} --save s", text)
    assert (run("count --sketch s").out, run("count --sketch s --now").out) == ("3\n", "1\n")
    assert "all records read are older" in run(f"{line} --now", hours([0])).err


def test_a_relative_since_warns_only_where_the_answer_would_grow():
    line, text = "count --time 1 --since", f"{datetime.now(UTC):%FT%TZ}\n"
    assert "use --window 1h" in run(f"{line} 1h --update a", text).err
    assert run(f"{line} 1h", text).err == run(f"{line} 2025-01-01 --update b", text).err == ""


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("count --keep 1d", "needs --per"),
        (f"{HOURLY} --window 1d --keep 1d", "does not go with --window"),
        ("count --window 10 --now", "needs one such as --window 5m"),
        ("run @site.toml --keep 1d", "has --per"),
    ],
)
def test_refusals(line, message):
    assert message in run(line, code=2).err
