"""Type-checks a condition against the schema and its literals, and builds its expression.

This is where it is decided how values compare: as numbers, times, levels, addresses or bytes.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from streamcli.columns.arrays import Numbers, Times
from streamcli.columns.text import Text
from streamcli.errors import PlacedError
from streamcli.expressions.conditions.members import Members
from streamcli.expressions.conditions.networks import (
    address_range,
    is_named_for_addresses,
    is_network,
    refuse_partial_address,
    refuse_wildcards,
)
from streamcli.expressions.conditions.pairs import (
    ByAddress,
    ByAddressText,
    ByValue,
    FieldOrWord,
    TypedComparison,
    UntypedComparison,
)
from streamcli.expressions.conditions.syntax import NO_ARITHMETIC, ORDERINGS, Literal, Logic, Test
from streamcli.expressions.conditions.truth import (
    Combined,
    Compared,
    Condition,
    FieldTest,
    InNetwork,
    Matches,
)
from streamcli.expressions.frame import Constant, Expression
from streamcli.expressions.levels import LEVELS, AsLevel, is_named_for_levels, rank_of
from streamcli.expressions.numbers import Scaled
from streamcli.expressions.operands import Operands, described, known_type
from streamcli.expressions.units import quantity_in
from streamcli.formats.fields import arithmetic_terms, bytes_of, closest_name
from streamcli.formats.schema import UNITS, FieldType

_NUMBER_WITH_LETTERS = r"[-+]?[\d.,][\d.,a-zA-Z\u00b5\u03bc%]*"
_NAME = r"(?:[^\W\d]|[@^])[\w.@-]*(?::\S+)?"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?"
_BOOLEANS = ("true", "false")
_CAPITALISED_BOOLEANS = ("True", "TRUE", "False", "FALSE")
_FORMATS_WITH_BOOLEANS = ("json", "jsonl", "parquet", "arrow")
_NESTED = {FieldType.ARRAY, FieldType.OBJECT}
_EXAMPLES = {
    FieldType.NUMBER: "a number",
    FieldType.TIME: "a timestamp such as 2025-03-10T14:00",
    FieldType.ADDRESS: "an address",
    FieldType.BOOLEAN: "true or false",
    FieldType.CLOCK: "a clock such as 14:00",
    FieldType.LEVEL: f"one of {', '.join(LEVELS)}",
}
_QUANTITIES = {
    "seconds": "a plain number or a length of time, such as 250ms",
    "bytes": "a plain number or a size, such as 2MB",
}


class ConditionChecker:
    """Builds the expressions of the conditions in one text, or raises PlacedError.

    Args:
        text: What the user wrote, for the caret.
        operands: The fields of the input, and those of --let.
        lists: The members of each @FILE.
    """

    def __init__(self, text: str, operands: Operands, lists: Mapping[str, Members]) -> None:
        self._text, self._operands, self._lists = text, operands, lists

    @contextmanager
    def _errors_at(self, at: int) -> Iterator[None]:
        """Points any error that is raised inside at this place in the text."""
        try:
            yield
        except PlacedError as error:
            raise error if error.text == self._text else error.within(self._text, at) from None

    def condition(self, node: Test | Logic) -> Condition:
        """Returns the expression that evaluates a syntax tree."""
        if isinstance(node, Logic):
            return Combined(node.operator, [self.condition(part) for part in node.parts])
        with self._errors_at(node.at):
            left = self._operands.text(node.field)
        if node.operator == "has":
            return FieldTest("has", left)
        if "~" in node.operator:
            return Matches(node.operator, left, node.literals[0].text)
        if "in" in node.operator:
            return Compared(node.operator, self._operands.number(left), self._list(node, left))
        with self._errors_at(node.literals[0].at):
            return self._comparison(node, left)

    def _list(self, test: Test, left: Expression[Text]) -> Members:
        if test.path:
            return self._lists[test.path]
        literals, kind = [], known_type(left)
        if kind not in (None, FieldType.NUMBER, FieldType.TIME) and all(
            _cannot_be(kind, literal) for literal in test.literals
        ):
            with self._errors_at(test.literals[0].at):
                raise self._mismatch(test, left)
        for literal in test.literals:
            if not literal.is_number:
                with self._errors_at(literal.at):
                    literal = self._in_unit(left, literal)
                    self._check_address(test.field, left, literal)
                    if "*" in literal.text or "/" in literal.text or "-" in literal.text:
                        Members([literal])  # so that the caret points at a bad network
            literals.append(literal)
        return Members(literals)

    def _comparison(self, test: Test, left: Expression[Text]) -> FieldTest:
        """Builds a comparison, after deciding whether its right side is a field or a literal.

        A bare word after an ordering is a field if the input declares one of that name, unless it
        is a level that is compared with levels. Where records name their own fields, each decides.
        """
        (literal,) = test.literals
        word = literal.text
        is_bare_name = not literal.is_quoted and re.fullmatch(_NAME, word)
        may_be_field = is_bare_name and test.operator in ORDERINGS
        is_level = may_be_field and self._holds_levels(test.field, left) and _is_level(word)
        if literal.is_field or (may_be_field and not is_level and self._operands.names(word)):
            return self._with_field(test, left)
        if not may_be_field or is_level or not self._operands.may_name(word):
            return self._with_literal(test, left)
        if known_type(left):  # a number or a time has no order against a word, so it is a field
            return self._with_field(test, left)
        as_word = self._with_literal(test, left)
        unorderable: list[Expression[Any]] = []
        if isinstance(as_word, Compared):
            unorderable = [self._operands.number(left), self._operands.checked_time(test.field)]
        return FieldOrWord(self._with_field(test, left), as_word, unorderable)

    @staticmethod
    def _holds_levels(field: str, text: Expression[Text]) -> bool:
        kind = known_type(text)
        return kind == FieldType.LEVEL or (not kind and is_named_for_levels(field))

    def _with_field(self, test: Test, left: Expression[Text]) -> FieldTest:
        """Compares two fields by the type of either, or else by what their values are."""
        operands, operator, other = self._operands, test.operator, test.literals[0].text
        right = operands.text(other)
        names, texts = (test.field, other), (left, right)
        kinds = {known_type(text) for text in texts} - {None}
        if FieldType.TIME in kinds and all(map(operands.may_be_time, texts)):
            kinds = {FieldType.TIME}
        bases = {text.spec.unit.base for text in texts if text.spec.unit}
        is_ordering = operator in ORDERINGS
        if len(kinds) > 1 or len(bases) > 1 or (is_ordering and kinds & _NESTED):
            both = " and ".join(map(described, names, texts))
            raise PlacedError(f"{both}, so they cannot be compared")

        def by(kind: FieldType | None) -> ByValue:
            if kind == FieldType.TIME:
                return ByValue(*map(operands.checked_time, names))
            if kind == FieldType.LEVEL:
                return ByValue(*(operands.once(AsLevel, text) for text in texts))
            if kind == FieldType.ADDRESS:
                return ByAddress(left, right)
            return ByValue(operands.number(left), self._in_unit_of(left, right))

        if len({text.spec.fraction_digits for text in texts if known_type(text)}) > 1:
            raise PlacedError("these times of day differ in precision: compare their :seconds")
        if kinds & {FieldType.BOOLEAN, FieldType.CLOCK}:  # their bytes are in the right order
            return UntypedComparison(operator, texts, [])
        if kinds - {FieldType.ADDRESS} - _NESTED or (kinds and is_ordering):
            return TypedComparison(operator, texts, by(kinds.pop()))
        if kinds:
            return UntypedComparison(operator, texts, [])
        # Addresses come first, since 10.100.100.100 could pass for a number with grouped digits.
        if not is_ordering:
            comparisons = [ByAddressText(left, right), by(FieldType.NUMBER)]
            return UntypedComparison(operator, texts, comparisons)
        levels = [FieldType.LEVEL] if any(map(is_named_for_levels, names)) else []
        tried = [FieldType.ADDRESS, FieldType.NUMBER, *levels, FieldType.TIME]
        ordering = UntypedComparison(operator, texts, list(map(by, tried)))
        ordering.note = (
            f"{test.field!r} is ordered against {other!r} by bytes where their values are not "
            "numbers or times, so that 10s comes before 9s: for values with units add the shape "
            ":seconds or :size, and for dates give --time-format"
        )
        return ordering

    def _in_unit_of(self, left: Expression[Text], right: Expression[Text]) -> Expression[Numbers]:
        """Returns the right side as a number, converted if the two sides differ in their unit."""
        number, wanted, given = self._operands.number(right), left.spec.unit, right.spec.unit
        if wanted and given and wanted != given:
            return self._operands.once(Scaled, number, given.exponent - wanted.exponent)
        return number

    def _with_literal(self, test: Test, left: Expression[Text]) -> FieldTest:
        """Compares a field with a literal, which is tried as a time, a number and a network.

        A literal that is none of those is a text. A known type of the field must agree with it.
        """
        operator, literal = test.operator, self._in_unit(left, test.literals[0])
        kind, is_ordering = known_type(left), operator in ORDERINGS
        if kind in (FieldType.BOOLEAN, FieldType.CLOCK):
            if _cannot_be(kind, literal):
                raise self._mismatch(test, left)
            return self._compared(operator, left, literal)
        if kind == FieldType.TIME or (is_ordering and not literal.is_number):
            time = self._time_in(test, left)
            if time is not None:
                return self._with_time(test, left, time)
        if literal.is_number:
            if kind not in (None, FieldType.NUMBER) and (is_ordering or kind != FieldType.TIME):
                raise self._mismatch(test, left)
            return self._compared(operator, left, literal)
        if not literal.is_quoted:
            refuse_wildcards(literal.text)
        if is_ordering:
            return self._ordered_against_word(test, left)
        self._check_address(test.field, left, literal)
        if is_network(literal.text) and (not literal.is_quoted or kind == FieldType.ADDRESS):
            if kind not in (None, FieldType.ADDRESS):
                raise self._mismatch(test, left)
            number, members = self._operands.number(left), Members([literal])
            return InNetwork(operator, number, members, bytes_of(literal.text))
        is_word = not literal.is_quoted and re.search("[A-Za-z]", literal.text)
        if kind == FieldType.NUMBER and is_word and not re.fullmatch("(?i)nan|-?inf", literal.text):
            raise self._unit_error(test, left) or self._mismatch(test, left)
        return self._compared(operator, left, literal)

    @staticmethod
    def _check_address(field: str, left: Expression[Text], literal: Literal) -> None:
        """Refuses a literal such as 10/8 for a field of addresses, which no value would equal."""
        kind = known_type(left)
        holds_addresses = kind == FieldType.ADDRESS or (not kind and is_named_for_addresses(field))
        if holds_addresses and not literal.is_quoted:
            refuse_partial_address(literal.text)

    def _compared(self, operator: str, left: Expression[Text], literal: Literal) -> Compared:
        members = Members([literal], has_networks=False)
        compared = Compared(operator, self._operands.number(left), members)
        is_misspelt = literal.text in _CAPITALISED_BOOLEANS and not literal.is_quoted
        if is_misspelt and self._operands.layout.format in _FORMATS_WITH_BOOLEANS:
            compared.note = (
                f"{literal.text} is compared as a text, which no boolean equals: write "
                f"{literal.text.lower()}, or quote it if the text is meant"
            )
        return compared

    def _ordered_against_word(self, test: Test, left: Expression[Text]) -> FieldTest:
        """Orders by severity or as addresses if the literal asks for that, and else by bytes."""
        operator, (literal,), kind = test.operator, test.literals, known_type(left)
        word, holds_levels = literal.text, self._holds_levels(test.field, left)
        rank = rank_of(word)
        is_clearly_level = not kind and not literal.is_quoted and _is_level(word)
        if rank is not None and (holds_levels or is_clearly_level):
            by_rank = ByValue(self._operands.once(AsLevel, left), Constant(Numbers.of([rank])))
            return TypedComparison(operator, [left], by_rank)
        if is_network(word) and not literal.is_quoted:
            raise PlacedError("a network has no order: write =, != or `in`")
        may_be_address = kind == FieldType.ADDRESS or not (kind or literal.is_quoted)
        if may_be_address and not is_network(word) and address_range(word):
            return Compared(operator, self._operands.number(left), Members([literal]))
        compared = self._compared(operator, left, literal)
        if literal.is_quoted:
            if _is_level(word):
                compared.note = (
                    f"{test.field!r} is ordered against the quoted {word!r} by bytes: "
                    "for the order of severity, leave the quotes out"
                )
            return compared
        if self._compares_two_clocks(test):
            return compared
        if self._is_arithmetic(word):
            raise PlacedError(f"{NO_ARITHMETIC}; to order by bytes, quote this")
        if error := self._unit_error(test, left):
            raise error
        if kind:
            raise self._mismatch(test, left)
        if re.match(r"\d{4}-\d\d?-\d", word):
            raise PlacedError("this is no valid timestamp; to order by bytes, quote it")
        compared.note = (
            f"{test.field!r} is ordered against {word!r} by bytes, since that is no number, date, "
            "level or field: quote it if that is meant"
        )
        if meant := closest_name(word, [*self._operands.layout.schema.fields, *LEVELS]):
            compared.note += f". Did you mean {meant!r}?"
        return compared

    def _is_arithmetic(self, word: str) -> bool:
        """Returns whether a bare word is a product, or a formula of fields that the input has.

        Other words with signs in them, such as eu-west-1 and 2025-W10, are ordinary texts.
        """
        if (names := arithmetic_terms(word)) is None:
            return False
        return "*" in word or (bool(names) and all(map(self._operands.names, names)))

    def _in_unit(self, left: Expression[Text], literal: Literal) -> Literal:
        """Converts a literal such as 250ms to a number in the field's unit, if it has one.

        A clock is likewise written as the field writes its times of day.
        """
        is_clock = not literal.is_field and re.fullmatch(_CLOCK, literal.text)
        if known_type(left) == FieldType.CLOCK and is_clock:
            return literal._replace(text=_clock_in_full(literal.text, left.spec.fraction_digits))
        unit = left.spec.unit
        if not unit or literal.is_quoted or literal.is_number:
            return literal
        quantity = quantity_in(literal.text, unit)
        return literal if quantity is None else literal._replace(text=f"{quantity:f}")

    def _unit_error(self, test: Test, left: Expression[Text]) -> PlacedError | None:
        """Returns the error for a literal that looks like a number with a unit."""
        field, word = test.field, test.literals[0].text
        if not re.fullmatch(_NUMBER_WITH_LETTERS, word) or re.fullmatch(r"-?\d+xx", word):
            return None
        if unit := left.spec.unit:
            return PlacedError(
                f"{described(field, left)}, so this must be {_QUANTITIES[unit.base]}"
            )
        if known_type(left) == FieldType.TIME:
            return PlacedError("this is not a timestamp: for a time relative to now, see --since")
        for shape, base in (("seconds", "seconds"), ("size", "bytes")):
            if quantity_in(word, UNITS[base]) is not None:
                return PlacedError(
                    f"{field!r} has no known unit: leave the unit out, or write {field}:{shape} "
                    f"if its values have units or are {base}"
                )
        return PlacedError("this is no number: leave out any unit, or quote it as a text")

    def _mismatch(self, test: Test, left: Expression[Text]) -> PlacedError:
        kind, problem = known_type(left), described(test.field, left)
        if kind not in _EXAMPLES:
            return PlacedError(f"{problem}, so it cannot be compared with this")
        return PlacedError(f"{problem}, so this must be {_EXAMPLES[kind]}, or a field of that type")

    def _compares_two_clocks(self, test: Test) -> bool:
        """Returns whether a clock is compared with a field that is only a clock, as W3C's is."""
        has_other_part = len(self._operands.layout.timestamp_fields((test.field,))) > 1
        return has_other_part and bool(re.fullmatch(_CLOCK, test.literals[0].text))

    def _time_in(self, test: Test, left: Expression[Text]) -> int | None:
        """Returns the time that the literal stands for, if it is a timestamp.

        A month or a count since 1970 is one only if the field is known to be a time.
        """
        word = test.literals[0].text
        if not re.search(r"\d", word):
            return None
        is_typed = known_type(left) == FieldType.TIME
        if re.fullmatch(_CLOCK, word):
            if is_typed and not self._compares_two_clocks(test):
                raise PlacedError(
                    f"a time of day needs its date: for any day compare {test.field}:hour, and "
                    "for today see --since"
                )
            return None
        return self._operands.time_literal(word, is_certain=is_typed)

    def _with_time(self, test: Test, left: Expression[Text], time: int) -> FieldTest:
        if not self._operands.may_be_time(left):
            raise self._mismatch(test, left)
        # `1 <= 2025-03-10` is about the date in that word, and not about the clock after it.
        is_date_only = bool(re.fullmatch(r"\d{4}\W\d\d\W\d\d", test.literals[0].text))
        stands_alone = is_date_only and test.operator in ("<=", ">")
        times = self._operands.checked_time(test.field, stands_alone=stands_alone)
        return TypedComparison(test.operator, [left], ByValue(times, Constant(Times.of([time]))))


def _cannot_be(kind: FieldType | None, literal: Literal) -> bool:
    """Returns whether a literal is ruled out as a value of a type that is not numeric."""
    if kind == FieldType.BOOLEAN and not literal.is_quoted:
        return literal.text not in _BOOLEANS
    if kind == FieldType.CLOCK and not literal.is_quoted:
        return not re.fullmatch(_CLOCK, literal.text)
    return literal.is_number


def _clock_in_full(clock: str, digits: int) -> str:
    """Pads a clock such as 9:30 to its seconds, and to so many digits after those."""
    whole, _, fraction = clock.partition(".")
    hour, minute, second, *_ = *whole.split(":"), "00"
    fraction = fraction.rstrip("0").ljust(digits, "0")
    return f"{hour:0>2}:{minute}:{second}.{fraction}".removesuffix(".")


def _is_level(word: str) -> bool:
    """Returns whether a word is the name of a level, and more than its initial."""
    return len(word) > 1 and word.isalnum() and rank_of(word) is not None
