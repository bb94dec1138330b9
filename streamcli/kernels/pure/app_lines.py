"""Reads the lines of an application log by the layouts that kernels/app_steps.py describes."""

import re
from collections.abc import Container, Sequence
from functools import cache, lru_cache

from streamcli.kernels.app_steps import (
    LAYOUT_SIZE,
    LEVEL_SIZE,
    MOST_STEPS,
    NEAR,
    SPELLED_OUT,
    Field,
    Fit,
    Flag,
    LineLayout,
    Operation,
    Step,
)
from streamcli.kernels.buffers import Bytes, pairs, uint32s

CLOSERS = dict(zip(b"[({<", b"])}>", strict=True))
BLANKS = b" \t"
_SHAPE_PARTS = {
    ord("0"): rb"\d++",
    ord("a"): rb"[A-Za-z]++",
    ord(" "): rb" ++",
    ord("f"): rb"(?:[.,:]\d++)?+(?:Z|[+-]\d\d(?::?\d\d)?+)?+",
}
_PATTERNS: dict[int, bytes] = {
    Operation.MARK: rb"(@)",
    Operation.LEVEL: rb"([A-Za-z][A-Za-z\d]*+)",
    Operation.LETTER: rb"([%s])(?![A-Za-z])" % b"".join(SPELLED_OUT),
    Operation.NUMBER: rb"(\d++)",
    Operation.WORD: rb"([^ \t@]++)@",
    Operation.CELL: rb"([^@]*+)@",
}


@cache
def _pattern_of(operation: int, byte: int, shape: bytes) -> re.Pattern[bytes]:
    """Returns a regex for a step, whose first group is the value. `@` stands for its byte."""
    if operation == Operation.STAMP:
        parts = (_SHAPE_PARTS.get(each) or re.escape(bytes([each])) for each in shape)
        return re.compile(b"(%s)" % b"".join(parts))
    if operation != Operation.NAME:
        pattern = _PATTERNS[operation]
    elif byte == ord("\t"):
        pattern = rb"([^ \t]++)\t(?!\{)"
    else:
        pattern = rb"([^ \t]+)[ \t]*@(?![^ \t])" if byte else rb"([^ \t]++)"
    return re.compile(pattern.replace(b"@", b"\\x%02x" % byte))


def take_step(line: bytes, at: int, step: Step, shape: bytes = b"") -> tuple[bytes, int] | None:
    """Returns the value that a step reads at a place and the place of the next, if it fits."""
    if step.operation == Operation.GROUP:
        if not (stop := end_of_group(line, at) if line[at : at + 1] == bytes([step.byte]) else 0):
            return None
        value = line[at + 1 : stop - 1]
    elif found := _pattern_of(step.operation, step.byte, shape).match(line, at):
        value, stop = found[1], found.end()
    else:
        return None
    if step.flags & Flag.SPACED and line[stop : stop + 1] not in BLANKS:
        return None
    if step.operation == Operation.NAME:
        name, _, number = value.rpartition(b":")
        value = name if name and number.isdigit() else value
    elif step.operation == Operation.LETTER:
        value = SPELLED_OUT[value]
    elif step.operation in (Operation.GROUP, Operation.CELL):
        value = value.strip(BLANKS)
    return value, len(line) - len(line[stop:].lstrip(BLANKS))


def end_of_group(line: bytes, at: int) -> int:
    """Returns the place after the bracket that closes the one at `at`, or 0 if none does."""
    opener, closer, stop = line[at], CLOSERS[line[at]], at
    depth = 0
    while (found := line.find(closer, stop)) >= 0:
        depth += line.count(opener, stop, found) - 1
        stop = found + 1
        if not depth:
            return stop
    return 0


def last_name(message: bytes) -> tuple[bytes, bytes] | None:
    """Splits a message from a dotted name in parentheses at its end, if it has one."""
    before, opener, name = message.rpartition(b"(")
    is_name = opener and b"." in name and re.fullmatch(rb"[A-Za-z][\w.$-]*\)", name)
    return (before, name[:-1]) if is_name else None


def _read(line: bytes, layout: LineLayout, levels: Container[bytes]) -> dict[int, bytes] | None:
    """Returns the fields of a line, or None if it does not fit the layout."""
    accepted, values, must_fit_whole = None, {int(Field.LINE): line}, False
    # A level may be padded on its left.
    at = _indent(line) if layout.steps and layout.steps[0].operation == Operation.LEVEL else 0
    for step in layout.steps:
        if step.operation == Operation.LAST_NAME:
            if accepted and (parts := last_name(accepted[Field.MESSAGE])):
                accepted |= {Field.MESSAGE: parts[0].rstrip(BLANKS), step.field: parts[1]}
                return accepted
            return None if must_fit_whole else accepted
        if step.operation == Operation.NO_LEVEL:
            words = re.findall(rb"[A-Za-z][A-Za-z\d]*", line[at : at + NEAR].lower())
            taken = None if any(word in levels for word in words) else (b"", at)
        else:
            taken = take_step(line, at, step, layout.shape)
        if taken and step.operation == Operation.LEVEL:
            word = taken[0]
            if word.lower() not in levels:
                must_fit_whole = True
                is_level = step.flags & Flag.ANY_CAPITALS and word.isupper() and len(word) > 2
            else:
                is_level = word.isupper() or not step.flags & Flag.CAPITALS
            taken = taken if is_level else None
        if not taken:
            return None if must_fit_whole else accepted
        values[step.field], at = taken
        if step.flags & Flag.ACCEPTS:
            accepted = values | {Field.MESSAGE: line[at:].rstrip(BLANKS)}
    return accepted


def _indent(line: bytes) -> int:
    return len(line[:2]) - len(line[:2].lstrip(b" "))


@lru_cache(16)
def _opened(program: bytes) -> tuple[list[LineLayout], frozenset[bytes]]:
    layouts, end = [], 1 + program[0] * LAYOUT_SIZE
    for start in range(1, end, LAYOUT_SIZE):
        middle = start + 4 * MOST_STEPS
        steps = [Step(*program[at : at + 4]) for at in range(start, middle, 4)]
        shape = program[middle : start + LAYOUT_SIZE].partition(b"\0")[0]
        layouts.append(LineLayout(tuple(steps[: program[start:middle:4].index(0)]), shape))
    names = (program[at : at + LEVEL_SIZE] for at in range(end, len(program), LEVEL_SIZE))
    return layouts, frozenset(name.rstrip(b"\0") for name in names)


def _fields_of(line: bytes, program: bytes) -> dict[int, bytes]:
    layouts, levels = _opened(program)
    return next(filter(None, (_read(line, layout, levels) for layout in layouts)), {})


def app_fields(record: bytes, program: bytes) -> dict[int, bytes]:
    """Returns the fields of a record's first line by the first layout that fits, if any does."""
    line, line_end, _ = record.partition(b"\n")
    return _fields_of(line.removesuffix(b"\r") if line_end else line, program)


def has_clock(line: bytes) -> bool:
    """Returns whether a line is not indented, and has something like a time near its start."""
    is_indented = line[_indent(line) :][:1] in BLANKS
    return not is_indented and bool(
        re.search(rb"\d[:.]\d\d[:.]\d|\d:\d\d|\d{6}[ T]\d{6}", line[:NEAR])
    )


def fit_app_lines(data: Bytes, spans: Bytes, program: bytes) -> bytes:
    """Returns a `Fit` for each line."""
    text = bytes(data)
    lines: Sequence[bytes] = [text[start:end] for start, end in pairs(uint32s(spans))]
    return bytes(
        Fit.FITS if _fields_of(line, program) else Fit.HAS_CLOCK if has_clock(line) else Fit.NONE
        for line in lines
    )
