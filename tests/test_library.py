import pytest

import streamcli
from streamcli import BloomFilter, Distinct, Frequencies, HeavyHitters, Moments, Sample, Stats, load
from tests.running import lines, report, run

KEYS = [n * n % 9973 + 1 for n in range(10_000)]
COMMANDS = {
    "distinct": Distinct,
    "distinct --algorithm kmv --error 0.1": lambda: Distinct(algorithm="kmv", error=0.1),
    "top --error 0.01": lambda: HeavyHitters(error=0.01),
    "cms-build": Frequencies,
    "moments": Moments,
    "bloom-build --capacity 9000": lambda: BloomFilter(capacity=9000),
    "sample -n 5 --seed 1": lambda: Sample(5, seed=1),
    "stats": Stats,
}


@pytest.mark.parametrize("command", COMMANDS)
def test_it_shares_its_files_and_answers_with_the_commands(command):
    built = COMMANDS[command]().update(KEYS)
    built.save("ours")
    assert built.report() == report(f"{command} --save theirs", lines(KEYS))
    loaded = load("theirs")
    assert type(loaded) is type(built)
    loaded.add(7)
    loaded.merge(built)
    assert (loaded.records, report("merge ours theirs")["records"]) == (20_001, 20_000)


def test_questions():
    assert Distinct(ignore_case=True).update(["É", "é".encode(), 1, "1"]).estimate() == (2, 2, 2, 1)
    heavy = HeavyHitters().update(["aab", "aab"])
    heavy.add("c", 5)
    heavy.add("aab")
    assert [(key, value.estimate) for key, value in heavy.top(2)] == [(b"c", 5), (b"aab", 3)]
    assert Frequencies().update([1, 1, 2]).estimate("1").estimate == 2
    assert Moments().update([1, 1]).estimate().estimate == 4
    assert Sample(2).update([1, 2]).items() == [b"1", b"2"]
    assert Stats().update([3, 1, 2]).quantile(1).estimate == 3


def test_a_sketch_that_got_weights_merges_with_one_that_got_none():
    weighted, counted = HeavyHitters(), HeavyHitters().update(["a"])
    weighted.add("a", 5)
    counted.merge(weighted)
    assert counted.top()[0][1].estimate == 6


def test_keys_are_normalised_as_the_file_says():
    run("bloom-build -i --save s", "Ann\n")
    assert "ANN" in load("s")
    assert "Bob" not in load("s")


def test_groups_load_as_a_plain_sketch():
    run("count --by 1 --save s", "a\nb\na\n")
    sketch = load("s")
    sketch.merge(load("s"))
    assert [group["estimate"] for group in sketch.report()["groups"]] == [4, 2]


@pytest.mark.parametrize(
    ("mistake", "error"),
    [
        (lambda: Distinct(error=0), streamcli.ParameterError),
        (lambda: Distinct(algorithm="bloom"), streamcli.ParameterError),
        (lambda: Distinct().add(""), streamcli.InputError),
        (lambda: Distinct().add(1.5), TypeError),
        (lambda: Distinct().update("abc"), TypeError),
        (lambda: HeavyHitters().add("a", -1), streamcli.InputError),
        (lambda: Stats().add(float("nan")), streamcli.InputError),
        (lambda: Distinct().merge(Stats()), streamcli.MergeError),
        (lambda: load("missing"), streamcli.SketchFileError),
    ],
)
def test_mistakes(mistake, error):
    with pytest.raises(error):
        mistake()


def test_every_public_name_is_there_and_documented():
    assert all(getattr(streamcli, name).__doc__ for name in streamcli.__all__)
