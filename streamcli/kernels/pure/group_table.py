"""The table that gives each group a number, and the kernels over columns of groups."""

from __future__ import annotations

import math
from itertools import groupby, islice

from streamcli.kernels.buffers import Bytes, doubles, int64s, laid_out, packed, uint32s
from streamcli.kernels.pure.columns import values_of


class GroupTable:
    """A group table gives each distinct pair of a period and a key a group id.

    Ids count from 0, in the order in which the groups first appear. A table without periods takes
    only keys, and where no keys are given, every key is empty.
    """

    def __init__(self, *, has_periods: bool = False) -> None:
        self._has_periods = has_periods
        self._ids: dict[tuple[int, bytes], int] = {}
        self._groups: list[tuple[int, bytes]] = []

    def __len__(self) -> int:
        return len(self._groups)

    def assign(self, data: Bytes | None, spans: Bytes | None, periods: Bytes | None, /) -> bytes:
        """Returns the group id of each row, and adds the groups that are new."""
        count = len(periods or b"") // 8 if spans is None else len(spans) // 8
        keys = [b""] * count if data is None or spans is None else values_of(data, spans)
        starts = [0] * count if periods is None else int64s(periods).tolist()
        return self._ids_of(list(zip(starts, keys, strict=True)))

    def absorb(self, other: GroupTable, /) -> bytes:
        """Adds the groups of another table, and returns the id that each of them has here.

        A table without periods ignores those of the other, so several groups may get one id.
        """
        return self._ids_of([(at if self._has_periods else 0, key) for at, key in other._groups])

    def periods(self, ids: Bytes, /) -> bytes:
        """Returns the start of the period of each of these groups."""
        return packed("q", [self._groups[each][0] for each in uint32s(ids)])

    def keys(self, ids: Bytes, /) -> tuple[bytes, bytes]:
        """Returns the keys of these groups, as a buffer and spans."""
        return laid_out([self._groups[each][1] for each in uint32s(ids)])

    def ordered(
        self,
        ids: Bytes | None = None,
        scores: Bytes | None = None,
        *,
        by_period: bool = False,
        reverse: bool = False,
        limit: int = 0,
    ) -> bytes:
        """Sorts these ids, or all, by falling score and then by key. Ties keep their order.

        `scores` has a number for every group of the table, and NaN comes last in either direction.
        With `by_period`, periods come in time order, and `reverse` and `limit` apply within each.
        A `limit` of 0 keeps every group.
        """
        score_of = [0.0] * len(self) if scores is None else doubles(scores).tolist()

        def rank(group: int) -> tuple[bool, float]:
            score = score_of[group]
            return (True, 0) if math.isnan(score) else (False, score if reverse else -score)

        def period_of(group: int) -> int:
            return self._groups[group][0] if by_period else 0

        order = list(range(len(self)) if ids is None else uint32s(ids))
        order.sort(key=lambda group: self._groups[group][1], reverse=reverse)
        order.sort(key=lambda group: (period_of(group), rank(group)))
        periods = (islice(groups, limit or None) for _, groups in groupby(order, period_of))
        return packed("I", [group for groups in periods for group in groups])

    def _ids_of(self, groups: list[tuple[int, bytes]]) -> bytes:
        for group in groups:
            if group not in self._ids:
                self._ids[group] = len(self._groups)
                self._groups.append(group)
        return packed("I", map(self._ids.__getitem__, groups))


def add_by_group(totals: bytearray, ids: Bytes, weights: Bytes | None) -> None:
    """Adds each row's weight, or else 1, to the total of its group."""
    sums = doubles(totals)
    for row, group in enumerate(uint32s(ids)):
        sums[group] += 1 if weights is None else doubles(weights)[row]


def rows_above(values: Bytes, limit: float) -> bytes:
    """Returns the rows whose number is above the limit."""
    return packed("I", [row for row, value in enumerate(doubles(values)) if value > limit])


def equal_runs(ids: Bytes) -> tuple[bytes, bytes]:
    """Returns the id of each run of equal neighbours, and the row at which that run ends."""
    values, ends = [], [0]
    for value, run in groupby(uint32s(ids)):
        values.append(value)
        ends.append(ends[-1] + len(list(run)))
    return packed("I", values), packed("I", ends[1:])


def add_columns(first: Bytes, second: Bytes) -> bytes:
    """Adds two columns of numbers, row by row."""
    return packed("d", [a + b for a, b in zip(doubles(first), doubles(second), strict=True)])
