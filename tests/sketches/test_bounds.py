"""Certain bounds hold on any stream."""

import math
import statistics
from collections import Counter
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.errors import InputError, MergeError
from streamcli.sketches.answers import Question
from streamcli.sketches.frequent.count_min import CountMin
from streamcli.sketches.frequent.misra_gries import Majority, MisraGries
from streamcli.sketches.numbers.ddsketch import DDSketch
from streamcli.sketches.numbers.dgim import Dgim
from streamcli.sketches.registry import state_of
from tests.batches import fed
from tests.sketches.kinds import filled, make, stream

weighed = st.lists(
    st.tuples(st.integers(0, 4) | st.integers(0, 40), st.integers(0, 9)), max_size=150
)
values = st.floats(-1e150, 1e150) | st.integers(-50, 50).map(float)


def totals_of(pairs):
    totals = Counter()
    for key, weight in pairs:
        totals[b"%d" % key] += weight
    return totals


def with_pairs(sketch, pairs):
    return fed(sketch, [key for key, _ in pairs], [weight for _, weight in pairs])


@given(st.lists(st.tuples(weighed, st.integers(1, 9)), min_size=1, max_size=4), st.floats(0.01, 1))
def test_misra_gries_through_merges(shards, threshold):
    sketch = MisraGries(counters=9)
    for pairs, counters in shards:
        sketch.merge(with_pairs(MisraGries(counters=counters), pairs))
    truth = totals_of([pair for pairs, _ in shards for pair in pairs])
    error = truth.total() / (sketch.parameters.counters + 1)
    for question in (Question(k=3), Question(threshold=threshold)):
        ranking = sketch.answer(question)
        listed = dict(ranking.items)
        for key, value in ranking.items:
            assert value.lower <= truth[key] <= value.upper <= value.lower + error
        assert all(truth[key] <= ranking.unlisted_upper for key in truth.keys() - listed.keys())
    cutoff = threshold * truth.total()
    assert all(truth[key] >= cutoff - error - 1e-9 for key in listed)
    assert all(key in listed for key in truth if truth[key] >= cutoff and truth[key] > error)


@given(st.lists(st.sampled_from("aabc"), max_size=40))
def test_a_majority_is_never_missed_nor_claimed_falsely(keys):
    ranking = fed(Majority(), keys).answer(Question())
    winners = [key.encode() for key, count in Counter(keys).items() if count > len(keys) / 2]
    if winners:
        assert [key for key, _ in ranking.items] == winners
        assert ranking.majority != "none"
    else:
        assert ranking.majority != "proven"


@given(weighed, weighed)
def test_count_min_never_counts_too_low_and_subtracts(kept, removed):
    sketch = with_pairs(CountMin(width=8, depth=2), kept + removed)
    sketch.subtract(with_pairs(CountMin(width=16, depth=3), removed))
    truth = totals_of(kept)
    assert sketch.table() == with_pairs(CountMin(width=8, depth=2), kept).table()
    ranking = sketch.answer(Question(keys=tuple(truth)))
    assert all(value.upper >= truth[key] for key, value in ranking.items)
    assert not any("void" in note for note in ranking.notes)


@given(st.lists(values, min_size=2, max_size=60), st.floats(0, 1), st.sampled_from([0.01, 0.3]))
def test_stats(numbers, q, error):
    answer = fed(DDSketch(error), numbers, numbers).answer(Question(quantiles=(q,)))
    figures, ((_, value),) = answer.figures, answer.quantiles
    assert (figures["min"], figures["max"]) == (min(numbers), max(numbers))
    assert float(figures["sum"]) == math.fsum(numbers)
    assert float(figures["mean"]) == statistics.mean(numbers)
    assert figures["stddev"] == pytest.approx(statistics.stdev(numbers), rel=1e-15, abs=1e-320)
    rank = math.ceil(Fraction(q).limit_denominator(10**13) * len(numbers))
    truth = sorted(numbers)[max(rank - 1, 0)]
    assert value.lower <= truth <= value.upper
    assert abs(value.estimate - truth) <= error * abs(truth) + 1e-320


@given(
    st.lists(st.lists(st.booleans(), max_size=80), max_size=9),
    st.integers(1, 300),
    st.sampled_from([0.5, 0.2, 0.05]),
)
def test_dgim_within_its_error(batches, length, error):
    sketch, seen = Dgim(length, error), []
    for marks in batches:
        seen += marks
        value, truth = fed(sketch, marks, marks).answer(Question()).value, sum(seen[-length:])
        assert value.lower <= truth <= value.upper
        assert abs(value.estimate - truth) <= error * truth
        assert sketch.window()[:2] == (max(len(seen) - length, 0) + 1, len(seen))


@pytest.mark.parametrize(
    ("kind", "finer"),
    [("hll", {"precision": 12}), ("kmv", {"keep": 99}), ("count-min", {"width": 64, "depth": 3})],
)
@pytest.mark.parametrize("count", [5, 2000])
def test_a_finer_sketch_folds_down(kind, finer, count):
    fine, coarse = make(kind, **finer), filled(kind, 50, seed=1)
    fine.update(stream(kind, count))
    fine.merge(coarse)
    coarse.update(stream(kind, count))
    assert (fine.describe(), state_of(fine)) == (coarse.describe(), state_of(coarse))


def test_weights_count_exactly_up_to_2_to_the_53():
    sketch = fed(MisraGries(), "aa", [2**53 - 1, 1])
    assert sketch.answer(Question()).items[0][1].estimate == 2**53
    with pytest.raises(InputError, match=r"2\^53"):
        fed(sketch, "b", [1])
    with pytest.raises(MergeError, match=r"2\^53"):
        sketch.merge(fed(MisraGries(), "b", [1]))
