"""Extracts the fields of a line by a program of steps, which kernels/template_steps.py defines."""

import re
from functools import lru_cache

from streamcli.kernels.pure.records import unescaped
from streamcli.kernels.template_steps import MOST_CHOICES, STEP, Flag, Operation

WHOLE_LINE = -1
_PATTERNS = {
    Operation.BLANKS: rb"[ \t]++",
    Operation.WORD: rb"[^ STOPS]++",
    Operation.NAME: rb"[^ STOPS]++(?<!:)",
    Operation.NUMBER: rb"[-+.\d]++",
    Operation.LIST: rb"[^ STOPS]++(?:(?:(?<=,) | : )[^ STOPS]++)*",
    Operation.CELL: rb'"(?:[^"]|"")*+"(?![^ \t])|[^ \t]++',
    Operation.TIMESTAMP: rb"\d{4}-[^ ]*+|[A-Za-z]{3} [ \d]?\d(?: \d{4})? \d\d:\d\d:\d\d(?:\.\d*)?",
    Operation.BRACKETS: rb'-|(?:\[(?:[^]"]|"(?:[^"\\]|\\.)*")*\])+',
    Operation.REQUEST: rb"-|[^ ]++ [^ ]++(?: HTTP/[^ ]*+)?",
    # Before a colon without a space, it must not look like the start of a URL or an address.
    Operation.TAG: rb'(?:[A-Za-z][^ {"=STOPS]*+(?!:[\d/:])|[^ {"=STOPS]++(?!:[^ ]))(?![{"=])',
    Operation.TABBED: rb'"(?:[^"]|"")*+"(?![^\t])|[^\t]*+',
}


@lru_cache(64)
def _steps(program: bytes) -> list[tuple[int, int, int, int, re.Pattern[bytes]]]:
    count = int.from_bytes(program[:4], "little")
    texts, steps = program[4 + STEP.size * count :], []
    for operation, field, flags, start, length in STEP.iter_unpack(
        program[4 : 4 + STEP.size * count]
    ):
        text = re.escape(texts[start : start + length])
        pattern = _PATTERNS.get(operation, text).replace(b"STOPS", text)
        if operation in (Operation.TEXT, Operation.QUOTED):
            letter = rb"." if operation == Operation.TEXT else rb"(?:[^\\]|\\.)"
            pattern = rb"%s*?(?=%s)" % (letter, text) if text else rb".*"
        elif operation == Operation.LONGEST:
            pattern = rb".*(?=%s)" % re.escape(texts[start : start + min(length, 1)])
        elif operation == Operation.WORDS:
            last = re.escape(texts[start : start + 1])
            pattern = rb"(?=.)(?:[^ ]*+ ){%d}[^%s]*+" % (length - 1, last)
        steps.append((operation, field, flags, start, re.compile(pattern, re.DOTALL)))
    return steps


def template_fields(line: bytes, program: bytes) -> dict[int, bytes]:
    """Returns the line's fields by number, or none if the line does not fit."""
    steps, number, at = _steps(program), 0, 0
    found: dict[int, bytes] = {WHOLE_LINE: line}
    choices: list[tuple[int, int, dict[int, bytes]]] = []
    while True:
        operation, field, flags, target, pattern = steps[number]
        number += 1
        ends = (b"",) if flags & Flag.NOTHING_FOLLOWS else (b"", b" ", b"\t")
        if operation == Operation.END and line[at : at + 1] in ends:
            return found
        if operation == Operation.MAY_END:
            if at == len(line):
                return found
        elif operation == Operation.CHOICE and len(choices) < MOST_CHOICES:
            choices.append((target, at, dict(found)))
        elif operation == Operation.COMMIT and choices:
            choices.pop()
            number = target
        elif operation >= Operation.LITERAL and (match := pattern.match(line, at)):
            at = match.end()
            if field >= 0:
                found[field] = _value(match[0], operation, flags)
        elif choices:
            number, at, found = choices.pop()
        else:  # blanks may follow a shorter form
            trimmed = line.rstrip(b" \t")
            return template_fields(trimmed, program) if trimmed != line else {}


def _value(text: bytes, operation: int, flags: int) -> bytes:
    is_cell = operation in (Operation.CELL, Operation.TABBED)
    if is_cell and re.fullmatch(rb'(?s)"(?:[^"]|"")*+"', text):
        text = text[1:-1]
    if text == b"-" and flags & (Flag.DASH_IS_MISSING | Flag.DASH_IS_ZERO):
        return b"0" if flags & Flag.DASH_IS_ZERO else b""
    if text == b"(empty)" and flags & Flag.ZEEK:
        return b""
    return unescaped(text) if flags & Flag.ESCAPES else text
