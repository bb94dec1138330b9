"""Each command against an exact computation on the samples."""

import csv
import json
import statistics
from collections import Counter, defaultdict

import pytest

from tests.running import SAMPLES, counts, lines, report, run, write

LOG = (SAMPLES / "access.log").read_text().splitlines()
IPS = Counter(line.split()[0] for line in LOG)
EVENTS = [json.loads(line) for line in (SAMPLES / "events.jsonl").read_text().splitlines()]


def holds(value, truth):
    return value["lower"] <= truth <= value["upper"]


@pytest.mark.parametrize("algorithm", ["hll", "kmv", "exact"])
def test_distinct_is_exact_while_small(algorithm):
    assert report(f"count-distinct --algorithm {algorithm}", lines(range(4096))) == {
        "algorithm": algorithm,
        "records": 4096,
        "skipped": 0,
        "confidence": 1,
        "exact": True,
        **dict.fromkeys(("estimate", "lower", "upper"), 4096),
    }


def test_top():
    answer, best = report("heavy-hitters -f 1 -k 3 @access.log"), IPS.most_common(4)
    assert [(item["key"], item["lower"]) for item in answer["items"]] == best[:3]
    assert (answer["total"], answer["unlisted_upper"]) == (2000, best[3][1])
    frequent = {ip for ip, count in IPS.items() if count >= 10}
    for cutoff in ("--threshold 0.005", "--min-count 10"):
        assert {key for _, key in run(f"top -f ip {cutoff} @access.log").rows} == frequent


def test_bytes_between_pairs():
    truth = Counter()
    with open(SAMPLES / "flows.csv", newline="") as file:
        for row in csv.DictReader(file):
            truth[f"{row['src']}\t{row['dst']}"] += int(row["bytes"])
    assert counts("-f src,dst -w bytes @flows.csv") == truth


@pytest.mark.parametrize("algorithm", ["misra-gries", "sticky --seed 1"])
def test_verify_gives_exact_counts_above_the_threshold(algorithm):
    line = f"top -f ip --threshold 0.02 --error 0.02 --verify --algorithm {algorithm} @access.log"
    assert run(line).rows == [[str(count), ip] for ip, count in IPS.most_common() if count >= 40]


@pytest.mark.parametrize(
    ("keys", "first", "verified"),
    [("aaaab", "proven", "4\ta\n"), ("abaca", "candidate", "3\ta\n"), ("abcde", "candidate", "")],
)
def test_majority(keys, first, verified):
    write("in", lines(keys))
    assert report("top --algorithm majority in")["majority"] == first
    assert run("top --algorithm majority --verify in").out == verified


def test_count_min_in_the_turnstile_model():
    run("cms-build -f 1 -w 2 -i --save all", "a 5\nA -2\nb 1\n")
    run("cms-build -f 1 -w 2 -i --save some", "a 1\nb 3\n")
    assert run("cms-query --sketch all --key A --key c").out == "3\ta\n0\tc\n"
    result = run("merge all --subtract some --key a")
    assert "guarantee is void" in result.err
    assert result.out == "2\ta\n"
    assert "stdin:2: the weight is negative" in run("top -f 1 -w 2", "a 5\nA -2\n", code=1).err


def test_moments_and_join_size():
    second = sum(count**2 for count in IPS.values())
    answer = report("moments -f ip --save ams @access.log")
    assert holds(answer, second)
    assert holds(answer["skew"], second * len(IPS) / 2000**2)
    run("cms-build -f ip --save cms @access.log")
    assert all(
        holds(report(f"compare {name} {name}")["join_size"], second) for name in ("ams", "cms")
    )


def test_stats_for_each_group():
    durations = defaultdict(list)
    for event in EVENTS:
        durations[event["endpoint"]].append(event["duration_ms"])
    groups = report("stats -f duration_ms --by endpoint -q 0.99 @events.jsonl")["groups"]
    assert [group["count"] for group in groups] == sorted(
        map(len, durations.values()), reverse=True
    )
    for group in groups:
        values = sorted(durations[group["group"]])
        assert (group["mean"], group["max"]) == (statistics.mean(values), values[-1])
        assert holds(group["quantiles"][0], values[(99 * len(values) - 1) // 100])
    names = [name for name, _ in run("stats", "1\n2\n").rows]
    assert names == ["count", "sum", "min", "max", "mean", "stddev", "p50", "p90", "p99"]


def test_choosing_groups():
    data = "a 1\na 2\na 3\nb 1\nc 1\nc 2\n"
    assert run("distinct -f 2 --by 1", data).out == "a\t3\nc\t2\nb\t1\n"
    assert run("distinct -f 2 --by 1 --top-groups 1", data).out == "a\t3\n"
    assert run("distinct -f 2 --by 1 --groups-above 1", data).out == "a\t3\nc\t2\n"
    assert "raise --max-groups" in run("count --by 1 --max-groups 2", data, code=1).err


def test_days_across_a_change_of_daylight_saving():
    hours = lines(1711753200 + 3600 * hour for hour in reversed(range(71)))
    assert run("count --time 1 --per 1d --timezone Europe/Berlin", hours).rows == [
        ["2024-03-30T00:00:00+01:00", "24"],
        ["2024-03-31T00:00:00+01:00", "23"],
        ["2024-04-01T00:00:00+02:00", "24"],
    ]


def test_a_window_ends_at_the_newest_record_even_if_that_does_not_match():
    assert run("count --match ERROR --time 1 --window 1m", "0 ERROR\n500 fine\n").out == "0\n"
    answer = report("count --match ERROR --window 300 @events.jsonl")
    assert holds(answer, sum(event["level"] == "ERROR" for event in EVENTS[-300:]))
    assert (answer["algorithm"], answer["window"]) == ("dgim", {"start": 701, "end": 1000})


def test_grouped_windows_are_updated_and_merged_as_one_pass():
    question = "-f user.id --by endpoint --time time --window 2w"
    halves = [write(f"half{n}", lines(map(json.dumps, EVENTS[n::2]))) for n in (0, 1)]
    for half in halves:
        run(f"distinct {question} --save {half}.s {half}")
    whole = report(f"distinct {question} @events.jsonl")
    assert (
        report("merge half0.s half1.s")
        == report("distinct --update half0.s --resume half1")
        == whole
    )


def test_a_reservoir_is_in_input_order_under_one_header():
    write("a.csv", "n\n" + lines(range(500)))
    write("b.csv", "n\n" + lines(range(500, 1000)))
    header, *drawn = run("sample -n 20 a.csv b.csv").out.split()
    assert (header, len(set(drawn)), drawn) == ("n", 20, sorted(drawn, key=int))
    assert run("sample --rate 1 a.csv b.csv").out == "n\n" + lines(range(1000))
    answer = report("sample --error 0.1 a.csv")
    assert (len(answer["items"]), answer["rate"]) == (97, 97 / 500)


def test_a_keyed_sample_has_whole_keys_and_keeps_its_budget():
    def kept(options):
        return Counter(
            line.split()[0] for line in run(f"sample -f ip {options} @access.log").out.splitlines()
        )

    half, budgeted = kept("--rate 1/2"), kept("--rate 1/2 -n 300")
    assert all(IPS[ip] == count for ip, count in half.items())
    assert 0.4 < len(half) / len(IPS) < 0.6
    rate = report("sample -f ip --rate 1/2 -n 300 @access.log")["rate"]
    assert budgeted == kept(f"--rate {rate * (1 - 1e-9)}")
    assert budgeted.total() <= 300 < kept(f"--rate {rate * (1 + 1e-9)}").total()


@pytest.mark.parametrize("name", ["access.log", "events.jsonl", "flows.csv"])
def test_questions_to_a_saved_sample(name):
    field = "src" if name == "flows.csv" else "ip"
    run(f"sample -n 400 --seed 1 --save s @{name}")
    assert holds(report("count --sketch s --match 203"), int(run(f"count --match 203 @{name}").out))
    best = report(f"top --sketch s -f {field}")["items"][0]
    assert holds(best, counts(f"-f {field} @{name}")[best["key"]])
    assert best["confidence"] == 0.95


def test_filter_and_its_inverse_part_the_stream():
    blocked = set((SAMPLES / "blocked.txt").read_text().split())
    result = run("filter --set @blocked.txt -f ip --summary @access.log")
    assert result.out == lines(line for line in LOG if line.split()[0] in blocked)
    assert f"{len(result.rows)} of 2,000 records passed" in result.err
    inverse = run("filter -v --set @blocked.txt -f ip @access.log").out
    assert inverse == lines(line for line in LOG if line.split()[0] not in blocked)


def test_records_without_a_key_are_passed_on_in_place():
    write("keys", "1\n")
    assert run("filter -v --set keys -f 2", "a 1\nb\nc 2\n").out == "b\nc 2\n"
    assert run("dedupe -f 2", "a 1\r\nb\r\nc 1\r\nb").out == "a 1\r\nb\r\nb\n"


def test_a_cascade_and_removal():
    run("bloom-build --counting -i --save s", "A\nb\nc\n")
    run("bloom-build --update s --remove", "B\n")
    write("keys", "a\nb\nd\n")
    assert run("filter --sketch s --set keys", "a\nb\nc\nd\nA\n").out == "a\nA\n"


@pytest.mark.parametrize("mode", ["", "--fp-rate 0.001"])
def test_dedupe(mode):
    firsts = {line.split()[0]: line for line in reversed(LOG)}
    assert run(f"dedupe -f ip {mode} @access.log").out == lines(firsts[ip] for ip in IPS)


def test_dedupe_within_a_window_of_records():
    assert run("dedupe --window 3", lines("aabaab")).out == lines("abab")


@pytest.mark.parametrize("algorithm", ["hll", "kmv", "exact"])
def test_compare(algorithm):
    run(f"distinct --algorithm {algorithm} --save a", lines(range(300)))
    run(f"distinct --algorithm {algorithm} --save b", lines(range(200, 400)))
    sizes = {"union": "400", "intersection": "100", "only_a": "200", "only_b": "100"}
    assert dict(run("compare a b").rows) == sizes | {"jaccard": "0.25"}


def test_merge_through_pipes_and_its_refusals():
    run("distinct --save a", "x\ny\n")
    merged = run("merge a - --save -", run("distinct --precision 10 --save -", "y\nz\n").stdout)
    answer = report("inspect -", merged.stdout)
    assert (answer["estimate"], answer["parameters"]["precision"], answer["health"]) == (
        3,
        10,
        "ok",
    )
    run("distinct -i --save folded", "x\n")
    assert (
        "a and folded: only one was built with --ignore-case" in run("merge a folded", code=1).err
    )
    for name in ("0.1", "0.2"):
        run(f"stats --error {name} --save {name}", "1\n")
    assert "0.1 and 0.2: they differ in error" in run("merge 0.1 0.2", code=1).err
    assert "can be subtracted" in run("merge a --subtract a", code=1).err


def test_alerts():
    assert not run("distinct --fail-above 2", "a\nb\n").err
    assert "alert: 2 is above 1" in run("top --fail-above 1", "a\na\nb\n", code=3).err
    assert (
        "in 'b'"
        in run("stats -f 2 --by 1 --top-groups 1 --fail-above 5", "a 1\na 1\nb 9\n", code=3).err
    )
    estimate = int(run("distinct", lines(range(20_000))).out)
    for limit, code in ((estimate, 0), (estimate - 1, 3)):
        assert (
            "straddle" in run(f"distinct --fail-above {limit}", lines(range(20_000)), code=code).err
        )
