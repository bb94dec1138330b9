"""The steps that leave records out. Each gives the rows that pass, and those that it cannot use."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from streamcli import kernels
from streamcli.columns.arrays import Times
from streamcli.columns.rows import Rows, row_count, union
from streamcli.columns.text import Text
from streamcli.expressions.frame import Expression, Frame, Reason
from streamcli.expressions.keys import Field, Record
from streamcli.expressions.operands import Operands
from streamcli.formats.layout import Layout

if TYPE_CHECKING:
    from streamcli.matching.searching import Regex

Passed = tuple[Frame, Rows]


class FilterStep:
    label = ""  # the option, for saying which filter refused the records
    is_filter = False  # what it cannot use is not merely without a key
    regexes: Sequence[Regex] = ()

    def apply(self, frame: Frame) -> Passed:
        raise NotImplementedError

    def failure_reason(self, row: Frame) -> Reason:
        return Reason("the record cannot be read")

    def absent_fields(self, frame: Frame) -> dict[str, bool]:
        """The fields that it may do without in silence, and whether all these rows lack them."""
        return {}


def _regex(pattern: str, groups: tuple[int, ...] | None) -> Regex:
    from streamcli.matching.searching import regex_for

    return regex_for(pattern, groups)


class Match(FilterStep):
    """Of several patterns, any may match."""

    def __init__(self, option: str, patterns: tuple[str, ...]) -> None:
        self.label = " ".join(f"--{option} '{pattern}'" for pattern in patterns)
        self.regexes = [_regex(pattern, ()) for pattern in patterns]
        self._excludes = option == "exclude"

    def apply(self, frame: Frame) -> Passed:
        found = [regex.matching_rows(frame.records) for regex in self.regexes]
        rows = found[0] if len(found) == 1 else union(found, frame.count)
        return frame.without(rows) if self._excludes else frame.take(rows), b""


class Fitting(FilterStep):
    """For a block of a table that has malformed rows."""

    def __init__(self, layout: Layout, *, cuts: bool) -> None:
        self._layout, self._cuts = layout, cuts

    def apply(self, frame: Frame) -> Passed:
        malformed = self._layout.malformed_rows(frame.records, self._cuts)
        return frame.without(malformed), malformed


class Present(FilterStep):
    def __init__(self, expression: Expression[Any]) -> None:
        self._expression = expression

    def apply(self, frame: Frame) -> Passed:
        missing = frame.value(self._expression).missing_rows()
        return frame.without(missing), missing

    def failure_reason(self, row: Frame) -> Reason:
        return self._expression.failure_reason(row)


class Matching(FilterStep):
    """A record that --pattern does not match is left out, and is no fault."""

    label = "--pattern"

    def __init__(self, whole: Expression[Text]) -> None:
        self._whole = whole

    def apply(self, frame: Frame) -> Passed:
        return frame.without(frame.value(self._whole).missing_rows()), b""


class Where(FilterStep):
    is_filter = True

    def __init__(self, text: str, operands: Operands, lists: Mapping[str, Any]) -> None:
        from streamcli.expressions.conditions.syntax import parse
        from streamcli.expressions.conditions.truth import condition_of

        self.label = f"--where '{text}'"
        self._condition = condition_of(parse(text), operands, lists)
        tests = self._condition.tests()
        self.regexes = [test.regex for test in tests if test.regex]
        self._undeclared = {
            source.name: (source, test.text)
            for test in tests
            if isinstance(source := test.source(), Field)
            and not operands.layout.declares(source.name)
        }

    def apply(self, frame: Frame) -> Passed:
        from streamcli.expressions.conditions.truth import UNKNOWN, YES

        truths = frame.value(self._condition)
        return frame.take(truths.rows_with(YES)), truths.rows_with(UNKNOWN)

    def failure_reason(self, row: Frame) -> Reason:
        return self._condition.failure_reason(row)

    def absent_fields(self, frame: Frame) -> dict[str, bool]:
        return {
            name: all(row_count(frame.value(each).missing_rows()) == frame.count for each in forms)
            for name, forms in self._undeclared.items()
        }


class Between(FilterStep):
    is_filter = True

    def __init__(self, label: str, time: Expression[Times], limit: int, *, is_start: bool) -> None:
        self.label, self._time, self._limit, self._is_start = label, time, limit, is_start

    def apply(self, frame: Frame) -> Passed:
        times = frame.value(self._time)
        early, missing = times.rows_before(self._limit), times.missing_rows()
        if self._is_start:
            return frame.without(early), missing
        return frame.without(kernels.other_rows(early, frame.count) + missing), missing

    def failure_reason(self, row: Frame) -> Reason:
        return self._time.failure_reason(row)


class Extract(FilterStep, Expression[Text]):
    """The key that a regex finds. A record without the field is unusable, and no mere miss."""

    def __init__(self, pattern: str, inner: Expression[Text]) -> None:
        self.label, self.regexes = f"--regex '{pattern}'", [_regex(pattern, None)]
        self._inner = inner

    def apply(self, frame: Frame) -> Passed:
        missing = b"" if type(self._inner) is Record else frame.value(self._inner).missing_rows()
        present = frame.without(missing)
        rows, keys = self.regexes[0].extract(present.value(self._inner))
        found = present.take(rows)
        found.keep(self, keys)
        return found, missing

    def failure_reason(self, row: Frame) -> Reason:
        if row.value(self._inner).missing_rows():
            return self._inner.failure_reason(row)
        return Reason("the regex matches an empty key")
