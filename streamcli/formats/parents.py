"""Gives each record of a JSON document the `^name` fields of the objects around it.

The values are put before each record, as a JSON array and a separator. The layout takes them off
again when it splits a block, so that blocks can still be read in parallel.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator, Sequence

from streamcli.columns.text import Text
from streamcli.errors import InputError
from streamcli.formats.fields import PARENT_MARK, bytes_of, possible_names
from streamcli.formats.layout import extract_with
from streamcli.formats.templates import compile_template, tokens_of
from streamcli.sources.content import RecordTooLong

_SEPARATOR = b"\x1e"
_LINE = compile_template([tokens_of("{values text}\x1e{record text}")], 0)
_PARENT_LINE = rb"(?m)^([ ,].*)\n"
_NEEDS_ESCAPE = rb'["\\\0-\x1f]'


class _Parent:
    """An object on the path to the records, as far as it has been read."""

    __slots__ = ("is_closed", "outer", "text", "values")

    def __init__(self, outer: _Parent | None) -> None:
        self.outer, self.text, self.is_closed = outer, b"", False
        self.values: Sequence[bytes] = ()


class ParentFields:
    """The `^name` fields that a query asks for, given as they were written, with any shapes."""

    def __init__(self, fields: Sequence[str]) -> None:
        choices = [possible_names(field) for field in fields]
        self.names = list(dict.fromkeys(name for names in choices for name in names))
        self._choices = [[self.names.index(name) for name in names] for names in choices]

    def attach(self, chunks: Iterator[bytes], input_name: str, limit: int) -> Iterator[bytes]:
        """Turns the lines of records and their parents into records with their values before them.

        A member may follow the array, so records wait until their values are certain.
        """
        current: _Parent | None = None
        waiting, waiting_bytes = deque[tuple[bytes, _Parent | None]](), 0
        for lines in _whole_lines(chunks, limit):
            changed = {}
            for number, text in enumerate(re.split(_PARENT_LINE, lines)):
                if number % 2 == 0:  # the records between two lines of parents
                    waiting += [(text, current)] if text else []
                    waiting_bytes += len(text)
                    continue
                parent = _Parent(current) if text.startswith(b" ") or not current else current
                parent.text += text[1:]
                parent.is_closed = text.endswith(b"}")
                changed[parent] = parent.text if parent.is_closed else parent.text + b"}"
                current = parent.outer if parent.is_closed else parent
            self._read_values(changed)
            ready = []
            while waiting and (prefix := self._prefix(waiting[0][1])):
                records = waiting.popleft()[0]
                waiting_bytes -= len(records)
                ready += [prefix, records[:-1].replace(b"\n", b"\n" + prefix), b"\n"]
            if waiting_bytes > limit:
                raise InputError(
                    f"{input_name}: more than --max-record ({limit:,} bytes) of records wait for "
                    f"{' or '.join(self.names)}, which does not come before them: check the "
                    "name, or raise --max-record"
                )
            if ready:
                yield b"".join(ready)

    def _read_values(self, texts: dict[_Parent, bytes]) -> None:
        paths = {name: bytes_of(name.removeprefix(PARENT_MARK)) for name in self.names}
        columns = extract_with("extract_json", Text.of(list(texts.values())), paths, b" ")
        rows = zip(*(columns[name].values() for name in self.names), strict=True)
        for parent, values in zip(texts, rows, strict=True):
            parent.values = values

    def _prefix(self, innermost: _Parent | None) -> bytes:
        """Returns the text to put before an object's records, or none while a value may follow."""
        values = [b""] * len(self.names)
        for choices in self._choices:
            parent = innermost
            while parent and not any(parent.values[choice] for choice in choices):
                if not parent.is_closed:
                    return b""
                parent = parent.outer
            if parent:
                for choice in choices:
                    values[choice] = values[choice] or parent.values[choice]
        escaped = [re.sub(_NEEDS_ESCAPE, _escape, value) for value in values]
        return b'["%s"]%s' % (b'","'.join(escaped), _SEPARATOR)

    def detach(self, lines: Text) -> tuple[Text, dict[str, Text]]:
        """Splits the lines that `attach` made into their records, and a column for each field."""
        parts = extract_with("extract_template", lines, {"values": 0, "record": 1}, _LINE.program)
        indexes = {name: b"%d" % number for number, name in enumerate(self.names)}
        return parts["record"], extract_with("extract_json", parts["values"], indexes, b" ")


def _escape(found: re.Match[bytes]) -> bytes:
    return b"\\u%04x" % found[0][0]


def _whole_lines(chunks: Iterator[bytes], limit: int) -> Iterator[bytes]:
    """Regroups chunks so that each ends with a line end."""
    unfinished, size = list[bytes](), 0
    for chunk in chunks:
        if end := chunk.rfind(b"\n") + 1:
            yield b"".join([*unfinished, chunk[:end]])
            unfinished, size = [], 0
        unfinished.append(chunk[end:])
        size += len(chunk) - end
        if size > limit:
            raise RecordTooLong(limit)
