"""A profile works on the distinct values of each block, and must still count every record."""

import random

import pytest

from streamcli.columns.batch import Batch
from streamcli.columns.text import Text
from streamcli.expressions.frame import Frame
from streamcli.expressions.operands import Operands
from streamcli.expressions.survey import Surveying
from streamcli.formats.logfmt import Logfmt
from streamcli.sketches.answers import Question
from streamcli.sketches.encoding import Writer
from streamcli.sketches.frequent.misra_gries import MisraGries
from streamcli.sketches.profile import Profile
from streamcli.sources.read_options import ReadOptions
from tests.batches import batch_of


def profile_of(values, block_size):
    sketch, surveying = Profile(), Surveying(Operands(Logfmt(""), ReadOptions()), (), "UTC", None)
    for start in range(0, len(values), block_size):
        lines = Text.of([f"v={value}".encode() for value in values[start : start + block_size]])
        sketch.update(Batch(len(lines), fields=surveying.evaluate(Frame(lines, lambda _: {}))))
    return sketch


def state_of(sketch):
    sketch.write(writer := Writer())
    return list(map(bytes, writer.unpooled()))


def field_of(sketch):
    return sketch.answer(Question(k=1000)).fields[0]


def test_the_state_does_not_depend_on_the_blocks():
    rng = random.Random(1)
    forms = ["{}", "0{}", "{}.5", "10.0.0.{}", "192.168.100.{}", "2025-03-10T00:00:00.{}Z", ""]
    forms += ["9007199254740993{}", "a_text_that_is_longer_than_thirty_two_bytes_{}"]
    values = [rng.choice(forms).format(rng.randrange(1, 256)) for _ in range(3000)]
    whole, *others = (state_of(profile_of(values, size)) for size in (3000, 700, 13))
    assert others == [whole, whole]


@pytest.mark.parametrize("distinct", [3, 600, 1500, 100_000])
def test_the_commonest_values_are_those_of_adding_each_record_in_turn(distinct):
    rng = random.Random(distinct)
    values = [f"k{int(distinct ** rng.random())}" for _ in range(6000)]
    expected = MisraGries(counters=500)
    expected.update(batch_of(values))
    assert field_of(profile_of(values, 2500)).top == list(expected.answer(Question(k=1000)).items)


def test_repeated_numbers_all_count():
    field = field_of(profile_of([2**60 + 1] * 3 + ["", 5], 5))
    assert (field.present, field.greatest, field.mean) == (4, 2**60 + 1, (3 * 2**60 + 8) // 4)


def test_addresses_that_look_like_numbers_with_groups_of_digits_are_addresses():
    field = field_of(profile_of(["192.168.100.201", "192.168.100.200"] * 2, 4))
    assert (field.type, field.least) == ("address", "192.168.100.200")
    assert field_of(profile_of(["192.168.100.999", "1.234.567"], 2)).type == "number"
