"""`stats --each` describes keys by their records, sums and durations."""

import json
import shlex

import pytest

from streamcli import KeyStats, ParameterError, Query, Stats
from tests.oracles.in_process import streamcli
from tests.running import lines, write

FLOWS = [
    "flow,time,ts,bytes,proto",
    "a,2025-03-10T06:00:10.000001Z,1741586410,0.1,tcp",
    "b,2025-03-10T06:00:05Z,1741586405,7,udp",
    "a,2025-03-10T06:00:00Z,1741586400,0.2,tcp",
    "A,2025-03-10T06:00:20Z,1741586420,0.3,tcp",
]


def stats(line, records=FLOWS, code=0):
    outcome = streamcli("stats", *shlex.split(line), stdin=lines(records).encode())
    assert outcome.code == code, outcome
    return outcome


def answer(line, records=FLOWS):
    return json.loads(stats(f"{line} --json", records).out)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", (3, 4, 1, 2)),
        ("-f time", (3, 10.000001, 0, 10.000001)),
        ("-f ts --time-format %s", (3, 10, 0, 10)),
        ("-f bytes --ignore-case", (2, 7.6, 0.6, 7)),
        ("-f bytes --window 2", (2, 0.5, 0.2, 0.3)),
    ],
)
def test_the_number_of_a_key(options, expected):
    found = answer(f"--each flow {options} -q 1")
    assert (found["count"], found["sum"], found["min"], found["max"]) == expected
    assert found["quantiles"][0]["lower"] == found["bounds"]["max"]["upper"] == expected[-1]


def epochs(name, unit=1):
    """Returns 20 records of one key, ten seconds apart."""
    times = range(1741586400, 1741586600, 10)
    return [json.dumps({"key": "a", "seen": time, name: time * unit}) for time in times]


@pytest.mark.parametrize(
    ("name", "unit"),
    [("time", 1), ("ts", 10**3), ("@timestamp", 10**6), ("created_at", 10**9), ("seenAt", 1.0)],
)
def test_epochs_under_the_name_of_a_time_give_a_duration(name, unit):
    outcome = stats(f"--each key -f {name} --json", epochs(name, unit))
    assert (json.loads(outcome.out)["max"], outcome.err) == (190, "")


@pytest.mark.parametrize("name", ["cpu_time", "x"])
@pytest.mark.parametrize("periods", ["", "--time seen --per 1h"])
def test_a_sum_of_possible_epochs_gets_a_note_whose_remedy_works(name, periods):
    note = stats(f"--each key -f {name} {periods}", epochs(name)).err
    remedy = note.partition("1970, ")[2].partition(" gives")[0]
    field = "" if " -f " in remedy else f"-f {name}"
    assert b"max\t190\n" in stats(f"--each key {field} {periods} {remedy}", epochs(name)).out


def test_other_numbers_are_added_up():
    durations = ["key,time", "a,1500000000", "a,20000000"]
    assert answer("--each key -f time", durations)["max"] == 1_520_000_000
    assert answer("--each key --let 'n = time' -f n", epochs("time"))["max"] == 20 * 1741586495
    assert not stats("--each flow -f bytes").err


def test_a_far_bound_does_not_round_a_figure_to_zero():
    records = [f"{key} 7700" for key in range(2000)]
    outcome = stats("--each 1 -f 2 --error 0.2 --table", records)
    rows = [line.split()[:3] for line in outcome.out.decode().splitlines()]
    assert ["max", "7,700", "7,700"] in rows
    assert "those of a sample of the keys" in outcome.err


def test_long_whole_numbers_keep_their_digits():
    assert answer("--each 1 -f 2", [f"a {2**60 + 1}", "a 2"])["max"] == 2**60 + 3


def test_a_sum_that_overflows_is_an_error():
    assert "more than a double" in stats("--each 1 -f 2", ["a 1e308"] * 2, code=1).err


def test_groups_are_sorted_by_a_figure():
    tcp, udp = answer("--each flow -f time --by proto --sort mean")["groups"]
    assert (tcp["group"], tcp["count"], udp["count"], udp["stddev"]) == ("tcp", 2, 1, None)


def test_a_sample_has_bounds_in_every_output():
    records = [f"{key} {key % 10}" for key in range(1000)] * 2
    line = "--each 1 -f 2 --error 0.2"
    bounds = answer(line, records)["bounds"]
    for name, truth in {"count": 1000, "mean": 9, "max": 18, "stddev": 5.747}.items():
        assert bounds[name]["lower"] <= truth <= bounds[name]["upper"] > bounds[name]["lower"]
    assert bounds["sum"]["lower"] == bounds["sum"]["upper"] == 9000
    metric = f'streamcli_figure_upper{{name="count"}} {bounds["count"]["upper"]}\n'
    assert metric.encode() in stats(f"{line} --prometheus", records).out
    for style in ("--table", "--html"):
        assert b"from a sample of the keys" in stats(f"{line} {style}", records).out


def test_sketches_of_different_numbers_do_not_merge():
    for name, options in (("a", ""), ("b", "-f bytes"), ("c", "-f time")):
        stats(f"--each flow {options} --save {name}")
    assert "only one was built with --field" in streamcli("merge", "a", "b", "--save", "m").err
    assert "one holds times" in streamcli("merge", "b", "c", "--save", "m").err


def test_an_update_a_job_and_the_library_agree():
    stats("--each flow -f time --update s", FLOWS[:3])
    expected = answer("--update s", FLOWS[:1] + FLOWS[3:])
    write("flows.csv", lines(FLOWS))
    write("job.toml", '[questions]\nlength = "stats --each flow -f time"\n')
    job = json.loads(streamcli("run", "job.toml", "flows.csv", "--json").out)
    assert job["answers"]["length"] == expected == answer("--each flow -f time")
    assert Query(Stats(), each="flow", field="time").run("flows.csv").report() == expected


def test_a_program_adds_keys_and_values():
    assert KeyStats().update(["a", "b", "a", "A"]).report() == answer("--each flow")
    sums = KeyStats(sums=True)
    for key, _, _, size, _ in (line.split(",") for line in FLOWS[1:]):
        sums.add(key, float(size))
    assert sums.report() == answer("--each flow -f bytes")
    sums.merge(Query(KeyStats(), each="flow", field="bytes").run(write("f.csv", lines(FLOWS))))
    assert sums.quantile(1).estimate == 14
    with pytest.raises(ParameterError, match="takes a value"):
        sums.add("a")
