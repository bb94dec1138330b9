"""The last N records or the last stretch of time: a ring of panes, merged to answer.

A pane is 1/32 of the window, and the oldest is kept until it lies wholly outside. So the span
covered is at least the window and at most 1/32 longer. A late record goes to its own pane.
"""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.errors import InputError, MergeError, ParameterError
from streamcli.expressions.zones import DAY, iso_time, zone_named
from streamcli.kernels.buffers import NO_TIME, Bytes, int64s
from streamcli.sketches.answers import Answer, Question, Window
from streamcli.sketches.base import BaseSketch, NestedSketch, core_of, require_same
from streamcli.sketches.capabilities import SlidingWindow, compact, health_problem
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.sizing import whole
from streamcli.sketches.wrappers.grouped import Grouped
from streamcli.sketches.wrappers.wrapper import Wrapper

PANES = 32
_MOST_PANES = 4 * PANES + 2
LEAP = DAY  # a stamp in an unstated zone is never further ahead than this
MEASURES = ("records", "time", "clock")


class WindowParameters(NamedTuple):
    """The length of a window, what moves it, and the zone in which its ends are shown."""

    length: int  # in records or microseconds
    measure: str  # one of MEASURES
    timezone: str


class Windowed(Wrapper[int], SlidingWindow):
    """`length` is in records or microseconds, and each pane is known by its start."""

    __slots__ = ("_room", "_touched", "newest")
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
        for sketch in (self.inner, *self.parts.values()):
            if isinstance(sketch, NestedSketch):
                sketch.raise_group_limit(max_groups)

    def _clear(self) -> None:
        super()._clear()
        self.newest = NO_TIME  # a time, or a record's place from 0
        self._touched = 0
        self._room = 0  # for new groups in the panes, before they are counted again

    @property
    def _counts_records(self) -> bool:
        return self.measure == "records"

    @property
    def _pane(self) -> int:
        return max(self.parameters.length // PANES, 1)

    @property
    def _reach(self) -> int:
        """How far back it keeps panes."""
        return self.parameters.length

    def _start(self) -> int:
        first = self.newest - self._reach + self._counts_records
        first -= first % self._pane
        return max(first, 0 if self._counts_records else NO_TIME + 1)

    @property
    def _time_column(self) -> str:
        return "arrivals" if self.parameters.measure == "clock" else "times"

    def required_columns(self) -> frozenset[str]:
        if not self._counts_records:
            return self.inner.required_columns() | {self._time_column}
        return self.inner.required_columns() | (
            {"matches"} if core_of(self).traits.counts_matches else set()
        )

    def health_problem(self) -> str:
        if not self.is_in_future():
            return health_problem(self.in_window())
        return (
            f"ruined, unless its stamps are meant to be in the future: the window ends at "
            f"{self.window().end}, so it takes no record of today"
        )

    def why_unmergeable(self) -> str:
        if self._counts_records:
            return "the last N records of two streams have no common order: use a window of time"
        return ""

    def preferred_batch_size(self) -> int:
        inside = max((part.preferred_batch_size() for part in self.parts.values()), default=0)
        return max(inside, 2048 * self._touched if self._touched > 4 else 0)

    def advance(self, newest: int) -> None:
        if newest > self.newest:
            self.newest = newest
            start = self._start()
            self.parts = {at: part for at, part in self.parts.items() if at >= start}

    def _compact_panes_passed(self, before: int) -> None:
        """Few records come for a pane once the end has moved a whole pane beyond it."""
        lag = 2 * self._pane
        for at, part in self.parts.items():
            if before < at + lag <= self.newest:
                compact(part)

    def tick(self, now: int) -> None:
        if self.parameters.measure == "clock":
            before = self.newest
            self.advance(now)
            self._compact_panes_passed(before)

    def late_rows(self, times: Bytes, clock: Bytes) -> bytes:
        return kernels.late_rows(times, clock, self._reach, self._pane)

    def is_in_future(self, other: int = NO_TIME) -> bool:
        """Whether it ends far ahead of both the clock and the `other` time."""
        known = max(time.time_ns() // 1000, other)
        return self.parameters.measure == "time" and self.newest > known + LEAP

    def start_over(self) -> int:
        """Takes out the records that it holds, and counts them."""
        held = sum(part.records for part in self.parts.values())
        self.records -= held
        self._clear()
        return held

    def drop_future(self, other: BaseSketch) -> int:
        if isinstance(other, Windowed):
            for one, rest in ((self, other), (other, self)):
                if rest.parts and not rest.is_in_future() and one.is_in_future(rest.newest):
                    return one.start_over()
        return 0

    def update(self, batch: Batch) -> None:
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
        self._room -= batch.count
        if self._room < 0 and isinstance(self.inner, Grouped):
            most = self.inner.parameters.max_groups
            self._room = most - (count := _count_groups(list(self.parts.values()), most))
            if count > most:
                raise InputError(self.inner.too_many(count))

    def _add_by_time(self, batch: Batch) -> None:
        times = batch.raw(self._time_column)
        self.advance(kernels.newest_time(times))
        starts = kernels.floor_times(times, self._pane, 0, self._start())
        labels, firsts = kernels.label_rows(starts, None)
        panes = int64s(kernels.gather(starts, 8, firsts))
        self._touched = len(panes)
        for start, part in zip(panes, batch.split(labels, len(panes)), strict=True):
            if start != NO_TIME:
                self._part(start).update(part)

    def _add_by_place(self, batch: Batch) -> None:
        first, end, pane = self.records, self.records + batch.count, self._pane
        self.advance(end - 1)
        starts = range(max(self._start(), first - first % pane), end, pane)
        self._touched = len(starts)
        for start in starts:
            rows = max(start, first) - first, min(start + pane, end) - first
            self._part(start).update(batch.part(*rows))

    def _merge(self, other: Self) -> None:
        require_same("measure", self.parameters.measure, other.parameters.measure)
        require_same("length", self.parameters.length, other.parameters.length)
        if isinstance(self.inner, Grouped) and isinstance(other.inner, Grouped):
            most = max(self.inner.parameters.max_groups, other.inner.parameters.max_groups)
            start = max(self._start(), other._start())
            panes = [
                pane for each in (self, other) for at, pane in each.parts.items() if at >= start
            ]
            if _count_groups(panes, most) > most:
                raise MergeError(
                    f"together they have more than {most:,} groups: raise --max-groups"
                )
        super()._merge(other)
        newest, self.newest = max(self.newest, other.newest), NO_TIME
        self.advance(newest)

    def window(self) -> Window:
        return self._covering(self._start(), self.newest + 1)

    def _covering(self, start: int, stop: int) -> Window:
        records = sum(part.records for at, part in self.parts.items() if start <= at < stop)
        if self._counts_records:
            return Window(start + 1, max(stop, 0), records)
        if self.newest == NO_TIME:
            return Window(None, None, 0)
        zone = self.parameters.timezone
        return Window(iso_time(start, zone), iso_time(min(stop, self.newest), zone), records)

    def in_window(self) -> BaseSketch:
        return self._merged(self.parts)

    def _merged(self, starts: Iterable[int]) -> BaseSketch:
        whole_window = self.inner.empty()
        if isinstance(whole_window, Grouped):  # what was taken in must be answered for
            whole_window.raise_group_limit(2**62)
        for start in sorted(starts):
            whole_window.merge(self.parts[start])
        return whole_window

    def answer(self, question: Question) -> Answer:
        return self.in_window().answer(question)

    def largest_payload(self) -> float:
        return _MOST_PANES * (self.inner.largest_payload() + 16) + 64

    def _write(self, writer: Writer) -> None:
        writer.signed_varint(self.newest)
        writer.varint(len(self.parts))
        for start in sorted(self.parts):
            writer.signed_varint(start)
            self.parts[start].write(writer)

    def _read(self, reader: Reader) -> None:
        self.newest = reader.signed_varint()
        before = self._start() - 1
        for _ in range(reader.varint(_MOST_PANES)):
            start = reader.signed_varint()
            expect(before < start <= self.newest and start % self._pane == 0, "a pane is misplaced")
            self._part(before := start).read(reader)
        is_placed = not self._counts_records or max(self.newest, -1) == self.records - 1
        expect(is_placed and self.window().records <= self.records, "the panes do not add up")


def _count_groups(panes: list[BaseSketch], most: int) -> int:
    """Exact only where it may be above `most`."""
    labels = [pane.parts for pane in panes if isinstance(pane, Grouped)]
    total = sum(map(len, labels))
    return total if total <= most else len(set().union(*labels))
