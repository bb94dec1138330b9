"""The answers of many groups at once, with a row for each group.

These are what plain text, JSON and metrics are written from. A single answer is the case of one
row. Indexing gives the single answer in a row, for the few that a table shows.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple, cast

from streamcli.columns.figures import Figures
from streamcli.columns.rows import Rows, rows_of
from streamcli.columns.text import Text
from streamcli.kernels.buffers import Bytes, uint32s
from streamcli.sketches.answers.estimates import Estimate, Estimates
from streamcli.sketches.answers.single import (
    Distribution,
    Fact,
    Nesting,
    Number,
    RankedKeys,
    Ranking,
    Records,
    Single,
)


class Noted(NamedTuple):
    """The first row that has notes, and those notes. Of a million groups, only one is mentioned."""

    row: int
    notes: tuple[str, ...]

    @classmethod
    def first_in(cls, answers: Sequence[Single]) -> "Noted | None":
        """Returns the first of some single answers that has notes."""
        return next((cls(row, each.notes) for row, each in enumerate(answers) if each.notes), None)


class _Columns:
    """What all kinds of answer columns have."""

    noted: Noted | None = None

    def _notes_at(self, row: int) -> tuple[str, ...]:
        return self.noted.notes if self.noted and self.noted.row == row else ()


class NumberColumns(_Columns):
    """A `Number` for each row."""

    def __init__(
        self,
        label: str,
        values: Estimates,
        are_exact: Bytes,
        details: dict[str, list[Fact]] | None = None,
    ) -> None:
        self.label, self.values, self.are_exact = label, values, are_exact
        self.details = details or {}

    def __len__(self) -> int:
        return len(self.are_exact)

    def __getitem__(self, row: int) -> Number:
        details = tuple((name, facts[row]) for name, facts in self.details.items())
        is_exact = bool(self.are_exact[row])
        return Number(self.label, self.values.at(row), is_exact, details, self._notes_at(row))


class DistributionColumns(_Columns):
    """A `Distribution` for each row, without its buckets."""

    def __init__(
        self,
        figures: dict[str, Figures],
        quantiles: list[tuple[float, Estimates]],
        zone_name: str | None = None,
        bounds: dict[str, Estimates] | None = None,
    ) -> None:
        self.figures, self.quantiles, self.zone_name = figures, quantiles, zone_name
        self.bounds = bounds

    def timestamps(self) -> dict[str, Text]:
        """Returns the figures that are times, formatted. Numbers have none."""
        if not self.zone_name:
            return {}
        from streamcli.expressions.zones import iso_times

        return {name: iso_times(self.figures[name].raw, self.zone_name) for name in ("min", "max")}

    def __len__(self) -> int:
        return len(self.figures["count"])

    def __getitem__(self, row: int) -> Distribution:
        figures = {name: column[row] for name, column in self.figures.items()}
        quantiles = [(q, values.at(row)) for q, values in self.quantiles]
        bounds = {
            name: values.at(row)
            for name, values in (self.bounds or {}).items()
            if figures[name] is not None
        }
        return Distribution(
            figures, quantiles, (), self._notes_at(row), self.zone_name, bounds or None
        )


class RankingColumns(_Columns):
    """A `Ranking` for each row. All their keys lie in `items`, and `ends` says where each stops."""

    def __init__(
        self,
        totals: Figures,
        items: RankedKeys,
        ends: Rows,
        unlisted_uppers: Figures | None = None,
        majorities: list[str] | None = None,
    ) -> None:
        self.totals, self.items, self.ends = totals, items, ends
        self.unlisted_uppers, self.majorities = unlisted_uppers, majorities

    def __len__(self) -> int:
        return len(self.totals)

    def __getitem__(self, row: int) -> Ranking:
        ends = uint32s(self.ends)
        return Ranking(
            self.totals.number(row),
            self.items.part(ends[row - 1] if row else 0, ends[row]),
            None if self.unlisted_uppers is None else self.unlisted_uppers[row],
            None if self.majorities is None else self.majorities[row],
            self._notes_at(row),
        )


class SampleColumns(_Columns):
    """A `Records` for each row. They all lie in `records`, and `ends` says where each stops."""

    def __init__(self, records: Text, ends: Rows, rates: Figures) -> None:
        self.records, self.ends, self.rates = records, ends, rates

    def __len__(self) -> int:
        return len(self.rates)

    def __getitem__(self, row: int) -> Records:
        ends = uint32s(self.ends)
        records = self.records.part(ends[row - 1] if row else 0, ends[row])
        return Records(len(records), lambda: iter([records.compact()]), self.rates.number(row))

    def __iter__(self) -> Iterator[Records]:
        return (self[row] for row in range(len(self)))


# The other kinds of answer have no native accumulator, so they stay a list of single answers.
AnswerColumns = NumberColumns | DistributionColumns | RankingColumns | SampleColumns | list[Single]


def as_columns(answers: list[Single]) -> AnswerColumns:
    """Turns answers of one kind into columns. There must be at least one."""
    columns: NumberColumns | DistributionColumns | RankingColumns
    if isinstance(answers[0], Number):
        columns = _number_columns(cast(list[Number], answers))
    elif isinstance(answers[0], Distribution):
        columns = _distribution_columns(cast(list[Distribution], answers))
    elif isinstance(answers[0], Ranking):
        columns = _ranking_columns(cast(list[Ranking], answers))
    else:
        return answers
    columns.noted = Noted.first_in(answers)
    return columns


def _number_columns(answers: list[Number]) -> NumberColumns:
    values = Estimates.of([each.value for each in answers])
    details = {
        name: [each.details[at][1] for each in answers]
        for at, (name, _) in enumerate(answers[0].details)
    }
    return NumberColumns(answers[0].label, values, bytes(each.exact for each in answers), details)


def _distribution_columns(answers: list[Distribution]) -> DistributionColumns:
    figures = {
        name: Figures.of([each.figures[name] for each in answers]) for name in answers[0].figures
    }
    quantiles = [
        (q, Estimates.of([each.quantiles[at][1] for each in answers]))
        for at, (q, _) in enumerate(answers[0].quantiles)
    ]
    bounds = None
    if answers[0].bounds is not None:
        missing = Estimate(math.nan, math.nan, math.nan, math.nan)
        bounds = {
            name: Estimates.of([(each.bounds or {}).get(name, missing) for each in answers])
            for name in figures
        }
    return DistributionColumns(figures, quantiles, answers[0].zone_name, bounds)


def _ranking_columns(answers: list[Ranking]) -> RankingColumns:
    estimates = Estimates.end_to_end([each.items.estimates for each in answers])
    nesting = None
    if nestings := [each.items.nesting for each in answers if each.items.nesting]:
        depths = Figures(b"".join([each.depths.raw for each in nestings]))
        nesting = Nesting(Estimates.end_to_end([each.own for each in nestings]), depths)
    unlisted = [each.unlisted_upper for each in answers]
    return RankingColumns(
        Figures.of([each.total for each in answers]),
        RankedKeys(Text.end_to_end([each.items.texts for each in answers]), estimates, nesting),
        rows_of(accumulate(len(each.items) for each in answers)),
        None if unlisted[0] is None else Figures.of(unlisted),
        [each.majority for each in answers if each.majority] or None,
    )
