"""Type-checks the formula of a --let, and builds its expression."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from streamcli.columns.arrays import Numbers, Times
from streamcli.columns.text import Text
from streamcli.errors import PlacedError
from streamcli.expressions.conditions.checking import ConditionChecker
from streamcli.expressions.conditions.members import Members
from streamcli.expressions.conditions.truth import FieldTest
from streamcli.expressions.formulas.arithmetic import (
    Calculation,
    Computed,
    Difference,
    DigitDates,
    Elapsed,
    Indicator,
)
from streamcli.expressions.formulas.syntax import Formula, Name, Number, Operation, Timestamp
from streamcli.expressions.frame import Constant, Expression
from streamcli.expressions.operands import Operands, described, known_type
from streamcli.formats.schema import UNITS, FieldSpec, FieldType, Unit


class _Typed(NamedTuple):
    """A part of a formula that is a number, and its unit if that is known."""

    number: Expression[Numbers]
    unit: Unit | None = None


class FormulaChecker(ConditionChecker):
    """Builds the expression of one formula, or raises PlacedError.

    Attributes:
        tests: The comparisons of the conditions in the formula.
        texts: The other fields that it reads, with their shapes.
        digit_dates: Its subtractions that may take dates for numbers.
    """

    def __init__(self, text: str, operands: Operands, lists: Mapping[str, Members]) -> None:
        super().__init__(text, operands, lists)
        self.tests: list[FieldTest] = []
        self.texts: list[Expression[Text]] = []
        self.digit_dates: list[DigitDates] = []

    def field(self, formula: Formula) -> Expression[Text]:
        """Returns the field that a formula makes. One that is only a field keeps its type."""
        if isinstance(formula, Name):
            return self._named(formula)
        number, unit = self._number(formula)
        return Computed(number, FieldSpec(FieldType.NUMBER, unit))

    def _named(self, name: Name) -> Expression[Text]:
        with self._errors_at(name.at):
            self.texts.append(self._operands.text(name.field))
        return self.texts[-1]

    def _number(self, formula: Formula) -> _Typed:
        if isinstance(formula, Number):
            return _Typed(Constant(Numbers.of([formula.value])))
        if isinstance(formula, Timestamp):
            problem = 'a quoted text serves only as a timestamp, as in time - "2025-03-01"'
            raise PlacedError(problem, self._text, formula.at)
        if isinstance(formula, Operation):
            return self._operation(formula)
        if not isinstance(formula, Name):
            condition = self.condition(formula)
            self.tests += condition.tests()
            return _Typed(Indicator(condition))
        text = self._named(formula)
        if (kind := known_type(text)) not in (None, FieldType.NUMBER):
            use = "only another time can be subtracted from it"
            use = use if kind == FieldType.TIME else "it cannot be calculated with"
            raise PlacedError(f"{described(formula.field, text)}, so {use}", self._text, formula.at)
        return _Typed(self._operands.number(text), text.spec.unit)

    def _operation(self, operation: Operation) -> _Typed:
        sign, sides = operation.sign, (operation.left, operation.right)
        self._refuse_hyphenated_name(operation)
        may_be_times = sign == "-" and all(map(self._may_be_time, sides))
        if may_be_times and any(map(self._is_time, sides)):
            return _Typed(Elapsed(*map(self._time, sides)), UNITS["seconds"])
        left, right = map(self._number, sides)
        calculation = Calculation(sign, left.number, right.number)
        self._refuse_mixed_units(operation, left.unit, right.unit)
        if sign in "*/":
            if sign == "/" and operation.right == Number(0):
                raise PlacedError("this divides by zero", self._text, operation.at)
            return _Typed(calculation)
        if may_be_times:
            return _Typed(self._difference(operation, calculation))
        return _Typed(calculation, left.unit or right.unit)

    def _difference(self, operation: Operation, of_numbers: Calculation) -> Difference:
        """Returns the subtraction of two fields that may hold either numbers or times."""
        left, right = operation.left, operation.right
        assert isinstance(left, Name)
        assert isinstance(right, Name)
        difference = Difference(of_numbers, Elapsed(self._time(left), self._time(right)))
        if dates := self._operands.stated_dates(left.field, right.field):
            note = (
                f"{left.field!r} and {right.field!r} are subtracted as numbers, although they fit "
                "--time-format. For the seconds between them, subtract one quoted date from each "
                'first, as in (end - "2000-01-01") - (start - "2000-01-01")'
            )
            self.digit_dates.append(DigitDates(of_numbers, dates, note))
        return difference

    def _refuse_mixed_units(
        self, operation: Operation, left: Unit | None, right: Unit | None
    ) -> None:
        """Refuses a sum of two units, and a ratio of two units of time, such as ms to seconds."""
        if not (left and right) or left == right or operation.sign == "*":
            return
        problem = f"one side is in {left.name}, and the other in {right.name}"
        if left.base == right.base:
            problem += ": convert the fields with the shape :seconds"
        elif operation.sign == "/":
            return  # a rate, such as bytes per second
        raise PlacedError(problem, self._text, operation.at)

    def _refuse_hyphenated_name(self, operation: Operation) -> None:
        """Refuses a subtraction such as time-taken, if the input has a field of that name."""
        for name in re.finditer(r"(?<![\w.])[\w.]++(?:-[\w.]++)++", self._text):
            if name.start() < operation.at < name.end() and self._operands.names(name[0]):
                problem = f"write the field as `{name[0]}`, or put spaces around a minus"
                raise PlacedError(problem, self._text, name.start())

    def _may_be_time(self, formula: Formula) -> bool:
        if isinstance(formula, Name):
            return self._operands.may_be_time(self._named(formula))
        return isinstance(formula, Timestamp)

    def _is_time(self, formula: Formula) -> bool:
        if isinstance(formula, Name):
            return known_type(self._named(formula)) == FieldType.TIME
        return isinstance(formula, Timestamp)

    def _time(self, formula: Formula) -> Expression[Times]:
        if isinstance(formula, Name):
            return self._operands.checked_time(formula.field)
        assert isinstance(formula, Timestamp)
        if (time := self._operands.time_literal(formula.text)) is None:
            raise PlacedError("this is not a timestamp with a date", self._text, formula.at)
        return Constant(Times.of([time]))
