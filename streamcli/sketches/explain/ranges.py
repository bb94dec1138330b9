"""Finds the range of a number or a time that best sets the matching records apart."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations

from streamcli import kernels
from streamcli.columns.rows import Rows, rows_of, rows_part
from streamcli.expressions.zones import DAY, iso_time
from streamcli.kernels.buffers import doubles, packed
from streamcli.sketches.explain.table import Counts, Mask, Table, Term
from streamcli.sketches.explain.wording import written_field

_CUTS = 24  # the quantiles of the matching records at which a range may start or end, at first
RANGES_TRIED = math.comb(_CUTS + 2, 2)
# An edge is fitted to the sample, so it gains about this much evidence by chance. A rounder edge
# may cost the same.
_EDGE_PENALTY = 2 * math.log(_CUTS)
_SECOND = 10**6
_TIME_STEPS = (DAY, *(n * _SECOND for n in (3600, 600, 60, 10, 1)), 10**5, 10**3, 1)
_LAST_TIME = 253_402_214_400 * _SECOND  # the last day of the year 9999

Range = tuple[float, float]  # from the first, and below the second; either may be infinite


class OrderedField:
    """The values of a field of numbers or times, sorted, for either side of the table."""

    def __init__(
        self, table: Table, field: str, values: dict[int, float], *, is_time: bool
    ) -> None:
        """`values` has the value of each row that has one."""
        self.field, self._table, self._is_time = field, table, is_time
        order = sorted(values, key=values.__getitem__)
        first_other = table.totals.matching
        self._sides: list[tuple[Rows, bytes]] = [
            (rows_of(rows), packed("d", map(values.__getitem__, rows)))
            for rows in (
                [row for row in order if row < first_other],
                [row for row in order if row >= first_other],
            )
        ]

    def best_range(self, within: Mask, least: int) -> Term | None:
        """Returns the best range among some records, if one has `least` matching records."""
        table, flags = self._table, self._table.flags_of(within)
        matching, others = (
            doubles(
                kernels.gather(
                    values, 8, kernels.rows_with(kernels.gather(flags, 1, rows), ord("1"))
                )
            )
            for rows, values in self._sides
        )
        if len(matching) < least:
            return None
        fit = _Fit(matching, others, table.count(within), least)
        low, high = fit.best()
        low = fit.first_as_good(((edge, high) for edge in self._rounded(low)), (low, high))[0]
        high = fit.first_as_good(((low, edge) for edge in self._rounded(high)), (low, high))[1]
        edges = [(">=", low), ("<", high)]
        tests = [
            f"{written_field(self.field)} {operator} {self._written(edge)}"
            for operator, edge in edges
            if math.isfinite(edge)
        ]
        if not tests:
            return None
        inside = b"".join(
            rows_part(rows, bisect_left(doubles(values), low), bisect_left(doubles(values), high))
            for rows, values in self._sides
        )
        choices, penalty = 2 * table.length ** len(tests), _EDGE_PENALTY * len(tests)
        return Term(self.field, " and ".join(tests), table.mask_of(inside), choices, penalty)

    def _rounded(self, edge: float) -> Iterator[float]:
        """Yields the round values on either side of an edge, the roundest first."""
        if not (math.isfinite(edge) and edge):
            return
        if self._is_time:
            for step in _TIME_STEPS:
                below = edge // step * step
                yield from (each for each in (below, below + step) if each <= _LAST_TIME)
            return
        magnitude = math.floor(math.log10(abs(edge)))
        for exponent in range(magnitude, max(magnitude - 15, -300), -1):
            below = math.floor(edge / 10.0**exponent)
            rounded = (float(f"{digits}e{exponent}") for digits in (below, below + 1))
            yield from filter(math.isfinite, rounded)

    def _written(self, edge: float) -> str:
        return iso_time(int(edge), "UTC") if self._is_time else repr(edge).removesuffix(".0")


class _Fit:
    """The search for the edges of a range, among the sorted values of both sides."""

    def __init__(
        self, matching: Sequence[float], others: Sequence[float], among: Counts, least: int
    ) -> None:
        self._matching, self._others, self._among, self._least = matching, others, among, least
        self._below: dict[float, tuple[int, int]] = {}

    def _counts_below(self, edge: float) -> tuple[int, int]:
        if edge not in self._below:
            self._below[edge] = bisect_left(self._matching, edge), bisect_left(self._others, edge)
        return self._below[edge]

    def _score(self, edges: Range) -> float:
        low, high = edges
        start, end = self._counts_below(low), self._counts_below(high)
        inside = Counts(end[0] - start[0], end[1] - start[1])
        if inside.matching < self._least:
            return -math.inf
        penalty = _EDGE_PENALTY * (math.isfinite(low) + math.isfinite(high))
        return inside.evidence(self._among) - penalty

    def _edge_after(self, value: float) -> float:
        """Returns the least value of either side that is above this one."""
        above = math.nextafter(value, math.inf)
        sides = zip((self._matching, self._others), self._counts_below(above), strict=True)
        return min((side[at] for side, at in sides if at < len(side)), default=math.inf)

    def best(self) -> Range:
        """Tries all ranges between quantiles, and then moves each edge in ever smaller steps."""
        matching = self._matching
        step = math.ceil(len(matching) / _CUTS)
        cuts = {-math.inf, *matching[::step], self._edge_after(matching[-1]), math.inf}
        low, high = max(combinations(sorted(cuts), 2), key=self._score)
        while True:
            reach, step = step, math.ceil(step / _CUTS)
            lows = [-math.inf, low, *self._values_near(low, reach, step)]
            low = max(((edge, high) for edge in lows), key=self._score)[0]
            highs = [math.inf, high, *map(self._edge_after, self._values_near(high, reach, step))]
            high = max(((low, edge) for edge in highs), key=self._score)[1]
            if step == 1:
                return low, high

    def _values_near(self, edge: float, reach: int, step: int) -> Sequence[float]:
        at = self._counts_below(edge)[0]
        return self._matching[max(at - reach, 0) : at + reach + 1 : step]

    def first_as_good(self, ranges: Iterable[Range], fitted: Range) -> Range:
        """Returns the first of the ranges that is about as good as the fitted one, or that one."""
        enough = self._score(fitted) - _EDGE_PENALTY
        return next((each for each in ranges if self._score(each) >= enough), fitted)
