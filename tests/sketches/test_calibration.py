"""A quick run of benchmarks/calibration, with sketches small enough to be inexact."""

import mmap

import pytest

from benchmarks.calibration import fairness
from benchmarks.calibration.estimators import trial
from benchmarks.calibration.scores import faults, scores
from benchmarks.calibration.streams import SHAPES
from streamcli import kernels
from streamcli.sketches.answers import Question
from streamcli.sketches.distinct.hll import HyperLogLog
from streamcli.sketches.samples.weighted_reservoir import WeightedReservoir
from tests.batches import batch_of, fed


@pytest.mark.parametrize("size", [1, 30, 3000])
def test_the_bounds_hold_as_often_as_they_say(size):
    found = scores(trial(shape, size, seed, coarse=10) for shape in SHAPES for seed in range(84))
    assert {name: faults(score) for name, score in found.items() if faults(score)} == {}


@pytest.mark.parametrize("name", fairness.SAMPLERS)
def test_samples_are_uniform(name):
    assert fairness.uniformity(name, 2000) > 0.001


def test_weighted_draws_go_by_weight():
    batch = batch_of("abcd", [1, 3, 0, 6])
    drawn = []
    for seed in range(4000):
        (sample := WeightedReservoir(1, seed=seed)).update(batch)
        drawn += sample.answer(Question()).lines()
    shares = [drawn.count(key) / 4000 for key in (b"a", b"b", b"d")]
    assert shares == pytest.approx([0.1, 0.3, 0.6], abs=0.025)
    assert b"c" not in drawn


@pytest.mark.parametrize(("hashes", "rate"), [(1, 0.1175), (6, 0.0216)])
def test_the_bloom_rate_at_eight_bits_a_key(hashes, rate):
    assert fairness.false_positive_rate(800_000, hashes, 100_000) == pytest.approx(rate, rel=0.03)


def test_bloom_probes_reach_past_2_to_the_32():
    hashes, shape = batch_of(range(200)).raw("hashes"), (2**33, 1, False)
    with mmap.mmap(-1, 2**30, mmap.MAP_PRIVATE) as cells:
        kernels.bloom_add(cells, shape, hashes, 10**9)
        assert len(kernels.bloom_find(cells, shape, hashes)) == 4 * 200
        cells.madvise(mmap.MADV_DONTNEED, 0, 2**29)  # clears the first 2^32 bits
        assert 70 < len(kernels.bloom_find(cells, shape, hashes)) / 4 < 130


def test_no_jump_where_hll_changes_its_representation():
    sketch, before, misses = HyperLogLog(), 0, 0
    for size in range(100, 100_001, 100):
        value = fed(sketch, range(size - 99, size + 1)).distinct(0.95)
        assert value.estimate == size or size > 8192
        assert abs(value.estimate - before - 100) < 60
        before, misses = value.estimate, misses + (not value.lower <= size <= value.upper)
    assert misses <= 50
