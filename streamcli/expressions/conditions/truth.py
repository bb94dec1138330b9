"""Whether each row meets a condition: yes, no, or unknown for a value that cannot be compared.

The three are bit patterns, for which `and` and `or` on whole columns follow Kleene's logic.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from operator import and_, or_
from typing import TYPE_CHECKING

from streamcli import kernels
from streamcli.columns.arrays import Codes, Numbers
from streamcli.columns.rows import Rows
from streamcli.columns.text import Text
from streamcli.expressions.conditions.members import Members
from streamcli.expressions.conditions.syntax import Logic, Test
from streamcli.expressions.frame import Expression, Frame, Reason
from streamcli.expressions.operands import Operands
from streamcli.expressions.shapes import Shaped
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


def _with(codes: bytes, rows: Rows, code: int) -> bytes:
    return kernels.scatter(codes, 1, rows, bytes([code])) if rows else codes


def condition_of(node: Test | Logic, operands: Operands, lists: Mapping[str, Members]) -> Condition:
    """Builds the expression that evaluates a syntax tree. `lists` has the members of each @FILE."""
    if isinstance(node, Logic):
        return Combined(node.operator, [condition_of(part, operands, lists) for part in node.parts])
    if node.operator == "has":
        return FieldTest(node, operands)
    if "~" in node.operator:
        return Matches(node, operands)
    members = (
        lists[node.path]
        if node.path
        else Members(node.literals, has_networks="in" in node.operator)
    )
    return Compared(node, operands, members)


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
    """A test of one field. By itself it is `has`, and subclasses compare the value."""

    regex: Regex | None = None

    def __init__(self, test: Test, operands: Operands) -> None:
        self.text = operands.text(test.field)
        truths = bytearray(256)
        truths[Order.UNFIT] = NO if test.operator == "has" else UNKNOWN
        for order in _HOLDS_IF[test.operator]:
            truths[order] = YES
        self._truths = bytes(truths)

    def tests(self) -> list[FieldTest]:
        """Returns only itself."""
        return [self]

    def source(self) -> Expression[Text]:
        """Returns the tested field without its shapes."""
        return self.text.source() if isinstance(self.text, Shaped) else self.text

    def _orders(self, frame: Frame, values: Text) -> bytes:
        return _with(bytes([Order.EQUAL]) * frame.count, values.missing_rows(), Order.MISSING)

    def evaluate(self, frame: Frame) -> Codes:
        """Orders each value, and translates the orders into truths."""
        orders = self._orders(frame, frame.value(self.text))
        if isinstance(self.text, Shaped):
            orders = _with(orders, self.text.unusable_rows(frame), Order.UNFIT)
        return Codes(orders.translate(self._truths))

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why the field has no value."""
        return self.text.failure_reason(row)


class Matches(FieldTest):
    """A test of a field against a regular expression."""

    def __init__(self, test: Test, operands: Operands) -> None:
        from streamcli.matching.searching import regex_for

        super().__init__(test, operands)
        self.regex = regex_for(test.literals[0].text, ())

    def _orders(self, frame: Frame, values: Text) -> bytes:
        assert self.regex
        orders = _with(bytes(frame.count), self.regex.matching_rows(values), Order.EQUAL)
        return _with(orders, values.missing_rows(), Order.MISSING)


class Compared(FieldTest):
    """A comparison of a field with one literal, or with a list."""

    def __init__(self, test: Test, operands: Operands, members: Members) -> None:
        super().__init__(test, operands)
        self._members = members
        self._number = operands.number(self.text) if len(members.numbers) else None

    def _orders(self, frame: Frame, values: Text) -> bytes:
        """Orders each value. It is unfit only if no kind of member can be compared with it."""
        members, orders = self._members, []
        if self._number:
            orders.append(self._number_orders(frame.value(self._number), values))
        if members.ranges:
            orders.append(kernels.order_addresses(values.data, values.spans, members.ranges))
        if members.has_words or not orders:
            texts = members.texts
            orders.append(kernels.order_texts(values.data, values.spans, texts.data, texts.spans))
        whole = orders.pop()
        for other in orders:
            unfit = kernels.rows_with(whole, Order.UNFIT)
            whole = kernels.scatter(whole, 1, unfit, kernels.gather(other, 1, unfit))
            whole = _with(whole, kernels.rows_with(other, Order.EQUAL), Order.EQUAL)
        return whole

    def _number_orders(self, numbers: Numbers, values: Text) -> bytes:
        orders = kernels.order_numbers(numbers.raw, values.spans, self._members.numbers.raw)
        if long := kernels.rows_with(orders, Order.TOO_LONG):
            texts, near = values.take(long).values(), doubles(numbers.take(long).raw)
            exact = bytes(map(self._members.order_of_long, texts, near))
            orders = kernels.scatter(orders, 1, long, exact)
        return orders

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why the value is not of the type that the comparison needs."""
        if not (value := row.value(self.text).value(0)):
            return self.text.failure_reason(row)
        if self._number:
            return self._number.failure_reason(row)
        return Reason(f"{shown(value)} is no IP address")
