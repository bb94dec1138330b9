"""Parses NAME=FORMULA into a tree. Nothing in it is ever run as code."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

from streamcli.errors import PlacedError
from streamcli.expressions.conditions.syntax import (
    NO_OPERATOR,
    QUOTED,
    ConditionParser,
    Logic,
    Test,
    tests_in,
)

MOST_OPERATORS = 100
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_BARE_DATE = r"(?:19|20)\d\d([-/])\d\d\1\d\d(?![\d.])"
_PLAIN = r"""[^-+*/\s()`"'=!<>~,:]"""
_FIELD = rf"(?:`((?:[^`]|``)+)`|\$(-?[0-9]+)|({_PLAIN}*))((?::{_PLAIN}+(?:={_PLAIN}+)?)*)"


class Number(NamedTuple):
    """A number in a formula."""

    value: float


class Timestamp(NamedTuple):
    """A quoted text in a formula, which must be a timestamp."""

    text: str
    at: int


class Name(NamedTuple):
    """A field in a formula, with any shapes."""

    field: str
    at: int


class Operation(NamedTuple):
    """`+`, `-`, `*` or `/` of two formulas. `at` is the place of the sign."""

    sign: str
    left: Formula
    right: Formula
    at: int


Formula = Number | Timestamp | Name | Operation | Test | Logic


class Definition(NamedTuple):
    """One --let: the name of the new field, and the formula that computes it."""

    name: str
    formula: Formula

    def tests(self) -> list[Test]:
        """Returns the comparisons in the formula's conditions."""
        return [leaf for leaf in _leaves(self.formula) if isinstance(leaf, Test)]

    def fields(self) -> list[str]:
        """Returns the fields that the formula names, with their shapes."""
        names = [leaf.field for leaf in _leaves(self.formula) if isinstance(leaf, Name)]
        return names + [field for test in self.tests() for field in test.fields()]

    def possible_fields(self) -> list[str]:
        """Returns its fields, with any bare word that an ordering may take for one."""
        return self.fields() + [field for test in self.tests() for field in test.possible_fields()]


def _leaves(formula: Formula) -> Iterator[Formula]:
    if isinstance(formula, Operation):
        yield from _leaves(formula.left)
        yield from _leaves(formula.right)
    elif isinstance(formula, Logic):
        yield from tests_in(formula)
    else:
        yield formula


@lru_cache(256)
def parse_definition(text: str) -> Definition:
    """Returns the syntax tree of NAME=FORMULA, or raises ParameterError with a caret."""
    return _FormulaParser(text).definition()


class _FormulaParser(ConditionParser):
    """A recursive descent parser of formulas.

    A whole formula, like the inside of a pair of brackets, is either arithmetic or a condition.
    """

    _operators = 0

    def definition(self) -> Definition:
        if not (name := self._take(r"([^\W\d][\w.]*)\s*=(?![=~])")):
            self._fail("expected a name and =, as in 'kb=bytes / 1000'")
        return Definition(name[1], self._up_to(r"\Z", "the end"))

    def _up_to(self, closer: str, closer_name: str) -> Formula:
        """Parses up to `closer`, as a sum or else as a condition.

        If it is neither, the error is that of the attempt that came further.
        """
        start, errors = self._at, []
        for read, expected in ((self._sum, "one of + - * /"), (self._either, "`and`, `or`")):
            self._at, operators = start, self._operators
            try:
                formula = read()
                if self._take(closer):
                    return formula
                if self._take("(?=[=!<>~])") or (read != self._sum and self._take("(?=[-+*/])")):
                    self._fail(
                        "a comparison takes a field and one value: put it in brackets, "
                        "or give its side a name with another --let"
                    )
                self._fail(f"expected {expected} or {closer_name}")
            except PlacedError as error:
                errors.append(error)
                self._operators = operators
        as_sum, as_condition = errors
        # A condition would take all of `a+b` for the name of a field, and then miss its operator.
        is_condition = as_condition.at > as_sum.at and as_condition.problem != NO_OPERATOR
        raise as_condition if is_condition else as_sum

    def _chain(self, signs: str, operand: Callable[[], Formula]) -> Formula:
        formula = operand()
        while sign := self._take(signs):
            formula = self._operation(sign[0], formula, operand, sign.start())
        return formula

    def _operation(
        self, sign: str, left: Formula, right: Callable[[], Formula], at: int
    ) -> Formula:
        self._operators += 1
        if self._operators > MOST_OPERATORS:
            self._fail(f"a formula has at most {MOST_OPERATORS} operators", at)
        return Operation(sign, left, right(), at)

    def _sum(self) -> Formula:
        return self._chain("[-+]", lambda: self._chain("[*/]", self._factor))

    def _factor(self) -> Formula:
        with self._nested():
            start = self._next_start()
            if sign := self._take("[-+]"):
                return self._operation(sign[0], Number(0), self._factor, start)
            if self._take(r"\("):
                return self._up_to(r"\)", "`)`")
            if quoted := self._take(QUOTED):
                return Timestamp(quoted[1] or quoted[2] or "", start)
            if self._take(_BARE_DATE):
                self._fail("a date goes in quotes, and a subtraction takes spaces", start)
            if number := self._take(rf"{_NUMBER}(?!{_PLAIN}|:)"):
                if math.isinf(float(number[0])):
                    self._fail("this number is too large", start)
                return Number(float(number[0]))
            if self._take(r"(?=[0-9.]++[^:])"):
                self._fail("this is no number; a field with such a name goes in `backquotes`")
            found = self._take(_FIELD)
            if not found or not found[0]:
                self._fail("expected a number, a field or `(`")
            name = found[2] or found[3] or (found[1] or "").replace("``", "`")
            return Name(name + found[4], start)
