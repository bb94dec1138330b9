"""What every registered sketch must do."""

from itertools import pairwise, permutations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcli.errors import MergeError, ParameterError
from streamcli.report.as_json import json_pieces
from streamcli.report.plain import plain_pieces
from streamcli.report.tables import table_text
from streamcli.sketches.answers import Question
from streamcli.sketches.capabilities import Static
from streamcli.sketches.registry import KINDS, restore, state_of
from streamcli.store.saved import SavedSketch
from tests.sketches.kinds import QUESTION, filled, make, settled, stream

pytestmark = pytest.mark.parametrize("kind", KINDS)
UNMERGEABLE = ("sticky", "dgim", "ribbon")
# These keep valid bounds or stay uniform through a merge, which their own tests show.
INEXACT_MERGE = (
    "misra-gries",
    "majority",
    "paired",
    "prefix-tree",
    "profile",
    "explain",
    "reservoir",
    "weighted-reservoir",
)
cuts = st.lists(st.integers(0, 400), max_size=6).map(lambda some: [0, *sorted(some), 400])


def copy_of(sketch):
    return restore(sketch.describe(), memoryview(state_of(sketch)))


@pytest.mark.parametrize("count", [0, 1, 400])
@pytest.mark.parametrize("question", [Question(), QUESTION])
def test_it_answers_in_every_style(kind, count, question):
    saved = SavedSketch(filled(kind, count))
    assert saved.sketch.records == count
    reports = (saved.report(saved.sketch.answer(question)) for _ in range(3))
    assert b'"records":%d,' % count in b"".join(json_pieces(next(reports)))
    assert all(each[-1:] in b"\n" for each in plain_pieces(next(reports), b"\n"))
    assert f"{count} record" in table_text(next(reports))


@pytest.mark.parametrize("count", [0, 1, 12, 400])
def test_it_goes_on_after_a_round_trip_as_if_never_saved(kind, count):
    sketch = filled(kind, count)
    copy = copy_of(sketch)
    assert settled(copy.answer(QUESTION)) == settled(sketch.answer(QUESTION))
    if isinstance(copy, Static):
        with pytest.raises(ParameterError, match="static"):
            copy.update(stream(kind, 300, seed=1))
    else:
        for each in (sketch, copy):
            each.update(stream(kind, 300, seed=1))
    assert state_of(copy) == state_of(sketch)


@settings(max_examples=20)
@given(edges=cuts)
def test_neither_block_cuts_nor_questions_change_it(kind, edges):
    batch, sketch = stream(kind, 400), make(kind)
    for start, stop in pairwise(edges):
        sketch.update(batch.part(start, stop))
        settled(sketch.answer(QUESTION))
    assert state_of(sketch) == state_of(filled(kind))


@settings(max_examples=10)
@given(edges=cuts)
def test_merging_shards(kind, edges):
    batch, whole, merged = stream(kind, 400), filled(kind), make(kind)
    if kind in UNMERGEABLE:
        with pytest.raises(MergeError, match=r"cannot be merged|no common order"):
            merged.merge(whole)
        return
    for start, stop in pairwise(edges):
        shard = make(kind)
        shard.update(batch.part(start, stop))
        before = state_of(shard)
        merged.merge(shard)
        assert state_of(shard) == before
    assert copy_of(merged).records == 400
    assert kind in INEXACT_MERGE or state_of(merged) == state_of(whole)


def test_the_order_of_a_merge_and_an_empty_side(kind):
    if kind in UNMERGEABLE:
        pytest.skip("it cannot be merged")
    states = set()
    for order in permutations([(5, 1), (400, 2), (90, 3)]):
        merged = make(kind)
        for count, seed in order:
            merged.merge(filled(kind, count, seed))
        states.add(state := bytes(state_of(merged)))
        merged.merge(make(kind))
        assert state_of(merged) == state
    # The records of a keyed sample are in the order of the merge.
    assert len(states) == 1 or kind in (*INEXACT_MERGE, "keyed-sample")


def test_it_refuses_another_kind_and_stays_as_it_was(kind):
    sketch = filled(kind)
    with pytest.raises(MergeError, match="kind"):
        sketch.merge(filled("exact" if kind == "count" else "count"))
    assert state_of(sketch) == state_of(filled(kind))
