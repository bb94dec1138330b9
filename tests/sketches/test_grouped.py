"""The columnar groups against a dict of ordinary sketches: the same answers and the same bytes."""

import math
import random
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcli import kernels
from streamcli.columns.arrays import Numbers
from streamcli.errors import InputError, MergeError
from streamcli.report.plain import plain_pieces
from streamcli.sketches.answers import Question, Report
from streamcli.sketches.capabilities import converted_for
from streamcli.sketches.groups.grouped import Grouped
from streamcli.sketches.registry import restore, sketch_class, state_of
from streamcli.sketches.windows.windowed import Windowed
from tests.batches import batch_of
from tests.conftest import EXAMPLES
from tests.sketches.grouped_oracle import GroupedOracle
from tests.sketches.kinds import SECOND, settled

# Two sizes of each, which are small enough to overflow, and which a merge folds together.
SIZES = {
    "count": ({}, {}),
    "hll": ({"precision": 6}, {"precision": 4}),
    "misra-gries": ({"counters": 9}, {"counters": 2}),
    "ddsketch": ({"error": 0.05}, {"error": 0.05}),
    "kmv": ({"keep": 32}, {"keep": 16}),
    "reservoir": ({"size": 4, "seed": 1}, {"size": 2, "seed": 1}),
}
kinds = pytest.mark.parametrize("kind", SIZES)
quickly = settings(max_examples=EXAMPLES // 3)
finite = st.floats(allow_nan=False, allow_infinity=False)
ordinary_numbers = st.integers(-99, 9999).map(lambda n: n / 10) | st.integers(-9, 10**6)
any_numbers = finite | st.floats(-1e9, 1e9) | st.integers(-(10**30), 10**30) | ordinary_numbers
names = st.sampled_from([b"a", b"b", b"ab", b"a\0", b"\xff", b"x" * 40, b"x" * 40 + b"y"])
layouts = st.sampled_from([(True, None), (True, 50 * SECOND), (False, 50 * SECOND)])
questions = st.builds(
    Question,
    k=st.sampled_from([None, 1, 3]),
    threshold=st.sampled_from([None, 0.1]),
    quantiles=st.sampled_from([(0.5, 0.9, 0.99), (0, 0.07, 1)]),
    top_groups=st.sampled_from([None, None, 1, 3]),
    groups_above=st.sampled_from([None, None, 2]),
    sort=st.sampled_from([None, None, "records", "key"]),
    reverse=st.booleans(),
)


def streams(kind, numbers=ordinary_numbers):
    if kind == "misra-gries":
        numbers = st.sampled_from([0, 1, 1, 2, 0.1, 0.25, 7.3])
    if kind == "count":
        numbers = st.sampled_from([0, 1])
    keys = st.integers(0, 40) | st.just("k" * 1100)
    return st.lists(st.tuples(keys, numbers, names, st.integers(-99, 99)), max_size=120)


def batch_from(rows):
    keys, numbers, groups, seconds = zip(*rows, strict=True)
    batch = batch_of(keys, numbers, groups, [second * SECOND for second in seconds])
    remainders = [each - int(float(each)) if type(each) is int else 0 for each in numbers]
    if any(remainders):
        batch.columns["remainders"] = Numbers.of(remainders)
    return batch


def both_of(kind, rows, layout=(True, None), size=0, step=37):
    inner, (by, per) = sketch_class(kind)(**SIZES[kind][size]), layout
    sketch, oracle = Grouped(inner, by=by, per=per), GroupedOracle(inner, by, per)
    for start, stop in pairwise([*range(0, len(rows), step), len(rows)]):
        sketch.update(batch_from(rows[start:stop]))
        oracle.update(batch_from(rows[start:stop]))
    return sketch, oracle


def first_notes(groups):
    """Only these are printed, so columns keep no others."""
    return [(each.name, each.answer.notes) for each in groups if each.answer.notes][:1]


def assert_same_answers(sketch, oracle, question):
    got = settled(sketch.answer(question))
    expected = [each._replace(answer=settled(each.answer)) for each in oracle.groups(question)]
    if oracle.inner.traits.has_estimated_size and len(expected) < len(oracle.parts):
        for mine, theirs in zip(got, expected, strict=True):  # a choice may widen the bounds
            value, plain = mine.answer.value, theirs.answer.value
            assert (mine[:3], value.estimate) == (theirs[:3], plain.estimate)
            assert value.lower <= plain.lower and value.upper >= plain.upper
        return
    if oracle.inner.kind == "ddsketch":
        expected = [each._replace(answer=each.answer._replace(buckets=[])) for each in expected]
    assert first_notes(got) == first_notes(expected)
    got, expected = (
        [each._replace(answer=each.answer._replace(notes=())) for each in groups]
        for groups in (got, expected)
    )
    assert repr(got) == repr(expected)  # so that 1 and 1.0 differ, as they do in the output


@kinds
@quickly
@given(data=st.data(), layout=layouts, step=st.integers(1, 120), question=questions)
def test_updates_give_the_same_answers_and_bytes(kind, data, layout, step, question):
    sketch, oracle = both_of(kind, data.draw(streams(kind)), layout, step=step)
    assert_same_answers(sketch, oracle, question)
    sketch.compact()
    assert state_of(sketch) == oracle.state()
    assert_same_answers(restore(sketch.describe(), memoryview(oracle.state())), oracle, question)


@kinds
@quickly
@given(data=st.data(), layout=layouts, sizes=st.tuples(st.booleans(), st.booleans()))
def test_merges_and_later_updates_give_the_same_bytes(kind, data, layout, sizes):
    (sketch, oracle), (other, other_oracle) = (
        both_of(kind, data.draw(streams(kind)), layout, size) for size in sizes
    )
    other.compact()
    sketch.merge(other)
    oracle.merge(other_oracle)
    assert state_of(other) == other_oracle.state()
    sketch = restore(sketch.describe(), memoryview(state_of(sketch)))
    sketch.compact()
    for each in (sketch, oracle):
        each.update(batch_from([(key, 1, b"a", 0) for key in range(30)]))
    assert state_of(sketch) == oracle.state()
    assert_same_answers(sketch, oracle, Question())


@given(streams("ddsketch", any_numbers), streams("ddsketch", any_numbers))
def test_sums_stay_exact_for_numbers_of_any_size(rows, more):
    (sketch, oracle), (other, other_oracle) = both_of("ddsketch", rows), both_of("ddsketch", more)
    assert_same_answers(sketch, oracle, Question())
    sketch.merge(restore(other.describe(), memoryview(state_of(other))))
    oracle.merge(other_oracle)
    assert state_of(sketch) == oracle.state()
    assert_same_answers(sketch, oracle, Question())


@pytest.mark.parametrize("spread", [0.01, 1, 6])
def test_means_and_deviations_of_many_groups_are_rounded_alike(spread):
    rng = random.Random(1)
    digits = [rng.choice([0, 1, 3, 17]) for _ in range(400)]
    groups = [rng.randrange(400) for _ in range(4000)]
    rows = [(0, round(rng.lognormvariate(3, spread), digits[at]), b"%d" % at, 0) for at in groups]
    assert_same_answers(*both_of("ddsketch", rows), Question())


@quickly
@given(streams("ddsketch"), layouts, questions, st.sampled_from(["sum", "mean", "min", "p75"]))
def test_sorting_by_a_figure(rows, layout, question, figure):
    assert_same_answers(*both_of("ddsketch", rows, layout), question._replace(sort=figure))


@kinds
def test_a_sketch_can_be_merged_with_itself(kind):
    rows = [(key % 23, key % 2, b"%d" % (key % 3), 0) for key in range(200)]
    (sketch, _), (twice, _), (other, _) = (both_of(kind, rows) for _ in range(3))
    sketch.merge(sketch)
    twice.merge(other)
    assert state_of(sketch) == state_of(twice)


def test_groups_of_pcsa_become_groups_of_hll_for_a_merge():
    rows = [(key, 1, b"%d" % (key % 3), 0) for key in range(300)]
    hll, _ = both_of("hll", rows)
    pcsa = Grouped(sketch_class("pcsa")(precision=6))
    pcsa.update(batch_from(rows))
    assert state_of(converted_for(pcsa, hll)) == state_of(hll)


def test_the_weights_of_a_group_must_stay_exact():
    (sketch, _), (other, _) = (both_of("misra-gries", [(1, 2**53, b"a", 0)]) for _ in range(2))
    with pytest.raises(MergeError, match="2\\^53"):
        sketch.merge(other)
    with pytest.raises(InputError, match="2\\^53"):
        other.update(batch_from([(1, 2, b"a", 0)]))


def test_a_window_limits_the_groups_that_it_has_now():
    window = Windowed(Grouped(sketch_class("count")(), max_groups=50), 32 * SECOND, "time")
    for second in range(400):  # each group is in several panes, and then expires
        window.update(batch_from([(0, 1, b"%d" % (second + n), second) for n in range(10)]))
    assert window.answer(Question()).length == 42
    with pytest.raises(InputError, match="more than 50 groups"):
        window.update(batch_from([(0, 1, b"new %d" % n, 399) for n in range(9)]))


@pytest.mark.parametrize("reverse", [False, True])
def test_bounds_hold_for_groups_that_were_chosen_among_ties(reverse):
    """With 16 registers, the highest of 1,000 estimates are more than twice the truth."""
    held = 0
    for trial in range(30):
        sketch = Grouped(sketch_class("hll")(precision=4))
        keys = range(trial * 50_000, (trial + 1) * 50_000)
        sketch.update(batch_of(keys, groups=[key % 1000 for key in keys]))
        chosen = sketch.answer(Question(top_groups=5, reverse=reverse)).each()
        held += sum(each.answer.value.lower <= 50 <= each.answer.value.upper for each in chosen)
    assert held >= math.ceil(0.95 * 150)


def test_a_large_state_is_written_in_pieces_and_read_whole():
    if kernels.FLAVOUR == "pure":
        pytest.skip("it is too slow without the kernels")
    sketch, rng = Grouped(sketch_class("misra-gries")()), random.Random(1)
    groups = [rng.randbytes(5).hex() for _ in range(70_000)] * 2
    sketch.update(batch_of(range(len(groups)), groups=groups))
    copy = restore(sketch.describe(), memoryview(state_of(sketch)))
    texts = (
        b"".join(plain_pieces(Report("", 0, 0, each.answer(Question())), b"\n"))
        for each in (sketch, copy)
    )
    expected = sorted(b"%s\t1\t%d" % (name.encode(), key) for key, name in enumerate(groups))
    assert [text.splitlines() for text in texts] == [expected] * 2


def test_samples_too_large_to_copy_at_once_come_in_pieces(monkeypatch):
    reservoirs = pytest.importorskip("streamcli.sketches.groups.reservoirs")
    monkeypatch.setattr(reservoirs, "_MOST_COPIED", 3)
    rows = [(key, 1, b"%d" % (key % 3), 0) for key in range(200)]
    assert_same_answers(*both_of("reservoir", rows), Question())


def test_a_merge_warns_of_samples_that_drew_alike_in_any_group():
    def sample_of(*streams):
        rows = [(key, 1, name, 0) for name, keys in streams for key in keys]
        return both_of("reservoir", rows)[0]

    first = sample_of((b"a", range(9)), (b"b", range(20, 29)))
    assert "one --seed" in first.merge_warning(sample_of((b"c", [1]), (b"b", [20, 1, 2, 3, 4])))
    assert not first.merge_warning(sample_of((b"c", range(9)), (b"b", range(9))))
