"""Regular expressions over columns. Kernels rule out most records before `re` sees any."""

import re
from functools import cached_property
from itertools import compress

from streamcli import kernels
from streamcli.errors import ParameterError
from streamcli.kernels.buffers import laid_out, packed, uint32s
from streamcli.reading.batch import Column
from streamcli.reading.regex.automaton import automaton_for
from streamcli.reading.regex.literals import required_literals
from streamcli.reading.regex.program import program_for


def compiled(pattern: str) -> re.Pattern[str]:
    if re.search(r"\[:(alnum|alpha|blank|digit|lower|punct|space|upper|xdigit):\]", pattern):
        raise ParameterError(
            f"{pattern!r} has a POSIX class, which Python's regular expressions lack: "
            r"write \d, \s, \w or a range such as [a-z]"
        )
    try:
        return re.compile(pattern)
    except (re.error, RecursionError, OverflowError) as error:
        raise ParameterError(f"{pattern!r} is not a regular expression: {error}") from None


class Regex:
    def __init__(self, pattern: str) -> None:
        self._compiled = compiled(pattern)
        literals, self._is_literal = required_literals(pattern)
        self._literals = Column.of(literals)

    @cached_property
    def _automaton(self) -> bytes | None:
        return automaton_for(self._compiled.pattern)

    @cached_property
    def _program(self) -> tuple[bytes, bytes] | None:
        return program_for(self._compiled.pattern)

    def _candidates(self, column: Column) -> bytes:
        literals = self._literals
        return kernels.rows_containing(column.data, column.spans, literals.data, literals.spans)

    def matching_rows(self, column: Column) -> bytes:
        sure, rows = b"", self._candidates(column)
        if self._is_literal:
            return rows
        if self._automaton:
            sure, rows = kernels.run_automaton(column.data, column.spans, rows, self._automaton)
        more = self._extract_from(column, rows)[0] if rows else b""
        return _in_order(sure + more, column)[0] if sure and more else sure or more

    def extract(self, column: Column) -> tuple[bytes, Column]:
        """The rows that match, and for each its first group or the whole match."""
        return self._extract_from(column, self._candidates(column))

    def _extract_from(self, column: Column, rows: bytes) -> tuple[bytes, Column]:
        data, sure, spans = b"", b"", b""
        if self._program:
            data = column.data
            sure, spans, rows = kernels.find_matches(data, column.spans, rows, *self._program)
        if not rows:
            return sure, Column(data, spans)
        matches = list(map(self._compiled.search, column.take(rows).texts()))
        group = min(self._compiled.groups, 1)
        keys = [(m[group] or "").encode("utf-8", "surrogateescape") for m in matches if m]
        more_data, more_spans = laid_out(keys, len(data))
        rows, order = _in_order(sure + packed("I", compress(uint32s(rows), matches)), column)
        return rows, Column(data + more_data, spans + more_spans).take(order)


def _in_order(rows: bytes, column: Column) -> tuple[bytes, bytes]:
    """The rows sorted, and where each stood."""
    order = kernels.sort_labels(rows, len(column.spans) // 8)[0]
    return kernels.gather(rows, 4, order), order


class RecordFilter:
    """--match and --exclude. Of several patterns, any may match."""

    def __init__(self, match: tuple[str, ...], exclude: tuple[str, ...]) -> None:
        self._match = list(map(Regex, match))
        self._exclude = list(map(Regex, exclude))

    def passing_rows(self, lines: Column) -> bytes:
        count = len(lines.spans) // 8
        if len(self._match) == 1 and not self._exclude:
            return self._match[0].matching_rows(lines)
        refused = [regex.matching_rows(lines) for regex in self._exclude]
        if self._match:
            matched = b"".join([regex.matching_rows(lines) for regex in self._match])
            refused.append(kernels.other_rows(matched, count))
        return kernels.other_rows(b"".join(refused), count)
