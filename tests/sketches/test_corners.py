"""Bounds on the shapes of data that break estimators, and the sizes of saved files."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli import Distinct, HeavyHitters, Moments, Stats, load
from streamcli.columns.arrays import Hashes
from streamcli.columns.batch import Batch
from streamcli.columns.text import Text
from streamcli.sketches.answers import Question
from streamcli.sketches.frequent.ranking import rank
from streamcli.sketches.registry import sketch_class
from tests.batches import fed
from tests.running import lines, report, run


def holds(value, truth):
    return value.lower <= truth <= value.upper


def keys(salt, count):
    return [f"{salt}-{n}" for n in range(count)]


def test_moments_with_one_dominant_key():
    def trial(salt):
        sketch = Moments()
        for number, key in enumerate(keys(salt, 601)):
            sketch.add(key, 10 if number else 1000)
        return holds(sketch.estimate(), 1000**2 + 600 * 100)

    assert sum(map(trial, range(200))) >= 186


def test_moments_are_narrow_where_one_key_has_nearly_all():
    def trial(salt):
        sketch = Moments().update(keys(salt, 30_000))
        sketch.add("heavy", 100_000)
        return sketch.estimate()

    found, deviation = list(map(trial, range(100))), 2 * 100_000 * (30_000 / 3074) ** 0.5
    assert sum(holds(each, 100_000**2 + 30_000) for each in found) >= 90
    assert max(each.upper - each.lower for each in found) < 1.3 * 2 * 1.96 * deviation


def test_the_luckiest_of_many_equal_keys_in_top_distinct():
    names = Text.of([b"%d" % (number // 10) for number in range(250_000)])

    def trial(seed):
        sketch = sketch_class("spread")(keep=10_000)
        pairs = Hashes(random.Random(seed).randbytes(Hashes.width * len(names)))
        sketch.update(Batch(len(names), keys=names, pairs=pairs))
        return holds(sketch.answer(Question()).items[0][1], 10)

    assert sum(map(trial, range(40))) >= 38


def test_fm_with_a_tiny_error():
    found = [
        Distinct(algorithm="fm", error=0.03).update(keys(salt, 200)).estimate()
        for salt in range(60)
    ]
    assert sum(each.estimate for each in found) / 60 == pytest.approx(200, rel=0.008)
    assert sum(holds(each, 200) for each in found) >= 56


def test_sums_of_fractions_are_rounded_outward():
    (item,) = report("top -f 1 -w 2 --min-count 1", "a 0.1\n" * 10)["items"]
    assert item["lower"] < 1 < item["upper"] < 1 + 1e-12
    assert report("cms-query -f 1 -w 2 --key a", "a 0.1\n" * 10)["items"][0]["upper"] >= 1


@pytest.mark.parametrize(("kind", "small", "least"), [("kmv", 20, 0), ("hll", 5000, 4800)])
def test_a_small_set_inside_a_large_one(kind, small, least):
    a, b = (
        Distinct(algorithm=kind).update(list(range(n)))._saved.sketch for n in (small, 2_000_000)
    )
    for facts in (a.compare(b, Question()).facts, b.compare(a, Question()).facts):
        assert least <= facts["intersection"].lower <= facts["intersection"].upper == small
        assert holds(facts["jaccard"], small / 2e6)


def test_groups_that_are_picked_for_their_size():
    def trial(salt):
        sketch = sketch_class("grouped")(inner=sketch_class("hll")(precision=6))
        fed(sketch, keys(salt, 40_000), groups=[n % 200 for n in range(40_000)])
        return [
            holds(each.answer.value, 200) for each in sketch.answer(Question(top_groups=10)).each()
        ]

    assert sum(sum(trial(salt)) for salt in range(10)) >= 95


def test_doubts_are_said():
    assert "negative" in run("cms-query -f 1 -w 2 --key b --width 1", "a 34\nb -20\n").err
    for name, count in (("a", 100), ("b", 200)):
        run(f"sample --seed 1 --save {name}", lines(range(count)))
    assert "same positions" in run("merge a b").err


def test_pcsa_becomes_the_hll_of_its_keys():
    for count in (50, 50_000):
        matrix, registers = (
            Distinct(algorithm=kind).update(range(count)) for kind in ("pcsa", "hll")
        )
        expected = registers._saved.sketch.as_registers(1 << 14)
        for a, b in ((matrix, registers), (registers, matrix)):
            (merged := load(a.to_bytes())).merge(b)
            assert merged._saved.sketch.registers == expected
        assert holds(load(matrix.to_bytes()).estimate(), count)


def test_saved_files_are_small():
    rng, million = random.Random(1), list(range(10**6))
    tail = [
        f"10.{n >> 16}.{n >> 8 & 255}.{n & 255}"
        for n in (int(1e7 ** rng.random()) * 7919 % 2**24 for _ in range(300_000))
    ]
    assert len(Distinct().update(million).to_bytes()) <= 28_000
    assert len(Distinct(algorithm="pcsa").update(million).to_bytes()) <= 10_000
    assert len(HeavyHitters().update(tail).to_bytes()) <= 120_000
    assert (
        len(Stats().update(rng.lognormvariate(8, 1.5) for _ in range(300_000)).to_bytes()) <= 2000
    )


@given(st.dictionaries(st.binary(max_size=2), st.integers(1, 4)), st.none() | st.integers(1, 5))
def test_a_ranking_of_exact_counts_is_a_sort(counts, k):
    total = sum(counts.values())
    candidates = [(key, count, count, count) for key, count in counts.items()]
    ranking = rank(candidates, total, 0, 1, Question(k=k), "", total)
    ordered = sorted(counts.items(), key=lambda each: (-each[1], each[0]))
    assert list(ranking.items) == [(key, (n, n, n, 1)) for key, n in ordered[: k or 10]]
    assert ranking.unlisted_upper == max([n for _, n in ordered[k or 10 :]], default=0)
    assert not ranking.notes
