"""Faults that tools of this kind are known for."""

import signal

import pytest

from tests.running import lines, next_line, report, run, shell, start, write

STREAMING = ["filter --set keys", "filter -v --set other", "dedupe", "sample --rate 1"]


@pytest.fixture(autouse=True)
def key_files(in_scratch_folder):
    write("keys", "a\nb\n")
    write("other", "z\n")


def test_a_long_line_does_not_end_the_input():
    assert run("distinct", "a\n" + "x" * 10**6 + "\nb\n").out == "3\n"


@pytest.mark.parametrize("command", STREAMING)
@pytest.mark.parametrize("jobs", [1, 3])
def test_output_does_not_wait_for_a_batch(command, jobs):
    job = start(f"{command} -j{jobs}")
    for line in (b"a\n", b"b\n"):
        job.stdin.write(line)
        assert next_line(job.stdout) == line
    job.send_signal(signal.SIGINT)
    assert (job.wait(60), job.stderr.read()) == (130, b"")


@pytest.mark.parametrize(
    "command", ["dedupe", "sample -n 100000", "count --by 1 --max-groups 200000", "count --every 1"]
)
def test_a_closed_pipe_is_quiet(command):
    write("in", lines(range(1, 100_000)))
    result = shell(f"streamcli {command} in | head -1")
    assert (result.out[0], result.err) == ("1", "")


def test_a_full_disk_is_an_error():
    assert "No space left" in shell("streamcli distinct keys > /dev/full", code=1).err


def test_a_carriage_return_is_not_in_the_last_field():
    assert report("stats -f 2", "a\t1\r\nb\t2\r\n")["mean"] == 1.5


def test_keys_are_bytes():
    data = b"\xff\n\xfe\na\x00b\n"
    assert run("distinct", data).out == "3\n"
    assert run("dedupe", data + data).stdout == data
    item = report("top", b"\xff\n")["items"][0]
    assert (item["key"], item["key_base64"]) == ("\\xff", "/w==")


def test_a_last_line_does_not_join_the_next_file():
    assert run(f"dedupe {write('one', lines('12') + '3')} {write('two', lines('4'))}").out == lines(
        "1234"
    )


@pytest.mark.parametrize(
    "line",
    [
        *(f"bloom-build --save s --fp-rate {rate}" for rate in ("0", "1", "5", "-1", "nan")),
        *(
            f"{command} --error 1e-13"
            for command in ("distinct", "top", "moments", "stats", "sample")
        ),
        "cms-build --save s --error 1e-13",
        "distinct --algorithm kmv --error 1e-13",
        "bloom-build --save s --capacity 1e17",
        "distinct --confidence 1",
        "sample -n 0",
        "sample --rate 1/0",
        "top -k 0",
        "top --threshold 2",
        "stats -q 50",
        "count --window 0s",
        "count --match (",
        "count -j 0",
        "count --encoding hex",
        "count --time 1 --per 1d --timezone Mars/Olympus",
        "count --time 1 --per 1d --time-format %Q",
    ],
)
def test_senseless_parameters_are_refused_at_once(line):
    job = start(line)
    assert job.wait(60) == 2  # stdin is still open
    assert b"Traceback" not in job.stderr.read()


def test_an_overfilled_filter_warns_with_its_real_rate():
    assert "rate is 100%" in run("bloom-build --capacity 100 --save s", lines(range(10_000))).err
    for name, first in (("a", 0), ("b", 600)):
        assert not run(
            f"bloom-build --capacity 1000 --save {name}", lines(range(first, first + 600))
        ).err
    assert "real false-positive rate is 0.3" in run("merge a b").err
    assert not run("merge a a").err


def test_the_hash_is_the_same_in_every_process():
    keys = lines(range(2000))
    run("bloom-build --save s", keys, PYTHONHASHSEED="1")
    assert run("filter --sketch s", keys, PYTHONHASHSEED="2", STREAMCLI_PURE="1").out == keys


def test_an_uncertain_ranking_says_so():
    data = lines(f"{n} {n}" for n in range(100_000))
    for item in report("top -f 1 -w 2", data)["items"]:
        assert item["lower"] <= int(item["key"]) <= item["upper"]
    complaint = run("top -f 1 -w 2", data).err
    assert "ranking is uncertain" in complaint
    assert "--error" in complaint


def test_keys_expire():
    assert run("dedupe -f 1 --time 2 --window 60s", "a 0\na 30\na 200\n").out == "a 0\na 200\n"
