"""Reads the lines of an application log of which the first lines of the input had too few.

Each line is read by the layout that it shows itself, so the result does not depend on which lines
came before it, or on where a block or a resumed run starts. To learn that layout takes long. It is
therefore learned from the line's outline, which most lines share with many others: the start of the
line, without its message and with all numbers alike.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

from streamcli import kernels
from streamcli.columns.rows import Rows, picked, rows_of, rows_part
from streamcli.columns.text import Text
from streamcli.formats.app.heads import LEVELS, head_of, undated_head_of
from streamcli.formats.app.learning import layout_of_one_line
from streamcli.kernels.app_steps import NEAR, LineLayout, program_of
from streamcli.kernels.buffers import uint32s
from streamcli.matching.searching import regex_for

_NAMES = [name.decode() for name in sorted(LEVELS)]
_LEVEL = (
    r"\b(?=[A-Za-z]{3})"  # spares most places the long list
    rf"(?:{'|'.join(map(str.upper, _NAMES))}|(?i:info|warn|warning|error|debug|note))\b"
    r"|^[IWEF]\d{4}|\d [VDIWEF] |\dZ [DIWEF] "
)
# What may stand before a message: brackets, marks, numbers, and names that are set off or dotted.
_CELL = (
    r"\[[^]]*\]+|\([^)]*\)|[^\w\s]|\d\S*|in\b|"
    r"[^\s.:|\]]*[.:|\]]\S*|\S+(?= *[-:|\[\t]|  )"
)
_BEFORE_MESSAGE = rf"(?a)^(?:.{{0,{NEAR}}}?(?:{_LEVEL}))?(?:[ \t]*(?:{_CELL})){{0,14}}\t?"
_LAST_NAME = r"(?a)\([A-Za-z][\w$-]*\.[\w.$-]*\) *$"
_BEFORE_YEAR = r"\d:\d\d\S*(?: [A-Z+-]\S*){0,3} "  # as in `Mar 10 06:08:44 UTC 2025`
_DIGITS_ALIKE = bytes.maketrans(b"0123456789", b"1" * 10)
_ID = re.compile(rb"(?<![A-Za-z1])(?![1T]+Z?\b)(?=[A-Za-z]*1+[A-Za-z]|1+[A-Za-z])[A-Za-z1]{4,}")
_UUID = re.compile(rb"\b[1a-f]{8}(?:-[1a-f]{4}){3}-[1a-f]{12}\b")
# A colon or a dash outside brackets starts the message, unless a name and another dash follow.
_TO_SEPARATOR = re.compile(rb"(?>\[[^]]*\]|\([^)]*\)|.)*?(?: -(?= (?!\S+ +- ))|:(?= ))")
_LAST_PATH = re.compile(rb" (?:/|\w+://)\S*$")


def programs_for(lines: Text) -> Iterator[tuple[Rows, bytes]]:
    """Yields the rows that have a layout in common, with the kernel's program for that layout."""
    with_year = regex_for(_BEFORE_YEAR + r"(?:19|20)\d\d\b", ()).matching_rows(lines)
    lines = lines.compact()
    lines = Text(lines.data.translate(_DIGITS_ALIKE), lines.spans)
    for rows, has_year in ((with_year, True), (kernels.other_rows(with_year, len(lines)), False)):
        some = lines.take(rows)
        labels, firsts = kernels.label_rows(some.data, some.spans)
        programs = _programs_of_each(some.take(firsts), has_year=has_year)
        numbers = {program: number for number, program in enumerate(dict.fromkeys(programs))}
        of_rows = picked(rows_of(map(numbers.__getitem__, programs)), labels)
        order, ends = kernels.sort_labels(of_rows, len(numbers))
        start = 0
        for program, end in zip(numbers, uint32s(ends), strict=True):
            if program:
                yield picked(rows, rows_part(order, start, end)), program
            start = end


def _programs_of_each(lines: Text, *, has_year: bool) -> list[bytes]:
    """Returns the program for each of these lines, in which all digits have been made alike."""
    rows, starts = regex_for(_BEFORE_MESSAGE, (0,)).extract(lines)
    messages = [b"message"] * len(lines)
    for row in uint32s(regex_for(_LAST_NAME, ()).matching_rows(lines)):
        messages[row] = b"message (shop.Cart)"
    return [
        _program_for(_outline(start, has_year=has_year) + message)
        for start, message in zip(starts.spread(rows, len(lines)).values(), messages, strict=True)
    ]


@lru_cache(4096)
def _outline(start: bytes, *, has_year: bool) -> bytes:
    """Returns the start of a line without what else would set it apart from lines of its layout."""
    start = _ID.sub(b"a1", _UUID.sub(b"a1", start[: 2 * NEAR]))
    start = start.replace(b"<1.", b"<0.")  # by its 0, a process of Erlang is known for a thread
    if has_year:  # only its digits tell a year after the clock from the number of a process
        start = re.sub(rf"({_BEFORE_YEAR})1111\b".encode(), rb"\g<1>2011", start, count=1)
    level = re.search(_LEVEL.encode(), start)
    separated = _TO_SEPARATOR.match(start + b" ", level.end()) if level else None
    start = start[: separated.end()] if separated else _LAST_PATH.sub(b"", start)
    return start if start.endswith(b"\t") else start + b" "


@lru_cache(4096)
def _program_for(outline: bytes) -> bytes:
    """Returns the program that reads lines of this outline, or no bytes if there is none."""
    head = head_of(outline) or undated_head_of(outline)
    if not (head and head.layout.steps and head.level):
        return b""
    return _program_of(layout_of_one_line(outline, head))


@lru_cache(64)
def _program_of(layout: LineLayout) -> bytes:
    """Returns the one copy of a layout's program, which all of its outlines share."""
    return program_of([layout], sorted(LEVELS))
