"""What holds for every command."""

import gzip
import random
import sys

import pytest

from tests.running import SAMPLES, lines, report, run, shell, write

QUESTIONS = [
    "distinct -f ip --error 0.2",
    "distinct -f ip --algorithm kmv --error 0.2 --time time --per 1h",
    "distinct -f path --algorithm fm --by status",
    "top -f ip --error 0.02 -w bytes",
    "top -f ip --algorithm sticky --error 0.05 --seed 1",
    "top -e '(\\w+)/\\d' -i --match GET --exclude curl --time time --window 1h",
    "cms-query -f ip,status --key x --width 7",
    "count --match ' 304 ' --window 700 --error 0.2",
    "stats -f bytes --every 900",
    "moments -f ip",
    "sample --seed 1 --window 500",
    "sample --seed 1 -w bytes",
    "sample --rate 1/2 -f ip -n 50",
]
SELECTIONS = [
    "sample --rate 0.1 --seed 1",
    "dedupe -f ip --window 90",
    "filter -f ip --set @blocked.txt",
]


@pytest.mark.parametrize("line", [f"{question} --json" for question in QUESTIONS] + SELECTIONS)
def test_one_input_one_answer(line):
    data = (SAMPLES / "access.log").read_bytes()
    expected = run(f"{line} @access.log").stdout
    assert expected
    assert run(f"{line} -j3", gzip.compress(data)).stdout == expected
    assert run(f"{line} -j1", data, STREAMCLI_PURE="1").stdout == expected


@pytest.mark.parametrize("line", ["top --error 0.01 --json", "sample --seed 1", "dedupe"])
def test_many_blocks_on_any_number_of_threads(line):
    rng = random.Random(1)
    data = lines(int(10 ** (5 * rng.random())) for _ in range(400_000))
    write("in", data)
    assert run(f"{line} -j4 in").stdout == run(f"{line} -j1 in").stdout == run(line, data).stdout


def test_skipped_records_are_counted_and_reported_in_one_line():
    write("in", "a 1\n\nshort\nb 2\nshort\n")
    assert (
        run("count -f 2 in").err
        == "streamcli: skipped 2 records; the first is in:3: no field '2'\n"
    )
    answer = report("count -f 2 in")
    assert (answer["records"], answer["skipped"]) == (2, 2)
    assert "in:3: no field '2'" in run("count -f 2 --strict in", code=1).err


def test_no_match_and_no_input_are_no_errors():
    assert run("distinct --match x", "a\n").out == run("distinct -f ip").out == "0\n"
    assert run("top").out == run("sample").out == run("dedupe").out == ""


def test_records_that_end_with_nul():
    assert run("dedupe -z", "a\nb\0c\0a\nb\0").out == "a\nb\0c\0"
    assert run("top -z", "a\nb\0a\nb\0").out == "2\ta\nb\0"


def test_case_folding_is_unicode():
    assert run("top -i", "Straße\nSTRASSE\nÉ\né\né\n").rows == [["3", "é"], ["2", "strasse"]]


def test_the_version_tells_which_kernels_run():
    assert run("--version", STREAMCLI_PURE="1").out.endswith("(pure)\n")
    assert shell(f"'{sys.executable}' -m streamcli --version").out == run("--version").out


@pytest.mark.parametrize(
    ("line", "why"),
    [
        ("distnct", "Try 'distinct'"),
        ("top --verify", "needs files, not a pipe"),
        ("top --threshold 0.01 --error 0.1", "could be missed"),
        ("top --algorithm sticky --window 5", "cannot be merged"),
        ("top --algorithm sticky -w 2", "counts records"),
        ("distinct -f 0", "numbered from 1"),
        ("distinct --per 1h", "needs --time"),
        ("distinct --time 1", "needs --per"),
        ("distinct --algorithm kmv --precision 9", "does not apply to kmv"),
        ("distinct --top-groups 3", "needs --by"),
        ("distinct --resume", "needs --update"),
        ("distinct --update s --resume", "not stdin"),
        ("distinct --save a --update b", "do not go together"),
        ("distinct --json --table", "do not go together"),
        ("distinct --sketch s file", "reads no stream"),
        ("sample --rate 0.1 --by 1", "prints records as they come"),
        ("sample --rate 0.1 -n 5", "needs -f"),
        ("bloom-build --save s --window 5", "one set"),
        ("bloom-build", "--save or --update"),
        ("bloom-build --update s --remove", "--counting"),
        ("dedupe --window 5 --fp-rate 0.1", "cannot let keys expire"),
        ("filter --set -", "stdin cannot be read twice"),
        ("filter", "name the set"),
        ("cms-query", "--key"),
    ],
)
def test_a_combination_that_cannot_work_says_why(line, why):
    assert why in run(line, "a b\n", code=2).err


def test_compressed_files_side_by_side_give_the_same():
    for number in range(5):
        write(
            f"{number}.gz",
            gzip.compress(b"".join(b"%d %d\n" % (n % 7, n * number) for n in range(9999)) + b"x\n"),
        )
    files = " ".join(f"{number}.gz" for number in range(5))
    alone, together = (run(f"distinct -f 2 --by 1 --save - -j {jobs} {files}") for jobs in (1, 3))
    assert (alone.stdout, alone.err) == (together.stdout, together.err)
    write("1.gz", gzip.compress(b"a\n")[:-9])
    assert "1.gz is cut off" in run(f"distinct -j 3 {files}", code=1).err
