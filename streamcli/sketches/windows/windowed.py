"""The last N records or the last stretch of time: a ring of panes, merged to answer.

A pane is 1/32 of the window, and the oldest is kept until it lies wholly outside. So the span
covered is at least the window and at most 1/32 longer. A late record goes to its own pane.
"""

from __future__ import annotations

import time
from collections.abc import Iterable
from copy import copy
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.errors import InputError, ParameterError
from streamcli.expressions.zones import DAY, iso_time, zone_named
from streamcli.kernels.buffers import NO_TIME, Bytes, int64s
from streamcli.sketches.answers import Answer, Question, Window
from streamcli.sketches.base import BaseSketch, NestedSketch, core_of, require_same
from streamcli.sketches.capabilities import (
    Convertible,
    Degradable,
    Preparing,
    SlidingWindow,
    WarnsOnMerge,
    compact,
    converted_for,
    health_problem,
    merge_warning,
    prepare,
)
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.groups.grouped import (
    Grouped,
    check_merged_groups,
    too_many_groups,
    union_of_groups,
)
from streamcli.sketches.sizing import whole

PANES = 32
_MOST_PANES = 4 * PANES + 2
LEAP = DAY  # a timestamp in an unstated zone is never further ahead than this
MEASURES = ("records", "time", "clock")


class WindowParameters(NamedTuple):
    """The length of a window, what moves it, and the zone in which its ends are shown."""

    length: int  # in records or microseconds
    measure: str  # one of MEASURES
    timezone: str


class Windowed(NestedSketch, Convertible, Degradable, Preparing, SlidingWindow, WarnsOnMerge):
    """Keeps an inner sketch for each pane of a sliding window. `panes` has them by their starts."""

    __slots__ = ("_groups_seen", "_touched", "newest", "panes")
    kind = "windowed"
    parameters: WindowParameters

    def __init__(
        self, inner: BaseSketch, length: int, measure: str = "records", timezone: str = "UTC"
    ) -> None:
        if measure not in MEASURES or isinstance(inner, Windowed):
            raise ParameterError("a window is of records or of time, around no other window")
        if reason := inner.why_unmergeable():
            raise ParameterError(f"--window merges its panes, but {reason}")
        zone_named(timezone)
        length = whole("window", length, 1, 2**62 if measure == "records" else 36_600 * DAY)
        super().__init__(inner, WindowParameters(length, measure, timezone))

    @property
    def length(self) -> int:
        """The length of the window, in records or in microseconds."""
        return self.parameters.length

    @property
    def measure(self) -> str:
        """What moves the window: "records", the "time" in the records, or the "clock"."""
        return self.parameters.measure

    def raise_group_limit(self, max_groups: int) -> None:
        """Allows at least that many groups, in the panes that exist and in those to come."""
        for sketch in (self.inner, *self.panes.values()):
            if isinstance(sketch, NestedSketch):
                sketch.raise_group_limit(max_groups)

    def _clear(self) -> None:
        self.panes: dict[int, BaseSketch] = {}
        self.newest = NO_TIME  # a time, or a record's place from 0
        self._touched = 0
        self._groups_seen: kernels.GroupTable | None = None  # see _check_group_limit

    @property
    def _counts_records(self) -> bool:
        return self.measure == "records"

    @property
    def _pane_length(self) -> int:
        return max(self.parameters.length // PANES, 1)

    @property
    def _reach(self) -> int:
        """How far back from the end the panes are kept."""
        return self.parameters.length

    def _start(self) -> int:
        first = self.newest - self._reach + self._counts_records
        first -= first % self._pane_length
        return max(first, 0 if self._counts_records else NO_TIME + 1)

    @property
    def _time_column(self) -> str:
        return "arrivals" if self.parameters.measure == "clock" else "times"

    def required_columns(self) -> frozenset[str]:
        """Returns the columns of the inner sketch, and those that place a record in the window."""
        if not self._counts_records:
            return self.inner.required_columns() | {self._time_column}
        return self.inner.required_columns() | (
            {"matches"} if core_of(self).traits.counts_matches else set()
        )

    def health_problem(self) -> str:
        """Returns the problem of the merged panes, or that the window ends in the future."""
        if not self.is_in_future():
            return health_problem(self.in_window())
        return (
            f"ruined, unless its timestamps are meant to be in the future: the window ends at "
            f"{self.window().end}, so it takes no record of today"
        )

    def why_unmergeable(self) -> str:
        """Returns the reason why two windows of records cannot be merged."""
        if self._counts_records:
            return "the last N records of two streams have no common order: use a window of time"
        return ""

    def preferred_batch_size(self) -> int:
        """Asks for larger batches if records come out of order, and so touch many panes."""
        inside = max((pane.preferred_batch_size() for pane in self.panes.values()), default=0)
        return max(inside, 2048 * self._touched if self._touched > 4 else 0)

    def advance(self, newest: int) -> None:
        """Moves the end of the window forward, and drops the panes that fall out of it."""
        if newest > self.newest:
            self.newest = newest
            start = self._start()
            self.panes = {at: pane for at, pane in self.panes.items() if at >= start}

    def _compact_panes_passed(self, before: int) -> None:
        """Few records come for a pane once the end has moved a whole pane beyond it."""
        lag = 2 * self._pane_length
        for at, pane in self.panes.items():
            if before < at + lag <= self.newest:
                compact(pane)

    def tick(self, now: int, *, is_forced: bool = False) -> None:
        """Moves a window on the clock to that time, and if it `is_forced` any window of time."""
        if self.measure == "clock" or (is_forced and self.measure == "time"):
            before = self.newest
            self.advance(now)
            self._compact_panes_passed(before)

    def late_rows(self, times: Bytes, clock: Bytes) -> bytes:
        """Returns the rows whose pane had been dropped by the time in their row of `clock`."""
        return kernels.late_rows(times, clock, self._reach, self._pane_length)

    def is_before(self, moment: int) -> bool:
        """Tells whether a record of that time would be too old for the window."""
        return moment < self._start()

    def is_in_future(self, other: int = NO_TIME) -> bool:
        """Tells whether the window ends far ahead of both the clock and the `other` time."""
        known = max(time.time_ns() // 1000, other)
        return self.parameters.measure == "time" and self.newest > known + LEAP

    def start_over(self) -> int:
        """Takes out the records that it holds, and counts them."""
        held = sum(pane.records for pane in self.panes.values())
        self.records -= held
        self._clear()
        return held

    def drop_future(self, other: BaseSketch) -> int:
        """Empties whichever window is so far in the future as to erase the other."""
        if isinstance(other, Windowed):
            for one, rest in ((self, other), (other, self)):
                if rest.panes and not rest.is_in_future() and one.is_in_future(rest.newest):
                    return one.start_over()
        return 0

    def update(self, batch: Batch) -> None:
        """Moves the window to the batch's newest time, and then adds its records."""
        before = self.newest
        if self.parameters.measure == "time":
            self.advance(batch.newest)
        super().update(batch)
        self._compact_panes_passed(before)

    def _add(self, batch: Batch) -> None:
        if self._counts_records:
            self._add_by_place(batch)
        else:
            self._add_by_time(batch)
        if isinstance(self.inner, Grouped):
            self._check_group_limit(self.inner, batch)

    def _check_group_limit(self, prototype: Grouped, batch: Batch) -> None:
        """Raises InputError if the panes have too many groups between them.

        That needs a table of all their groups, which is made only once their sum is over the limit.
        Groups that have expired stay in it until it is over the limit too, and is made anew.
        """
        most = prototype.parameters.max_groups
        if self._groups_seen is not None:
            prototype.assign_groups(self._groups_seen, batch)
            if len(self._groups_seen) <= most:
                return
        self._groups_seen = union_of_groups(self._grouped_panes(), most)
        if self._groups_seen is not None and len(self._groups_seen) > most:
            raise InputError(too_many_groups(most))

    def _grouped_panes(self, start: int = NO_TIME) -> list[Grouped]:
        panes = (pane for at, pane in self.panes.items() if at >= start)
        return [pane for pane in panes if isinstance(pane, Grouped)]

    def _pane_at(self, start: int) -> BaseSketch:
        if start not in self.panes:
            self.panes[start] = self.inner.empty()
        return self.panes[start]

    def _add_by_time(self, batch: Batch) -> None:
        times = batch.raw(self._time_column)
        self.advance(kernels.newest_time(times))
        starts = kernels.floor_times(times, self._pane_length, 0, self._start())
        labels, firsts = kernels.label_rows(starts, None)
        panes = int64s(kernels.gather(starts, 8, firsts))
        self._touched = len(panes)
        for start, records in zip(panes, batch.split(labels, len(panes)), strict=True):
            if start != NO_TIME:
                self._pane_at(start).update(records)

    def _add_by_place(self, batch: Batch) -> None:
        first, end, length = self.records, self.records + batch.count, self._pane_length
        self.advance(end - 1)
        starts = range(max(self._start(), first - first % length), end, length)
        self._touched = len(starts)
        for start in starts:
            rows = max(start, first) - first, min(start + length, end) - first
            self._pane_at(start).update(batch.part(*rows))

    def _merge(self, other: Self) -> None:
        require_same("measure", self.parameters.measure, other.parameters.measure)
        require_same("length", self.parameters.length, other.parameters.length)
        if isinstance(self.inner, Grouped) and isinstance(other.inner, Grouped):
            most = max(self.inner.parameters.max_groups, other.inner.parameters.max_groups)
            start = max(self._start(), other._start())
            check_merged_groups(self._grouped_panes(start) + other._grouped_panes(start), most)
        prototype = self.inner.empty()
        prototype.merge(other.inner)
        if prototype.describe() != self.inner.describe():  # so every pane is folded down to it
            self.inner = prototype
            for pane in self.panes.values():
                pane.merge(prototype)
        for start, pane in list(other.panes.items()):
            self._pane_at(start).merge(pane)
        self._groups_seen = None
        newest, self.newest = max(self.newest, other.newest), NO_TIME
        self.advance(newest)

    def merge_warning(self, other: Self) -> str:
        """Returns the warning about the first pane that both have, and that has one."""
        shared = sorted(self.panes.keys() & other.panes.keys())
        warnings = (merge_warning(self.panes[start], other.panes[start]) for start in shared)
        return next(filter(None, warnings), "")

    def converted_for(self, other: BaseSketch) -> BaseSketch:
        """Returns a copy whose panes are of the same kind as the other's, if they can be."""
        if not isinstance(other, type(self)):
            return self
        inner = converted_for(self.inner, other.inner)
        if inner is self.inner:
            return self
        converted = copy(self)
        converted.inner = inner
        converted.panes = {at: converted_for(pane, other.inner) for at, pane in self.panes.items()}
        return converted

    def prepare(self, batch: Batch) -> None:
        """Does the part of a pane's update that needs no state."""
        prepare(self.inner, batch)

    def window(self) -> Window:
        """Returns the span that the panes cover."""
        return self._covering(self._start(), self.newest + 1)

    def _covering(self, start: int, stop: int) -> Window:
        records = sum(pane.records for at, pane in self.panes.items() if start <= at < stop)
        if self._counts_records:
            return Window(start + 1, max(stop, 0), records)
        if self.newest == NO_TIME:
            return Window(None, None, 0)
        zone = self.parameters.timezone
        return Window(iso_time(start, zone), iso_time(min(stop, self.newest), zone), records)

    def in_window(self) -> BaseSketch:
        """Returns the merge of all panes."""
        return self._merged(self.panes)

    def _merged(self, starts: Iterable[int]) -> BaseSketch:
        whole_window = self.inner.empty()
        if isinstance(whole_window, Grouped):  # what was taken in must be answered for
            whole_window.raise_group_limit(2**62)
        for start in sorted(starts):
            whole_window.merge(self.panes[start])
        return whole_window

    def answer(self, question: Question) -> Answer:
        """Answers from the merge of all panes."""
        return self.in_window().answer(question)

    def largest_payload(self) -> float:
        """Returns a bound for the most panes that there can be."""
        return _MOST_PANES * (self.inner.largest_payload() + 16) + 64

    def _write(self, writer: Writer) -> None:
        writer.signed_varint(self.newest)
        writer.varint(len(self.panes))
        for start in sorted(self.panes):
            writer.signed_varint(start)
            self.panes[start].write(writer)

    def _read(self, reader: Reader) -> None:
        self.newest = reader.signed_varint()
        before = self._start() - 1
        for _ in range(reader.varint(_MOST_PANES)):
            start = reader.signed_varint()
            expect(
                before < start <= self.newest and start % self._pane_length == 0,
                "a pane is misplaced",
            )
            self._pane_at(before := start).read(reader)
        is_placed = not self._counts_records or max(self.newest, -1) == self.records - 1
        expect(is_placed and self.window().records <= self.records, "the panes do not add up")
