"""The steps by which the kernels for application logs read the start of a line."""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from typing import NamedTuple

MOST_LAYOUTS, MOST_STEPS, SHAPE_SIZE, LEVEL_SIZE, MOST_LEVELS = 8, 32, 64, 16, 127
LAYOUT_SIZE = 4 * MOST_STEPS + SHAPE_SIZE
NEAR = 200  # bytes from the start of a line, within which its timestamp and level are looked for
SPELLED_OUT = {
    name[:1]: name
    for name in b"TRACE VERBOSE DEBUG INFO NOTICE WARNING ERROR CRITICAL FATAL".split()
}


class Operation(IntEnum):
    """What a step reads. Any blanks after that are passed over."""

    END = 0
    MARK = 1  # the step's byte
    STAMP = 2  # a timestamp of the layout's shape
    LEVEL = 3  # the name of a level
    LETTER = 4  # the initial of a level
    NUMBER = 5
    GROUP = 6  # text in brackets, which may nest. The step's byte opens them
    WORD = 7  # a word up to the step's byte, and that byte
    NAME = 8  # a word, then the step's byte if it has one, then a blank. A line number is cut off
    CELL = 9  # any text up to the step's byte, and that byte
    NO_LEVEL = 10  # nothing, provided that no word nearby is the name of a level
    LAST_NAME = 11  # a dotted name in parentheses at the end of the line, where the message ends


class Field(IntEnum):
    """The fields that the steps give."""

    TIME = 0
    LEVEL = 1
    LOGGER = 2
    THREAD = 3
    MESSAGE = 4
    LINE = 5  # the first line of a record, if it fits a layout
    NONE = 6


class Flag(IntEnum):
    """The bits that qualify a step."""

    ACCEPTS = 1  # the line fits if it gets this far. If a later step fails, the message starts here
    SPACED = 2  # a blank or the end of the line must follow
    CAPITALS = 4  # the level must be in capitals
    ANY_CAPITALS = 8  # any word in capitals is a level, provided that all other steps fit too


class Fit(IntEnum):
    """How a line relates to the layouts of a log."""

    NONE = 0
    FITS = 1
    HAS_CLOCK = 2  # it fits none, but may start a record of another layout


class Step(NamedTuple):
    """One step of a layout."""

    operation: int
    byte: int = 0
    field: int = Field.NONE
    flags: int = 0


class LineLayout(NamedTuple):
    """The steps that read a line up to its message, and the shape of its timestamp.

    In a shape, `0` stands for digits, `a` for letters and a space for spaces. `f` is the fraction
    and the zone that may be attached to a clock. Any other byte stands for itself.
    """

    steps: tuple[Step, ...]
    shape: bytes


def program_of(layouts: Sequence[LineLayout], levels: Iterable[bytes]) -> bytes:
    """Lays out the layouts in the order to try, and then the lower-case names of the levels."""
    parts = [bytes([len(layouts)])]
    for steps, shape in layouts:
        parts += [b"".join(map(bytes, steps)).ljust(4 * MOST_STEPS, b"\0")]
        parts += [shape.ljust(SHAPE_SIZE, b"\0")]
    return b"".join([*parts, *(level.ljust(LEVEL_SIZE, b"\0") for level in levels)])
