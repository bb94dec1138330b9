"""The compiled accumulators read damaged states as safely as ordinary sketches do."""

import random

import pytest

from streamcli.columns.rows import all_rows
from streamcli.sketches.answers import Question
from streamcli.sketches.encoding import Reader, Sections, Writer
from streamcli.sketches.groups.grouped import accumulator_for
from streamcli.sketches.groups.sketch_list import SketchList
from streamcli.sketches.registry import sketch_class
from tests.batches import batch_of
from tests.conftest import EXAMPLES

pytest.importorskip("streamcli.sketches.groups.compiled")
PROTOTYPES = {
    "hll": {"precision": 5},
    "ddsketch": {"error": 0.2},
    "misra-gries": {"counters": 3},
    "reservoir": {"size": 3, "seed": 1},
}
GROUPS = 3


def sound_sections(kind):
    accumulator, writer = SketchList(sketch_class(kind)(**PROTOTYPES[kind])), Writer()
    numbers = [1.5, 2, 1e-200, 7, 3, 1e9, 0.1, 0, 4, 5, 6, 9]
    for count in (1, 2, 12):
        accumulator.sketches.append(accumulator.prototype.empty())
        accumulator.sketches[-1].update(batch_of(range(count), numbers[:count]))
    accumulator.write(writer, all_rows(GROUPS))
    return writer.unpooled()


def is_read_safely(kind, sections):
    """Whatever is not refused can be answered from, updated, merged and written."""
    prototype, ids = sketch_class(kind)(**PROTOTYPES[kind]), all_rows(GROUPS)
    accumulator, other = (accumulator_for(prototype) for _ in range(2))
    try:
        accumulator.read(Reader.of_sections(sections), GROUPS)
    except ValueError:
        return False
    ordinary, writer = SketchList(prototype), Writer()
    accumulator.write(writer, ids)
    ordinary.read(Reader.of_sections(writer.unpooled()), GROUPS)
    assert (accumulator.records(), accumulator.sizes()) == (ordinary.records(), ordinary.sizes())
    assert len(accumulator.evaluate(ids, Question())) == GROUPS
    other.merge(accumulator, ids, GROUPS)
    other.update(batch_of("abc", [0, 0, 0]), ids, GROUPS)
    other.write(Writer(), ids)
    return True


@pytest.mark.parametrize("kind", PROTOTYPES)
def test_damaged_states_are_refused_or_usable(kind):
    rng, sound = random.Random(1), sound_sections(kind)
    assert is_read_safely(kind, sound)
    outcomes = set()
    for _ in range(10 * EXAMPLES):
        sections = list(map(bytearray, sound))
        section = rng.choice([each for each in sections if each])
        section[rng.randrange(len(section))] = rng.choice([0, 1, 2, 127, 255, rng.randrange(256)])
        if rng.random() < 0.1:
            del sections[0][rng.randrange(len(sections[0])) :]
        outcomes.add(is_read_safely(kind, Sections(*sections)))
    assert outcomes == {True, False}


def test_a_small_extreme_with_a_remainder_is_refused():
    """With the remainder added, the least value would be above the greatest."""
    sketch, writer = sketch_class("ddsketch")(), Writer()
    sketch.update(batch_of("ab", [1, 2]))
    for _ in range(GROUPS):
        sketch.write(writer)
    sections = list(map(bytearray, writer.unpooled()))
    assert is_read_safely("ddsketch", Sections(*sections))
    assert sections[0][:5] == bytes([2, 2, 4, 0, 0])  # records, extremes and their remainders
    sections[0][3] = 2 * 9
    assert not is_read_safely("ddsketch", Sections(*sections))
