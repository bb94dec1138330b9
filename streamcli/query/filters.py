"""The steps of a selection that leave records out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from streamcli import kernels
from streamcli.columns.arrays import Codes, Times
from streamcli.columns.rows import Rows, row_count, union
from streamcli.columns.text import Text
from streamcli.expressions.frame import Expression, Frame, Reason
from streamcli.expressions.keys import Field, Record
from streamcli.expressions.operands import Operands
from streamcli.formats.layout import Layout

if TYPE_CHECKING:
    from streamcli.expressions.conditions.truth import FieldTest
    from streamcli.matching.searching import Regex

Passed = tuple[Frame, Rows]


class FilterStep:
    """One step of a selection, which lets some of a frame's records pass."""

    label = ""  # the option, for saying which filter refused the records
    is_filter = False  # what it cannot use is not merely without a key
    regexes: Sequence[Regex] = ()

    def apply(self, frame: Frame) -> Passed:
        """Returns a frame of the records that pass, and the rows that the step cannot use.

        The latter are reported as skipped. All other records were simply filtered out.
        """
        raise NotImplementedError

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why the step cannot use a record, given a frame of that one row."""
        return Reason("the record cannot be read")

    def absent_fields(self, frame: Frame) -> dict[str, bool]:
        """Returns the fields whose lack it does not report, and whether all rows lack each."""
        return {}

    def notes(self, frame: Frame) -> list[str]:
        """Returns what the user should know about how it treats these records."""
        return []


def _regex(pattern: str, groups: tuple[int, ...] | None) -> Regex:
    from streamcli.matching.searching import regex_for

    return regex_for(pattern, groups)


class Match(FilterStep):
    """--match or --exclude, on whole records. Of several patterns, any may match."""

    def __init__(self, option: str, patterns: tuple[str, ...]) -> None:
        self.label = " ".join(f"--{option} '{pattern}'" for pattern in patterns)
        self.regexes = [_regex(pattern, ()) for pattern in patterns]
        self._excludes = option == "exclude"

    def apply(self, frame: Frame) -> Passed:
        """Keeps the records that match, or for --exclude those that do not."""
        found = [regex.matching_rows(frame.records) for regex in self.regexes]
        rows = found[0] if len(found) == 1 else union(found, frame.count)
        return frame.without(rows) if self._excludes else frame.take(rows), b""


class WellFormed(FilterStep):
    """Skips the rows of a table that do not fit its header."""

    def __init__(self, layout: Layout, *, extracts_fields: bool) -> None:
        self._layout, self._extracts_fields = layout, extracts_fields

    def apply(self, frame: Frame) -> Passed:
        """Keeps the well-formed rows, and reports the others."""
        malformed = self._layout.malformed_rows(
            frame.records, extracts_fields=self._extracts_fields
        )
        return frame.without(malformed), malformed


class Present(FilterStep):
    """Skips the records for which an expression has no value."""

    def __init__(self, expression: Expression[Any]) -> None:
        self._expression = expression

    def apply(self, frame: Frame) -> Passed:
        """Keeps the records that have a value, and reports the others."""
        missing = frame.value(self._expression).missing_rows()
        return frame.without(missing), missing

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why the expression has no value."""
        return self._expression.failure_reason(row)


class MatchesPattern(FilterStep):
    """Leaves out the records that --pattern does not match, which is not an error."""

    label = "--pattern"

    def __init__(self, whole: Expression[Text]) -> None:
        self._whole = whole

    def apply(self, frame: Frame) -> Passed:
        """Keeps the records in which the pattern matched."""
        return frame.without(frame.value(self._whole).missing_rows()), b""


class _ReadsFields(FilterStep):
    """A step with comparisons or formulas, which do not report a field that a record lacks."""

    def __init__(
        self, layout: Layout, tests: Sequence[FieldTest], texts: Sequence[Expression[Text]] = ()
    ) -> None:
        self._tests = tests
        self.regexes = [test.regex for test in tests if test.regex]
        read = {
            source.name: (source, text)
            for text in [*texts, *(text for test in tests for text in test.texts)]
            if isinstance(source := text.source(), Field)
        }
        # Another input may lack a field that this one declares, which is then no error.
        self._declared = {name: False for name in read if layout.declares(name)}
        self._undeclared = {name: read[name] for name in read if name not in self._declared}

    def absent_fields(self, frame: Frame) -> dict[str, bool]:
        """Returns, for each field that it reads, whether it is undeclared and no row has it."""
        return self._declared | {
            name: all(row_count(frame.value(each).missing_rows()) == frame.count for each in forms)
            for name, forms in self._undeclared.items()
        }

    def notes(self, frame: Frame) -> list[str]:
        """Returns the notes of its comparisons."""
        return [note for test in self._tests if (note := test.note_for(frame))]


class Where(_ReadsFields):
    """One --where condition."""

    is_filter = True

    def __init__(self, text: str, operands: Operands, lists: Mapping[str, Any]) -> None:
        from streamcli.expressions.conditions.checking import ConditionChecker
        from streamcli.expressions.conditions.syntax import parse

        self.label = f"--where '{text}'"
        self._condition = ConditionChecker(text, operands, lists).condition(parse(text))
        super().__init__(operands.layout, self._condition.tests())

    def apply(self, frame: Frame) -> Passed:
        """Keeps the records for which it is true, and reports those for which it is unknown."""
        from streamcli.expressions.conditions.truth import UNKNOWN, YES

        truths = frame.value(self._condition)
        return frame.take(truths.rows_with(YES)), truths.rows_with(UNKNOWN)

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why the condition is unknown."""
        return self._condition.failure_reason(row)


class Outcome(Where):
    """The condition of `explain`, which keeps the records on both of its sides."""

    @property
    def truths(self) -> Expression[Codes]:
        """The expression that tells which side each record is on."""
        return self._condition

    def apply(self, frame: Frame) -> Passed:
        """Keeps the records for which it is true or false, and reports the others."""
        unknown = super().apply(frame)[1]
        return frame.without(unknown), unknown


class ComparedFields(_ReadsFields):
    """The -f of `explain`. Any record may lack such a field, but it is an error if all do."""

    def __init__(self, fields: Sequence[str], operands: Operands) -> None:
        super().__init__(operands.layout, (), [operands.text(field) for field in fields])

    def apply(self, frame: Frame) -> Passed:
        """Keeps all records."""
        return frame, b""


class Let(_ReadsFields):
    """One --let, whose field it adds to the operands.

    It lets every record pass, since the field is computed only where something reads it.
    """

    def __init__(self, text: str, operands: Operands, lists: Mapping[str, Any]) -> None:
        from streamcli.expressions.formulas.checking import FormulaChecker
        from streamcli.expressions.formulas.syntax import parse_definition

        name, formula = parse_definition(text)
        checker = FormulaChecker(text, operands, lists)
        operands.define(name, checker.field(formula))
        super().__init__(operands.layout, checker.tests, checker.texts)
        self._digit_dates = checker.digit_dates

    def notes(self, frame: Frame) -> list[str]:
        """Returns the notes of its comparisons, and of its subtractions."""
        doubts = [each.note for each in self._digit_dates if each.occur_in(frame)]
        return super().notes(frame) + doubts

    def apply(self, frame: Frame) -> Passed:
        """Keeps all records."""
        return frame, b""


class Between(FilterStep):
    """--since or --until."""

    is_filter = True

    def __init__(self, label: str, time: Expression[Times], limit: int, *, is_start: bool) -> None:
        self.label, self._time, self._limit, self._is_start = label, time, limit, is_start

    def apply(self, frame: Frame) -> Passed:
        """Keeps the records on the right side of the limit, and reports those without a time."""
        times = frame.value(self._time)
        early, missing = times.rows_before(self._limit), times.missing_rows()
        if self._is_start:
            return frame.without(early), missing
        return frame.without(kernels.other_rows(early, frame.count) + missing), missing

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why the record has no time."""
        return self._time.failure_reason(row)


class Extract(FilterStep, Expression[Text]):
    """--regex, which is both a filter and the expression of the key that it finds."""

    def __init__(self, pattern: str, inner: Expression[Text]) -> None:
        self.label, self.regexes = f"--regex '{pattern}'", [_regex(pattern, None)]
        self._inner = inner

    def apply(self, frame: Frame) -> Passed:
        """Keeps the records that match, and reports those that lack the searched field."""
        missing = b"" if type(self._inner) is Record else frame.value(self._inner).missing_rows()
        present = frame.without(missing)
        rows, keys = self.regexes[0].extract(present.value(self._inner))
        found = present.take(rows)
        found.keep(self, keys)
        return found, missing

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why the record gives no key."""
        if row.value(self._inner).missing_rows():
            return self._inner.failure_reason(row)
        return Reason("the regex matches an empty key")
