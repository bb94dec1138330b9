"""The terms that each field offers: its values, its shapes, its networks and its ranges."""

from __future__ import annotations

import math
import re
from bisect import bisect_left
from collections.abc import Iterator
from ipaddress import IPv4Network, IPv6Network
from itertools import pairwise
from socket import AF_INET, AF_INET6, inet_pton

from streamcli import kernels
from streamcli.columns.rows import Rows, row_count, rows_of
from streamcli.columns.text import Text
from streamcli.expressions.frame import present_rows
from streamcli.expressions.shapes import templates_of
from streamcli.expressions.unread_fields import Form
from streamcli.kernels.buffers import DECIMAL_POINT, doubles, uint32s
from streamcli.kernels.fallback import read_numbers
from streamcli.sketches.explain.ranges import RANGES_TRIED, OrderedField
from streamcli.sketches.explain.table import Table, Term
from streamcli.sketches.explain.wording import equality, written_field

_LONGEST_VALUE = 1000  # bytes; a longer one makes no useful condition
_TYPICAL = 0.5  # the share of its values that makes a field one of numbers, times or addresses
_VALUES_LOOKED_AT = 100  # to tell which shapes suit a field
_SHAPE_PENALTY = 0.01  # only breaks ties, in favour of a plain value and then of a narrow shape
_DOMINANT = 0.8  # of a network's matching records; an address with more is listed in its place
_WHOLE_NUMBER = rb"0|-?[1-9]\d{0,14}"
_NAME_OF_ID = r"(?i:(?<![a-z])(?:u?u?id|guid|seq|sequence|serial))\Z|[a-z]I[Dd]\Z"
_HOST = rb"(?:[-\w]+\.)+[A-Za-z]{2,}"
# What a tenth of the values must look like, and the shapes that are then tried, with arguments.
_SHAPES = (
    (rb"/|\w+://", (("route", b""), ("path", b""), ("path=2", b"\2"), ("path=1", b"\1"))),
    (rb"\w+://|%s:\d+\Z" % _HOST, (("host", b""),)),
    (rb"\w+://|(?:.*@)?%s(?::\d+)?>?\Z" % _HOST, (("domain", b"\2"),)),
    (rb"\S+ +\S", (("template", b""),)),
)


class Features:
    """All the terms that one field offers.

    Attributes:
        terms: Those that have at least `least` matching records, apart from ranges.
        ordered: The field's numbers or times, if it has any. Their ranges are fitted on demand.
        tried: How many terms there were to choose from.
    """

    def __init__(self, table: Table, field: str, least: int) -> None:
        self.field, self._table, self._least = field, table, least
        self.terms: list[Term] = []
        self.ordered: OrderedField | None = None
        self.tried = 0
        texts = table.column(field, Form.TEXT)
        present = present_rows(texts)
        self._typical = _TYPICAL * row_count(present)
        self._add_presence(present)
        if times := self._typed_values(Form.TIME):
            self._add_ranges(times, is_time=True)
            return
        numbers = self._typed_values(Form.NUMBER)
        if numbers and not _are_identifiers(field, list(numbers.values())):
            self._add_ranges(numbers, is_time=False)
        self._add_values(texts, "", 0, are_numbers=bool(numbers))
        if not numbers:
            self._add_networks(texts)
            self._add_shapes(texts, present)

    def _typed_values(self, form: Form) -> dict[int, float]:
        """Returns the number or the time in each row that has one, if most values have one."""
        column = self._table.column(self.field, form)
        rows = present_rows(column)
        if row_count(rows) < self._typical:
            return {}
        values = doubles(read_numbers(column.data, column.take(rows).spans, DECIMAL_POINT))
        pairs = zip(uint32s(rows), values, strict=True)
        return {row: value for row, value in pairs if math.isfinite(value)}

    def _add_ranges(self, values: dict[int, float], *, is_time: bool) -> None:
        self.ordered = OrderedField(self._table, self.field, values, is_time=is_time)
        self.tried += min(RANGES_TRIED, len(set(values.values())) ** 2)

    def _add_presence(self, present: Rows) -> None:
        table, field = self._table, written_field(self.field)
        if row_count(present) < table.length:
            mask, penalty = table.mask_of(present), 10 * _SHAPE_PENALTY
            self.terms.append(Term(self.field, f"has {field}", mask, 2, penalty))
            lacking = table.everything ^ mask
            self.terms.append(Term(self.field, f"not has {field}", lacking, 2, penalty))
            self.tried += 2

    def _add_values(
        self, texts: Text, shape: str, penalty: float, *, are_numbers: bool = False
    ) -> None:
        """Adds a term for each common value in `texts`, which is the field with this shape."""
        table, field = self._table, written_field(self.field, shape)
        distinct, groups = _grouped(texts)
        # A bare number also equals its other spellings, such as 1.0 and 01.
        is_bare = are_numbers and all(
            re.fullmatch(_WHOLE_NUMBER, value) for value in distinct.values() if value
        )
        for label, rows in groups:
            if row_count(rows) < self._least:
                continue
            self.tried += 1
            value, matching = (
                distinct.value(label),
                bisect_left(uint32s(rows), table.totals.matching),
            )
            if matching >= self._least and 0 < len(value) <= _LONGEST_VALUE:
                condition = (
                    f"{field} = {value.decode()}"
                    if is_bare
                    else equality(field, value, needs_quotes=are_numbers)
                )
                mask = table.mask_of(rows)
                self.terms.append(Term(self.field, condition, mask, len(distinct), penalty))

    def _add_shapes(self, texts: Text, present: Rows) -> None:
        """Adds the values of each shape that suits the field, going by some of its values."""
        if self.field.endswith(":template"):
            return
        some = texts.take(present).every(math.ceil(row_count(present) / _VALUES_LOOKED_AT) or 1, 0)
        examples, penalty = [value[:_LONGEST_VALUE] for value in some.values()], 0.0
        for pattern, shapes in _SHAPES:
            if 10 * sum(bool(re.match(pattern, value)) for value in examples) < len(examples):
                continue
            for shape, argument in shapes:
                penalty += _SHAPE_PENALTY
                name = shape.partition("=")[0]
                if name == "template":
                    shaped = templates_of(texts, self.field)
                else:
                    shaped = _shaped(texts, name, argument)
                self._add_values(shaped, shape, penalty)

    def _add_networks(self, texts: Text) -> None:
        # The shape writes each address in one way, as a network of that address alone.
        hosts = _shaped(texts, "net", bytes([32, 128]))
        if row_count(present_rows(hosts)) < self._typical:
            return
        families: dict[int, list[tuple[int, Rows]]] = {32: [], 128: []}
        distinct, groups = _grouped(hosts)
        for host, (_, rows) in zip(distinct.texts(), groups, strict=True):
            if host:
                raw = inet_pton(AF_INET6 if ":" in host else AF_INET, host.partition("/")[0])
                families[8 * len(raw)].append((int.from_bytes(raw), rows))
        for bits, members in families.items():
            self._add_prefixes(sorted(members), bits)

    def _add_prefixes(self, members: list[tuple[int, Rows]], bits: int) -> None:
        """Walks down the binary tree of some sorted addresses, and adds a term at each fork.

        `members` has each address as a number of `bits` bits, with its rows.
        """
        table, field = self._table, written_field(self.field)
        addresses, pending = [address for address, _ in members], [(0, len(members))]
        matching = [bisect_left(uint32s(rows), table.totals.matching) for _, rows in members]
        while pending:
            start, stop = pending.pop()
            if stop - start < 2:  # a single address is among the values
                continue
            self.tried += 1
            counts = matching[start:stop]
            if sum(counts) < self._least:
                continue
            host_bits = (addresses[start] ^ addresses[stop - 1]).bit_length()
            first = addresses[start] >> host_bits << host_bits
            # One busy client and a stray neighbour would otherwise put the blame on a whole /14.
            if max(counts) <= _DOMINANT * sum(counts):
                network = (IPv4Network if bits == 32 else IPv6Network)((first, bits - host_bits))
                mask = table.mask_of(b"".join([rows for _, rows in members[start:stop]]))
                condition = f"{field} = {network}"
                self.terms.append(Term(self.field, condition, mask, len(members), _SHAPE_PENALTY))
            middle = bisect_left(addresses, first + (1 << host_bits - 1), start, stop)
            pending += [(start, middle), (middle, stop)]


def _shaped(texts: Text, shape: str, argument: bytes) -> Text:
    return Text(*kernels.apply_shape(shape, texts.data, texts.spans, argument))


def _grouped(texts: Text) -> tuple[Text, Iterator[tuple[int, Rows]]]:
    """Returns the distinct values, and the number and the rising rows of each."""
    labels, firsts = kernels.label_rows(texts.data, texts.spans)
    order, ends = kernels.sort_labels(labels, row_count(firsts))
    edges = pairwise(uint32s(rows_of([0]) + ends))
    return texts.take(firsts), enumerate(order[4 * start : 4 * end] for start, end in edges)


def _are_identifiers(field: str, numbers: list[float]) -> bool:
    """Tells whether numbers label the records. A range of those only stands for a span of time.

    They do if they hardly repeat, and either the field's name says so, or measurements that lie
    as close together would often have been equal.
    """
    distinct = set(numbers)
    repeats = len(numbers) - len(distinct)
    if 2 * repeats > len(numbers) or not all(number.is_integer() for number in distinct):
        return False
    if re.search(_NAME_OF_ID, field):
        return True
    expected_repeats = len(numbers) ** 2 / 2 / (max(distinct) - min(distinct) + 1)
    return expected_repeats > 10 * (repeats + 0.5)
