"""The expressions that compute a formula, a whole column at a time."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from streamcli import kernels
from streamcli.columns.arrays import Numbers, Times
from streamcli.columns.deferred import DeferredText, StoredNumbers, TypedValues
from streamcli.columns.figures import Figures
from streamcli.columns.rows import Rows, first_row, picked, union
from streamcli.columns.text import Text
from streamcli.expressions.conditions.truth import NO, UNKNOWN, YES, Condition
from streamcli.expressions.frame import Expression, Frame, Reason, present_rows
from streamcli.expressions.numbers import AsNumber
from streamcli.formats.schema import FieldSpec

_NUMBER_OF_TRUTH = Numbers.of({NO: 0, YES: 1}.get(truth, math.nan) for truth in range(YES + 1))


class Binary(Expression[Numbers]):
    """A number that is computed from two operands, and is missing if either of them is."""

    def __init__(self, left: Expression[Any], right: Expression[Any]) -> None:
        self.operands = left, right

    def unusable_rows(self, frame: Frame) -> Rows:
        """Returns the rows with an unusable operand, or with both operands but no result."""
        if not (missing := frame.value(self).missing_rows()):
            return b""
        lacking = frame.take(missing)
        without_operand = b"".join(lacking.value(each).missing_rows() for each in self.operands)
        unusable = [each.unusable_rows(lacking) for each in self.operands]
        unusable.append(kernels.other_rows(without_operand, lacking.count))
        return picked(missing, union(unusable, lacking.count))

    def failure_reason(self, row: Frame) -> Reason:
        """Returns the reason of an operand that is unusable or missing, or else its own."""
        missing = [each for each in self.operands if row.value(each).missing_rows()]
        culprits = [each for each in missing if each.unusable_rows(row)] or missing
        return culprits[0].failure_reason(row) if culprits else Reason(self._problem(row))

    def _problem(self, row: Frame) -> str:
        return "a result of --let is too large"


class Calculation(Binary):
    """`+`, `-`, `*` or `/` of two numbers."""

    def __init__(self, sign: str, left: Expression[Numbers], right: Expression[Numbers]) -> None:
        super().__init__(left, right)
        self._sign = sign

    def evaluate(self, frame: Frame) -> Numbers:
        """Calculates in doubles. A result that is not finite is missing."""
        left, right = map(frame.value, self.operands)
        result = kernels.calculate(self._sign, left.raw, right.raw)
        # The difference of two long numbers, such as times in nanoseconds, needs their last digits.
        remainders = [
            operand.remainders(frame) if isinstance(operand, AsNumber) else Numbers(b"")
            for operand in (self.operands if self._sign == "-" else ())
        ]
        if any(map(len, remainders)):
            filled = [each.raw or Numbers.zeros(frame.count).raw for each in remainders]
            result = kernels.calculate("+", result, kernels.calculate("-", *filled))
        return Numbers(result)

    def _problem(self, row: Frame) -> str:
        is_by_zero = self._sign == "/" and row.value(self.operands[1])[0] == 0
        return "division by zero in --let" if is_by_zero else super()._problem(row)


class Elapsed(Binary):
    """The seconds from the time on the right to the time on the left."""

    def __init__(self, end: Expression[Times], start: Expression[Times]) -> None:
        super().__init__(end, start)

    def evaluate(self, frame: Frame) -> Numbers:
        """Subtracts the times."""
        end, start = map(frame.value, self.operands)
        return Numbers(kernels.seconds_between(end.raw, start.raw))


class Difference(Expression[Numbers]):
    """The difference of two fields of unknown type: as numbers if both are, and else as times."""

    def __init__(self, of_numbers: Calculation, of_times: Elapsed) -> None:
        self._of_numbers, self._of_times = of_numbers, of_times

    def evaluate(self, frame: Frame) -> Numbers:
        """Subtracts the numbers, and then the times in the rows that are left."""
        if not present_rows(frame.value(self._of_numbers.operands[0])):
            return frame.value(self._of_times)
        differences = frame.value(self._of_numbers)
        if not (rows := differences.missing_rows()):
            return differences
        elapsed = frame.take(rows).value(self._of_times)
        return Numbers(kernels.scatter(differences.raw, Numbers.width, rows, elapsed.raw))

    def unusable_rows(self, frame: Frame) -> Rows:
        """Returns the rows that are unusable both as numbers and as times."""
        rows = frame.value(self).missing_rows()
        for each in (self._of_numbers, self._of_times):
            rows = rows and picked(rows, each.unusable_rows(frame.take(rows)))
        return rows

    def failure_reason(self, row: Frame) -> Reason:
        """Explains it as numbers, unless a side is a time and no number."""
        for subtraction in (self._of_numbers, self._of_times):
            if not subtraction.unusable_rows(row):  # a side is simply missing
                return subtraction.failure_reason(row)
        has_date = any(
            row.value(number).missing_rows() and not row.value(time).missing_rows()
            for number, time in zip(self._of_numbers.operands, self._of_times.operands, strict=True)
        )
        return (self._of_times if has_date else self._of_numbers).failure_reason(row)


class DigitDates(NamedTuple):
    """A subtraction of two fields that may hold dates such as 20250301, which pass for numbers.

    The numbers win, since --time-format may be meant for another field, but they get a note.
    """

    of_numbers: Calculation
    dates: list[Expression[Times]]  # both sides, read by --time-format
    note: str

    def occur_in(self, frame: Frame) -> bool:
        """Returns whether the first row that has two numbers could also have two dates."""
        rows = present_rows(frame.value(self.of_numbers))
        if not rows:
            return False
        row = frame.row(first_row(rows))
        return not any(row.value(date).missing_rows() for date in self.dates)


class Indicator(Expression[Numbers]):
    """A condition as a number: 1 where it holds, and 0 where it does not."""

    def __init__(self, condition: Condition) -> None:
        self._condition = condition

    def evaluate(self, frame: Frame) -> Numbers:
        """Translates the truths. Where the condition is unknown, the number is missing."""
        return _NUMBER_OF_TRUTH.take(kernels.integer_rows(frame.value(self._condition).raw, 1))

    def unusable_rows(self, frame: Frame) -> Rows:
        """Returns the rows in which the condition is unknown."""
        return frame.value(self._condition).rows_with(UNKNOWN)

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why the condition is unknown."""
        return self._condition.failure_reason(row)


class Computed(Expression[Text]):
    """A computed number as a field. It is formatted only if it is used as a text."""

    def __init__(self, number: Expression[Numbers], spec: FieldSpec) -> None:
        self._number, self.spec = number, spec

    def evaluate(self, frame: Frame) -> Text:
        """Computes the numbers, and defers their text."""
        return DeferredText(_ComputedValues(frame.value(self._number)))

    def unusable_rows(self, frame: Frame) -> Rows:
        """Returns the rows in which the formula met a value that it cannot use."""
        return self._number.unusable_rows(frame)

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why the formula has no result."""
        return self._number.failure_reason(row)


class _ComputedValues(TypedValues):
    def __init__(self, numbers: Numbers) -> None:
        self._numbers = numbers

    def __len__(self) -> int:
        return len(self._numbers)

    def text(self, rows: Rows | None) -> Text:
        numbers = self._numbers if rows is None else self._numbers.take(rows)
        return Figures(numbers.raw).texts(lambda number: b"%r" % number)

    def missing_rows(self) -> Rows:
        return self._numbers.missing_rows()

    def numbers(self) -> StoredNumbers:
        return StoredNumbers(self._numbers, Numbers(b""))
