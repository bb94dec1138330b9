"""The two samples as one table, with sets of its rows as bit masks."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.rows import Rows, rows_of
from streamcli.columns.text import Text
from streamcli.expressions.survey import MOST_FIELDS
from streamcli.expressions.unread_fields import SEPARATOR, Form, PackedFields, unescaped
from streamcli.formats.fields import text_of

Mask = int  # a bit for each row of the table, with row 0 as the highest
_RECORDS_AT_ONCE = 512


class Counts(NamedTuple):
    """How many sampled records of either side are in some set."""

    matching: int
    others: int

    def evidence(self, among: Counts) -> float:
        """Returns the log-likelihood ratio G for this subset's being richer in matching records.

        It is 0 if the subset is no richer than the set that it was taken from.
        """
        matching, others = self
        all_matching, all_others = among
        if matching * all_others <= others * all_matching:
            return 0
        return 2 * (
            _log_likelihood(matching, others)
            + _log_likelihood(all_matching - matching, all_others - others)
            - _log_likelihood(all_matching, all_others)
        )

    def has_lift(self, lift: float, among: Counts) -> bool:
        """Tells whether its share of the matching records is `lift` times that of the others."""
        return self.matching * among.others >= lift * self.others * among.matching


def _log_likelihood(first: int, second: int) -> float:
    if not (first and second):
        return 0
    both = first + second
    return first * math.log(first / both) + second * math.log(second / both)


class Table:
    """The sampled records as columns. The matching records come first.

    Attributes:
        fields: The names of the fields, at most `MOST_FIELDS` of them.
        fields_left_out: How many rarer fields there are beside those.
    """

    def __init__(self, matching: list[PackedFields], others: list[PackedFields]) -> None:
        self.totals = Counts(len(matching), len(others))
        self._records = matching + others
        self.length = len(self._records)
        self.everything: Mask = (1 << self.length) - 1
        rows_by_names: dict[bytes, list[int]] = defaultdict(list)
        for row, (names, _) in enumerate(self._records):
            rows_by_names[names].append(row)
        frequencies: Counter[bytes] = Counter()
        for names, rows in rows_by_names.items():
            texts = [name[1:] for name in names.split(SEPARATOR) if name[:1] == Form.TEXT]
            frequencies.update(dict.fromkeys(texts, len(rows)))
        kept = sorted(frequencies, key=lambda name: (-frequencies[name], name))[:MOST_FIELDS]
        self._keys = {text_of(unescaped(name)): name for name in sorted(kept)}
        self.fields, self.fields_left_out = list(self._keys), len(frequencies) - len(kept)
        self._parts: dict[bytes, list[tuple[Rows, Text]]] = {
            form + name: [] for name in kept for form in Form
        }
        for names, rows in rows_by_names.items():
            for name, some_rows, values in self._columns_of(names.split(SEPARATOR), rows):
                self._parts[name].append((some_rows, values))

    def _columns_of(
        self, names: list[bytes], rows: list[int]
    ) -> Iterator[tuple[bytes, Rows, Text]]:
        """Yields parts of the columns, for records that all have the same names."""
        for start in range(0, len(rows), _RECORDS_AT_ONCE):
            some = rows[start : start + _RECORDS_AT_ONCE]
            joined = SEPARATOR.join([self._records[row][1] for row in some])
            values = joined.split(SEPARATOR)
            cells = Text.of(list(map(unescaped, values)) if b"\1" in joined else values)
            packed_rows = rows_of(some)
            for at, name in enumerate(names):
                if name in self._parts:
                    yield name, packed_rows, cells.every(len(names), at)

    def column(self, field: str, form: Form) -> Text:
        """Returns one form of a field's values, for all rows."""
        parts = self._parts[form + self._keys[field]]
        if not parts:
            return Text.all_missing(self.length)
        rows = b"".join([rows for rows, _ in parts])
        return Text.end_to_end([values for _, values in parts]).spread(rows, self.length)

    def mask_of(self, rows: Rows) -> Mask:
        """Returns the set of these rows, which may be in any order."""
        return int(kernels.scatter(b"0" * self.length, 1, rows, b"1"), 2) if rows else 0

    def flags_of(self, mask: Mask) -> bytes:
        """Returns the digit 1 for each row of the set, and 0 for each other row."""
        return format(mask, f"0{self.length}b").encode()

    def count(self, mask: Mask) -> Counts:
        """Counts the records of either side in a set."""
        matching = (mask >> self.totals.others).bit_count()
        return Counts(matching, mask.bit_count() - matching)


class Term(NamedTuple):
    """A condition on one field, and the sampled records that meet it."""

    field: str
    condition: str
    mask: Mask
    choices: int  # how many terms of its kind the field offers, which its bounds must allow for
    penalty: float = 0  # is taken off its evidence, so that the simplest of equals wins
