"""Comparisons of two columns: a field with another field, or with a time or a level."""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from streamcli import kernels
from streamcli.columns.arrays import Codes, Times
from streamcli.columns.rows import Rows, picked, row_count, union
from streamcli.columns.text import Text
from streamcli.expressions.conditions.members import WHOLE_NUMBER
from streamcli.expressions.conditions.truth import UNKNOWN, FieldTest, with_code
from streamcli.expressions.frame import Expression, Frame, Reason, present_rows
from streamcli.expressions.numbers import AsNumber
from streamcli.formats.fields import shown
from streamcli.kernels.buffers import Order


class ByValue:
    """The comparison of two sides as one type: as the numbers, levels or times that they hold."""

    def __init__(self, left: Expression[Any], right: Expression[Any]) -> None:
        self.sides = left, right

    def orders(self, frame: Frame) -> bytes:
        """Returns the `Order` of each row, which is UNFIT unless both sides have a value."""
        left = frame.value(self.sides[0])
        if row_count(left.missing_rows()) == frame.count:  # which spares reading the right side
            return bytes([Order.UNFIT]) * frame.count
        compare = kernels.compare_times if isinstance(left, Times) else kernels.compare_numbers
        orders = compare(left.raw, frame.value(self.sides[1]).raw)
        if Order.TOO_LONG not in orders:
            return orders
        long = kernels.rows_with(orders, Order.TOO_LONG)
        return kernels.scatter(orders, 1, long, self._exact_orders(frame.take(long)))

    def _exact_orders(self, frame: Frame) -> bytes:
        """Compares, by their digits, whole numbers that are equal as doubles.

        Without two texts there are no more digits, so it gives one EQUAL that stands for all rows.
        """
        texts = [frame.value(side.text).values() for side in self.sides if type(side) is AsNumber]
        return bytes(map(_exact_order, *texts)) if len(texts) == 2 else bytes([Order.EQUAL])

    def rows_of_its_type(self, frame: Frame) -> Rows:
        """Returns the rows in which either side is of this type, in no order and perhaps twice."""
        return b"".join(present_rows(frame.value(side)) for side in self.sides)

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why one side has no value."""
        missing = (side for side in self.sides if row.value(side).missing_rows())
        return next(missing).failure_reason(row)


def _exact_order(left: bytes, right: bytes) -> int:
    if left == right or not all(re.fullmatch(WHOLE_NUMBER, text) for text in (left, right)):
        return Order.EQUAL
    a, b = Decimal(left.decode()), Decimal(right.decode())
    return Order.BELOW if a < b else Order.EQUAL if a == b else Order.ABOVE


class ByAddress(ByValue):
    """The comparison of two texts as IP addresses."""

    def orders(self, frame: Frame) -> bytes:
        """Returns the `Order` of each row, which is UNFIT unless both sides are addresses."""
        left, right = map(frame.value, self.sides)
        return kernels.compare_addresses(left.data, left.spans, right.data, right.spans)

    def rows_of_its_type(self, frame: Frame) -> Rows:
        """Returns no rows, since a field of addresses may also hold the names of hosts."""
        return b""

    def failure_reason(self, row: Frame) -> Reason:
        """Says that the two values are not both addresses."""
        left, right = (shown(row.value(side).value(0)) for side in self.sides)
        return Reason(f"{left} and {right} are not both IP addresses")


class ByAddressText(ByAddress):
    """The comparison of two addresses by their bytes, so that a port makes a difference."""

    def orders(self, frame: Frame) -> bytes:
        """Returns the `Order` of each row, which is UNFIT unless both sides are addresses."""
        others = kernels.rows_with(as_addresses := super().orders(frame), Order.UNFIT)
        if row_count(others) == frame.count:
            return as_addresses
        left, right = map(frame.value, self.sides)
        by_bytes = kernels.compare_texts(left.data, left.spans, right.data, right.spans)
        return with_code(by_bytes, others, Order.UNFIT)


class TypedComparison(FieldTest):
    """A comparison whose type is known before any record is read."""

    def __init__(self, operator: str, texts: Sequence[Expression[Text]], by_type: ByValue) -> None:
        super().__init__(operator, *texts)
        self._by_type = by_type

    def _orders(self, frame: Frame) -> bytes:
        orders = self._by_type.orders(frame)
        if Order.UNFIT not in orders:
            return orders
        missing = b"".join(frame.value(text).missing_rows() for text in self.texts)
        return with_code(orders, missing, Order.MISSING)

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why a value is not of that type."""
        unusable = [text for text in self.texts if text.unusable_rows(row)]
        return (unusable[0] if unusable else self._by_type).failure_reason(row)


class _OrdersByType(Expression[Codes]):
    """The `Order` of each row by the first type that fits both of its values, or else UNFIT."""

    def __init__(self, comparisons: Sequence[ByValue]) -> None:
        self._comparisons = comparisons

    def evaluate(self, frame: Frame) -> Codes:
        """Tries each type on the rows that the types before it did not fit."""
        orders, pending = bytes([Order.UNFIT]) * frame.count, frame
        for comparison in self._comparisons:
            found = comparison.orders(pending)
            is_all = pending is frame
            orders = found if is_all else kernels.scatter(orders, 1, pending.rows_in(frame), found)
            if Order.UNFIT not in found:
                break
            pending = pending.take(kernels.rows_with(found, Order.UNFIT))
        return Codes(orders)


class UntypedComparison(FieldTest):
    """A comparison of two fields whose types only their values tell.

    Each row is compared by the first of `comparisons` that fits both of its values, and else by
    bytes. A number or a time has no order against a mere text, but is unequal to it.
    """

    def __init__(
        self, operator: str, texts: Sequence[Expression[Text]], comparisons: Sequence[ByValue]
    ) -> None:
        super().__init__(operator, *texts)
        self._comparisons, self._is_ordering = comparisons, operator not in ("=", "!=")
        self._by_type = _OrdersByType(comparisons)

    def _orders(self, frame: Frame) -> bytes:
        orders = bytes(frame.value(self._by_type).raw)
        if Order.UNFIT not in orders:
            return orders
        rows = kernels.rows_with(orders, Order.UNFIT)
        untyped = frame.take(rows)
        left, right = map(untyped.value, self.texts)
        by_bytes = kernels.compare_texts(left.data, left.spans, right.data, right.spans)
        if self._is_ordering:
            missing = kernels.rows_with(by_bytes, Order.MISSING)
            mixed = b"".join(each.rows_of_its_type(untyped) for each in self._comparisons)
            by_bytes = with_code(with_code(by_bytes, mixed, Order.UNFIT), missing, Order.MISSING)
        return by_bytes if untyped is frame else kernels.scatter(orders, 1, rows, by_bytes)

    def note_for(self, frame: Frame) -> str:
        """Returns its note if texts with digits were ordered by bytes, which puts 10s before 9s."""
        if not self.note or not (rows := frame.value(self._by_type).rows_with(Order.UNFIT)):
            return ""
        unknown = frame.value(self).take(rows).rows_with(UNKNOWN)
        left, right = (frame.value(text).take(rows) for text in self.texts)
        unordered = unknown + left.missing_rows() + right.missing_rows()
        ordered = kernels.other_rows(unordered, row_count(rows))
        has_digits = any(re.search(rb"\d", side.take(ordered).lines()) for side in (left, right))
        return self.note if has_digits else ""

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why one value is not of the type that the other has."""
        unusable = [text for text in self.texts if text.unusable_rows(row)]
        if unusable:
            return unusable[0].failure_reason(row)
        of_one_side = next(each for each in self._comparisons if each.rows_of_its_type(row))
        return of_one_side.failure_reason(row)


class FieldOrWord(FieldTest):
    """An ordering against a bare word, in an input whose records name their own fields.

    The word is a field in the records that have it, and a literal in the others. If one of those
    has a value of a type in `unorderable`, such as a number, it is reported as lacking the field.
    """

    def __init__(
        self,
        as_field: FieldTest,
        as_word: FieldTest,
        unorderable: Sequence[Expression[Any]],
    ) -> None:
        super().__init__("=", as_word.texts[0])
        self._as_field, self._as_word, self._unorderable = as_field, as_word, unorderable
        self._other = as_field.texts[1].source()

    def evaluate(self, frame: Frame) -> Codes:
        """Gives each row the truth of the comparison that applies to it."""
        rows = frame.value(self._other).missing_rows()
        if not rows:
            return frame.value(self._as_field)
        lacking = frame.take(rows)
        truths = bytes(lacking.value(self._as_word).raw)
        truths = with_code(truths, self._typed_rows(lacking), UNKNOWN)
        if lacking is frame:
            return Codes(truths)
        return Codes(kernels.scatter(frame.value(self._as_field).raw, 1, rows, truths))

    def _typed_rows(self, frame: Frame) -> Rows:
        typed = [present_rows(frame.value(each)) for each in self._unorderable]
        return union(typed, frame.count)

    def note_for(self, frame: Frame) -> str:
        """Returns the note of the comparison with the field, or else of that with the word."""
        return self._as_field.note_for(frame) or self._note_on_word(frame)

    def _note_on_word(self, frame: Frame) -> str:
        rows = frame.value(self._other).missing_rows() if self._as_word.note else b""
        if not rows:
            return ""
        rows = picked(rows, present_rows(frame.value(self.texts[0]).take(rows)))
        truths = bytes(frame.value(self).take(rows).raw)
        return self._as_word.note if truths.count(UNKNOWN) < len(truths) else ""

    def failure_reason(self, row: Frame) -> Reason:
        """Returns the reason of the comparison that applies to the row."""
        if not row.value(self._other).missing_rows():
            return self._as_field.failure_reason(row)
        if self._typed_rows(row):
            reason, field = self._other.failure_reason(row)
            return Reason(f"{reason}; to compare with that word, quote it", field)
        return self._as_word.failure_reason(row)
