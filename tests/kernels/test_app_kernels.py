"""The kernels for application logs agree with their reference implementations."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.formats.app.heads import LEVELS
from streamcli.formats.app.learning import heads_in, learn_layouts
from streamcli.kernels.app_steps import Field, LineLayout, Operation, Step, program_of
from streamcli.kernels.buffers import laid_out
from tests.kernels.comparing import agree, native, text_of
from tests.kernels.test_records import assert_same_fields
from tests.reading.app_lines import MESSAGES, STYLES, line_of

SAMPLES = [[line_of(style, each).encode() for each in MESSAGES] for style in STYLES.values()]
SAMPLES.append([b"2025/03/10 06:08:44 ready", b"2025/03/10 06:08:45 [WARN] slow"])


def program_for(lines):
    return program_of(learn_layouts(heads_in(lines)), sorted(LEVELS))


PROGRAMS = list(map(program_for, SAMPLES))
ROOM = b" " * 48  # after the last line, so that the others take the paths that read ahead
PIECES = text_of(
    *b"[ ] ( ) - : | . 1 :12 Z +01 INFO info AUDITED W (a.b) { 060844".split(),
    *(b" ", b"\t", b"\n", b"\r\n"),
    most=3,
)


def assert_same(lines, program):
    agree("fit_app_lines", *laid_out(lines), program)
    heads = (Field.TIME, Field.LEVEL), (Field.LEVEL, Field.LINE)
    for fields in (*heads, range(Field.LINE), range(Field.NONE)):
        assert_same_fields("extract_app", lines, tuple(map(int, fields)), program)


def test_each_layout_on_the_lines_of_all():
    for lines, program in zip(SAMPLES, PROGRAMS, strict=True):
        assert_same([*lines, *(each[0] for each in SAMPLES), ROOM], program)


@given(
    st.integers(0, len(SAMPLES) - 1),
    st.lists(st.tuples(st.integers(0, 120), st.integers(0, 6), PIECES), max_size=30),
)
def test_damaged_lines(number, edits):
    line = SAMPLES[number][0]
    damaged = [line[:at] + piece + line[at + cut :] for at, cut, piece in edits]
    shortened = [line[:at] for at, _, _ in edits]
    # Each follows the sound line, whose head the kernel has then kept.
    lines = [each for other in (*damaged, *shortened) for each in (line, other)]
    assert_same([*[line] * 32, *lines, ROOM], PROGRAMS[number])


@pytest.mark.parametrize(
    "program",
    [
        b"",
        b"\1",
        b"\0short",
        program_of([], [b""]),
        program_of([], [b"x"] * 128),
        program_of([LineLayout((Step(99),), b"")], []),
        program_of([LineLayout((Step(Operation.MARK, 1, 99),), b"")], []),
        program_of([LineLayout((Step(Operation.MARK),) * 32, b"")], []),
        program_of([LineLayout((), b"0" * 64)], []),
    ],
)
def test_a_bad_program_is_refused(program):
    with pytest.raises(ValueError):
        native.fit_app_lines(*laid_out([b"a"]), program)
