"""Regular expressions over columns. Kernels rule out most records before `re` sees any."""

import re
from functools import cached_property, lru_cache
from itertools import compress

from streamcli import kernels
from streamcli.columns.rows import all_rows, row_count
from streamcli.columns.text import Text
from streamcli.errors import ParameterError
from streamcli.kernels.buffers import laid_out, packed, uint32s
from streamcli.kernels.regex_steps import AGAIN, Program
from streamcli.matching import or_else
from streamcli.matching.automaton import automaton_for
from streamcli.matching.literals import required_literals
from streamcli.matching.program import LISTINGS, may_explode, program_for

_PATIENCE = 32  # steps for each byte, before a search starts to remember where it has been


def compiled(pattern: str) -> re.Pattern[str]:
    """Compiles a pattern with `re`, or raises ParameterError."""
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
    """A regular expression that searches whole columns.

    `groups` are the groups that `extract` returns: by default the first, or else the whole match.
    """

    def __init__(self, pattern: str, groups: tuple[int, ...] | None = None) -> None:
        self.pattern, self._compiled = pattern, compiled(pattern)
        self._groups = (min(self._compiled.groups, 1),) if groups is None else groups
        literals, self._is_literal = or_else(required_literals, pattern, fallback=([b""], False))
        self._literals = Text.of(literals)
        # If nearly all rows of the last column matched, a search for the literals is wasted.
        self._skips_literals = False

    @cached_property
    def _automaton(self) -> bytes | None:
        return or_else(automaton_for, self.pattern, fallback=None)

    @cached_property
    def _may_explode(self) -> bool:
        return or_else(may_explode, self.pattern, fallback=True)

    @cached_property
    def _program(self) -> Program | None:
        if (
            kernels.FLAVOUR == "pure" and not self._may_explode
        ):  # `re` is faster than the reference kernel
            return None
        return or_else(program_for, self.pattern, self._groups, fallback=None)

    @cached_property
    def _fails_quickly(self) -> bool:
        """Whether the kernel rejects a record in linear time, which a backreference prevents."""
        return self._program is not None and AGAIN not in uint32s(self._program.steps)[::4]

    @property
    def needs_re(self) -> bool:
        """Whether it must run on `re`, which holds the GIL and sees signals only on one thread."""
        return not self._is_literal and not self._program

    def warning(self) -> str:
        """Returns a warning if the pattern may be very slow, and else an empty string."""
        if not (self.needs_re and self._may_explode):
            return ""
        return f"{self.pattern!r} is left to `re`, where it may take very long on some records"

    def _candidates(self, column: Text) -> bytes:
        literals = self._literals
        return kernels.rows_containing(column.data, column.spans, literals.data, literals.spans)

    def matching_rows(self, column: Text) -> bytes:
        """Returns the rows in which the pattern matches somewhere."""
        sure, rows = b"", self._candidates(column)
        if self._is_literal:
            return rows
        if self._automaton:
            sure, rows = kernels.run_automaton(column.data, column.spans, rows, self._automaton)
        more = self._search(column, rows)[0] if rows else b""
        return _in_order(sure + more, column)[0] if sure and more else sure or more

    def extract(self, column: Text) -> tuple[bytes, Text]:
        """Returns the rows that match, and for each of them in turn the text of each group."""
        rows = all_rows(len(column)) if self._skips_literals else self._candidates(column)
        found, keys = self._search(column, rows)
        self._skips_literals = self._fails_quickly and row_count(found) > 0.9 * len(column)
        return found, keys

    def _search(self, column: Text, rows: bytes) -> tuple[bytes, Text]:
        data, spans, found, keys = column.data, column.spans, b"", b""
        if program := self._program:
            found, keys, rows = kernels.find_matches(data, spans, rows, program, _PATIENCE)
            if not rows:
                return found, Text(data, keys)
        for below in LISTINGS:
            if program and rows and below > program.listed_below:
                program = self._program = program_for(self.pattern, self._groups, below)
                more, more_keys, rows = kernels.find_matches(data, spans, rows, program, _PATIENCE)
                found, keys = found + more, keys + more_keys
        if rows:
            matches = list(map(self._compiled.search, column.take(rows).texts()))
            texts = (match[group] or "" for match in matches if match for group in self._groups)
            values = [text.encode("utf-8", "surrogateescape") for text in texts]
            more, more_keys = laid_out(values, len(data))
            data, keys = data + more, keys + more_keys
            found += packed("I", compress(uint32s(rows), matches))
        found, order = _in_order(found, column)
        return found, Text(data, keys and kernels.gather(keys, 8 * len(self._groups), order))


regex_for = lru_cache(256)(Regex)  # a run may read thousands of files


def _in_order(rows: bytes, column: Text) -> tuple[bytes, bytes]:
    """Returns the rows sorted, and the place that each had before."""
    order = kernels.sort_labels(rows, len(column))[0]
    return kernels.gather(rows, 4, order), order
