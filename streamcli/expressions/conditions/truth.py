"""Whether each row meets a condition: yes, no, or unknown for a value that cannot be compared.

The three are bit patterns, for which `and` and `or` on whole columns follow Kleene's logic. This
module has the logic, and the tests of a field against literals.
"""

from __future__ import annotations

from functools import reduce
from operator import and_, or_
from typing import TYPE_CHECKING

from streamcli import kernels
from streamcli.columns.arrays import Codes
from streamcli.columns.rows import Rows, picked, union
from streamcli.columns.text import Text
from streamcli.expressions.conditions.members import Members
from streamcli.expressions.frame import Expression, Frame, Reason
from streamcli.expressions.numbers import AsNumber
from streamcli.formats.fields import shown
from streamcli.kernels.buffers import Order, doubles

if TYPE_CHECKING:
    from streamcli.matching.searching import Regex

NO, UNKNOWN, YES = 0, 1, 3
_NEGATED = bytes([YES, UNKNOWN, NO, NO]).ljust(256)
_HOLDS_IF = {
    "=": (Order.EQUAL,),
    "!=": (Order.BELOW, Order.ABOVE),
    "<": (Order.BELOW,),
    "<=": (Order.BELOW, Order.EQUAL),
    ">": (Order.ABOVE,),
    ">=": (Order.ABOVE, Order.EQUAL),
}
_HOLDS_IF |= dict.fromkeys(("in", "~", "has"), _HOLDS_IF["="])
_HOLDS_IF |= dict.fromkeys(("not in", "!~"), _HOLDS_IF["!="])


def with_code(codes: bytes, rows: Rows, code: int) -> bytes:
    """Returns a copy of `codes` in which the given rows have `code`."""
    return kernels.scatter(codes, 1, rows, bytes([code])) if rows else codes


class Condition(Expression[Codes]):
    """An expression whose value in each row is YES, NO or UNKNOWN."""

    def tests(self) -> list[FieldTest]:
        """Returns the comparisons that it is made of."""
        raise NotImplementedError


class Combined(Condition):
    """The `and`, `or` or `not` of other conditions."""

    def __init__(self, operator: str, parts: list[Condition]) -> None:
        self._operator, self._parts = operator, parts

    def tests(self) -> list[FieldTest]:
        """Returns the comparisons of all its parts."""
        return [test for part in self._parts for test in part.tests()]

    def evaluate(self, frame: Frame) -> Codes:
        """Combines the truths of the parts, for all rows at once."""
        parts = [bytes(frame.value(part).raw) for part in self._parts]
        if self._operator == "not":
            return Codes(parts[0].translate(_NEGATED))
        bits = reduce(and_ if self._operator == "and" else or_, map(int.from_bytes, parts))
        return Codes(bits.to_bytes(frame.count))

    def failure_reason(self, row: Frame) -> Reason:
        """Returns the reason of the first part that is unknown."""
        unknown = (part for part in self._parts if row.value(part).raw[0] == UNKNOWN)
        return next(unknown).failure_reason(row)


class FieldTest(Condition):
    """A test of a field, which gives each row an `Order` and translates that into a truth.

    This base class is the test `has`. Subclasses override `_orders` to compare the value.

    Attributes:
        texts: The fields that it reads, with their shapes. The left side comes first.
        regex: Its regular expression, if it has one.
        note: What the user should know about how it compares.
    """

    regex: Regex | None = None
    note = ""

    def __init__(self, operator: str, *texts: Expression[Text]) -> None:
        self.texts = texts
        truths = bytearray(256)
        truths[Order.UNFIT] = NO if operator == "has" else UNKNOWN
        for order in _HOLDS_IF[operator]:
            truths[order] = YES
        self._truths = bytes(truths)

    def tests(self) -> list[FieldTest]:
        """Returns only itself."""
        return [self]

    def note_for(self, frame: Frame) -> str:
        """Returns its note, if that concerns these records."""
        return self.note

    def _orders(self, frame: Frame) -> bytes:
        missing = frame.value(self.texts[0]).missing_rows()
        return with_code(bytes([Order.EQUAL]) * frame.count, missing, Order.MISSING)

    def evaluate(self, frame: Frame) -> Codes:
        """Orders each value, and translates the orders into truths."""
        orders = self._orders(frame)
        for text in self.texts if Order.MISSING in orders else ():
            orders = with_code(orders, text.unusable_rows(frame), Order.UNFIT)
        return Codes(orders.translate(self._truths))

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why the field has no value."""
        return self.texts[0].failure_reason(row)


class Matches(FieldTest):
    """A test of a field against a regular expression."""

    def __init__(self, operator: str, text: Expression[Text], pattern: str) -> None:
        from streamcli.matching.searching import regex_for

        super().__init__(operator, text)
        self.regex = regex_for(pattern, ())

    def _orders(self, frame: Frame) -> bytes:
        assert self.regex
        values = frame.value(self.texts[0])
        orders = with_code(bytes(frame.count), self.regex.matching_rows(values), Order.EQUAL)
        return with_code(orders, values.missing_rows(), Order.MISSING)


class Compared(FieldTest):
    """A comparison of a field with numbers, texts or addresses: one literal, or a list."""

    def __init__(self, operator: str, number: AsNumber, members: Members) -> None:
        """`number` is the field as a number, which is computed only if a member is one."""
        super().__init__(operator, number.text)
        self._members, self._number = members, number

    def _orders(self, frame: Frame) -> bytes:
        """Orders each value. It is unfit only if no kind of member can be compared with it."""
        members, values, orders = self._members, frame.value(self.texts[0]), []
        if len(members.numbers):
            orders.append(self._number_orders(frame))
        if members.ranges:
            orders.append(kernels.order_addresses(values.data, values.spans, members.ranges))
        if members.has_words or not orders:
            texts = members.texts
            orders.append(kernels.order_texts(values.data, values.spans, texts.data, texts.spans))
        whole = orders.pop()
        for other in orders:
            unfit = kernels.rows_with(whole, Order.UNFIT)
            whole = kernels.scatter(whole, 1, unfit, kernels.gather(other, 1, unfit))
            whole = with_code(whole, kernels.rows_with(other, Order.EQUAL), Order.EQUAL)
        return whole

    def _number_orders(self, frame: Frame) -> bytes:
        """Orders each value as a double, and by its text where the double cannot decide.

        Only those rows are read as text, since a Parquet column would first have to be formatted.
        """
        listed, numbers = self._members.numbers.raw, frame.value(self._number)
        orders = kernels.order_numbers(numbers.raw, Text.all_missing(frame.count).spans, listed)
        codes = [code for code in (Order.MISSING, Order.TOO_LONG) if code in orders]
        if not codes:
            return orders
        rows = union([kernels.rows_with(orders, code) for code in codes], frame.count)
        numbers, values = numbers.take(rows), frame.value(self.texts[0]).take(rows)
        settled = kernels.order_numbers(numbers.raw, values.spans, listed)
        if long := kernels.rows_with(settled, Order.TOO_LONG):
            texts, near = values.take(long).values(), doubles(numbers.take(long).raw)
            exact = bytes(map(self._members.order_of_long, texts, near))
            settled = kernels.scatter(settled, 1, long, exact)
        return kernels.scatter(orders, 1, rows, settled)

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why the value is not of the type that the comparison needs."""
        if not (value := row.value(self.texts[0]).value(0)):
            return self.texts[0].failure_reason(row)
        if len(self._members.numbers):
            return self._number.failure_reason(row)
        return Reason(f"{shown(value)} is no IP address")


class InNetwork(Compared):
    """`=` or `!=` with a network. A value that is itself a network must be that very one."""

    def __init__(self, operator: str, number: AsNumber, members: Members, written: bytes) -> None:
        super().__init__(operator, number, members)
        self._written = Text.of([written])
        self._mark = Text.of([b"/"])

    def _orders(self, frame: Frame) -> bytes:
        orders, values = super()._orders(frame), frame.value(self.texts[0])
        written, mark = self._written, self._mark
        if inside := kernels.rows_with(orders, Order.EQUAL):
            members = values.take(inside)
            networks = kernels.rows_containing(members.data, members.spans, mark.data, mark.spans)
            orders = with_code(orders, picked(inside, networks), Order.ABOVE)
        same = kernels.rows_among(values.data, values.spans, written.data, written.spans)
        return with_code(orders, same, Order.EQUAL)
