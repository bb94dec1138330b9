"""Each answer is held against an exact computation over the span that it reports."""

from collections import defaultdict
from datetime import datetime
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcli.sketches.answers import Question, headline
from streamcli.sketches.base import core_of
from streamcli.sketches.groups.grouped import Grouped
from streamcli.sketches.registry import sketch_class, state_of
from streamcli.sketches.windows.windowed import Windowed
from tests.batches import batch_of, fed
from tests.sketches.kinds import SECOND

# With so few keys every sketch is exact, so the oracles need no slack.
ORACLES = {
    "hll": lambda keys: len(set(keys)),
    "kmv": lambda keys: len(set(keys)),
    "exact": lambda keys: len(set(keys)),
    "misra-gries": lambda keys: max(map(keys.count, keys)),
    "count-min": lambda keys: keys.count(1),
    "ams": lambda keys: sum(map(keys.count, keys)),
    "count": len,
    "ddsketch": max,
    "reservoir": sorted,
}
QUESTION = Question(keys=(b"1",), quantiles=(1,))
records = st.lists(
    st.tuples(st.integers(1, 9), st.sampled_from("abc"), st.integers(-300, 900)),
    min_size=1,
    max_size=99,
)
kinds = pytest.mark.parametrize("kind", ORACLES)
quickly = settings(max_examples=25)


def core(kind):
    sizes = {
        "reservoir": {"size": 99, "seed": 1},
        "count-min": {"width": 999},
        "ams": {"width": 256},
    }
    return sketch_class(kind)(**sizes.get(kind, {}))


def feed(sketch, rows, step):
    keys, groups, seconds = zip(*rows, strict=True)
    weights = keys if core_of(sketch).kind == "ddsketch" else ()
    batch = batch_of(keys, weights, groups, [second * SECOND for second in seconds])
    for start, stop in pairwise([*range(0, len(rows), step), len(rows)]):
        sketch.update(batch.part(start, stop))
    return sketch


def value_of(answer):
    return headline(answer).estimate if headline(answer) else sorted(map(int, answer.lines()))


def seconds_of(timestamp):
    return datetime.fromisoformat(timestamp).timestamp()


def assert_groups(kind, answer, rows, per):
    expected = defaultdict(list)
    for key, group, second in rows:
        expected[second // per * per, group.encode()].append(key)
    got = {(seconds_of(each.period), each.name): value_of(each.answer) for each in answer.each()}
    assert got == {label: ORACLES[kind](keys) for label, keys in expected.items()}
    assert [period for period, _ in got] == sorted(period for period, _ in got)


@kinds
@quickly
@given(records, st.integers(1, 99), st.integers(1, 500))
def test_groups_within_periods(kind, rows, step, per):
    sketch = feed(Grouped(core(kind), per=per * SECOND), rows, step)
    assert_groups(kind, sketch.answer(QUESTION), rows, per)


@kinds
@quickly
@given(records, st.integers(1, 99), st.integers(1, 120))
def test_a_window_of_records(kind, rows, step, length):
    sketch = feed(Windowed(core(kind), length), rows, step)
    start, end, count = sketch.window()
    assert (end, count) == (len(rows), end - start + 1)
    assert min(length, end) <= count <= length * 33 / 32
    assert value_of(sketch.answer(QUESTION)) == ORACLES[kind](
        [key for key, _, _ in rows[start - 1 :]]
    )


@kinds
@quickly
@given(records, st.integers(1, 99), st.integers(1, 999), st.integers(0, 99))
def test_a_window_of_time_around_groups_merged_from_two_hosts(kind, rows, step, length, cut):
    prototype = Windowed(Grouped(core(kind), per=250 * SECOND), length * SECOND, "time")
    sketch = prototype.empty()
    for shard in filter(None, (rows[:cut], rows[cut:])):
        sketch.merge(feed(prototype.empty(), shard, step))
    start, end = map(seconds_of, sketch.window()[:2])
    assert end == max(second for _, _, second in rows)
    assert length <= end - start <= length * 33 / 32
    inside = [row for row in rows if row[2] >= start]
    assert sketch.window().records == len(inside)
    assert_groups(kind, sketch.answer(QUESTION), inside, 250)


@given(records, st.integers(1, 999), st.randoms(use_true_random=True))
def test_time_gives_the_same_state_in_any_order(rows, length, rng):
    prototype = Windowed(Grouped(core("hll"), per=60 * SECOND), length * SECOND, "time")
    orders = (rows, rng.sample(rows, len(rows)))
    assert len({bytes(state_of(feed(prototype.empty(), order, 7))) for order in orders}) == 1


def test_a_window_does_not_grow_with_the_stream():
    sketch = Windowed(core("exact"), 3200)
    for start in range(0, 100_000, 1000):
        assert len(fed(sketch, range(start, start + 1000)).panes) <= 33


def test_a_window_on_the_clock_empties():
    sketch = fed(Windowed(core("count"), 64 * SECOND, "clock"), "ab", times=[0, 30 * SECOND])
    counts = []
    for now in (60, 70, 100):
        sketch.tick(now * SECOND)
        counts.append(value_of(sketch.answer(QUESTION)))
    assert counts == [2, 1, 0]
