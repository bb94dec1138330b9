"""The instructions of `find_matches`. A step is four uint32: an operation, and a, b and c."""

from typing import NamedTuple

RUN = 0  # from b to c letters of class a, as many as can be
GRAB = 1  # the same, giving none back
FORK = 2  # go to step a, and failing that to step b
JUMP = 3  # go to step a
MARK = 4  # note the place as edge a: each group has a start and an end
START = 5  # of the text, or if a of a line
END = 6  # of the text; if a is 1, also before a last line feed; if 2, before any
EDGE = 7  # where class a begins or ends, or if b where it does not
ENTER = 8  # a turn of a loop that may take nothing
LEAVE = 9  # if that turn took nothing, go to step a
LOOK = 10  # match the steps up to a, from c letters back, in the manner b
MATCH = 11
AGAIN = 12  # the text between the marks of group a, once more

ATOMIC, AHEAD, NOT_AHEAD = range(3)
ENDLESS = 2**32 - 1
OUT, IN, LISTED, ANY_WIDE = range(4)  # what a class says of the first byte of a letter


class Program(NamedTuple):
    """A regular expression, compiled for the backtracking kernel."""

    steps: bytes
    classes: bytes  # 256 bytes each
    edges: bytes  # sorted uint32 of class << 21 | code, where LISTED letters start and stop
    listed_below: int  # of a later letter, a LISTED class cannot tell
    groups: int  # to give back. Any others are marked only for AGAIN
    depth: int  # of loops that may take nothing
