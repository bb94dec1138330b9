"""The last N records or the last stretch of time: a ring of panes, merged to answer.

A pane is 1/32 of the window, and the oldest is kept until it lies wholly outside. So the span
covered is at least the window and at most 1/32 longer. A late record goes to its own pane.
"""

from __future__ import annotations

from typing import Self

from streamcli import kernels
from streamcli.errors import ParameterError
from streamcli.kernels.buffers import NO_TIME, int64s
from streamcli.reading.batch import Batch
from streamcli.reading.options import Needs
from streamcli.reading.times import DAY, iso_time, zone_named
from streamcli.sketches.answers import Answer, Question, Window
from streamcli.sketches.base import Sketch
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.sizing import whole
from streamcli.sketches.wrapper import Wrapper

PANES = 32
MEASURES = ("records", "time", "clock")


class Windowed(Wrapper[int]):
    """`length` is in records or microseconds, and each pane is known by its start."""

    __slots__ = ("_newest", "_touched")
    kind = "windowed"

    def __init__(
        self, inner: Sketch, length: int, measure: str = "records", timezone: str = "UTC"
    ) -> None:
        if measure not in MEASURES or isinstance(inner, Windowed):
            raise ParameterError("a window is of records or of time, around no other window")
        if reason := inner.why_unmergeable():
            raise ParameterError(f"--window merges its panes, but {reason}")
        zone_named(timezone)
        length = whole("window", length, 1, 2**62 if measure == "records" else 36_600 * DAY)
        super().__init__(inner=inner, length=length, measure=measure, timezone=timezone)

    def _clear(self) -> None:
        super()._clear()
        self._newest = NO_TIME  # a time, or a record's place from 0
        self._touched = 0

    @property
    def _counts_records(self) -> bool:
        return bool(self.parameters["measure"] == "records")

    @property
    def _pane(self) -> int:
        return max(int(self.parameters["length"]) // PANES, 1)

    def _start(self) -> int:
        first = self._newest - int(self.parameters["length"]) + self._counts_records
        first -= first % self._pane
        return max(first, 0 if self._counts_records else NO_TIME + 1)

    def needs(self) -> Needs:
        measure = self.parameters["measure"]
        marks = (
            measure == "records" and self.core().kind == "count"
        )  # of the last N, not the last N
        needs = self.inner.needs()
        return needs._replace(marks=marks, clock=measure == "clock", newest=measure == "time")

    def why_unmergeable(self) -> str:
        if self._counts_records:
            return "the last N records of two streams have no common order: use a window of time"
        return ""

    def batch_size(self) -> int:
        inside = max((part.batch_size() for part in self.parts.values()), default=0)
        return max(inside, 2048 * self._touched if self._touched > 4 else 0)

    def advance(self, newest: int) -> None:
        if newest > self._newest:
            self._newest = newest
            start = self._start()
            self.parts = {at: part for at, part in self.parts.items() if at >= start}

    def tick(self, now: int) -> None:
        if self.parameters["measure"] == "clock":
            self.advance(now)

    def update(self, batch: Batch) -> None:
        if self.parameters["measure"] == "time":
            self.advance(batch.newest)
        super().update(batch)

    def _add(self, batch: Batch) -> None:
        if self._counts_records:
            self._add_by_place(batch)
            return
        self.advance(kernels.newest_time(batch.times))
        starts = kernels.floor_times(batch.times, self._pane, 0, self._start())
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
        self._require_same(other, "measure", "length")
        super()._merge(other)
        newest, self._newest = max(self._newest, other._newest), NO_TIME
        self.advance(newest)

    def window(self) -> Window:
        records = sum(part.records for part in self.parts.values())
        if self._counts_records:
            return Window(self._start() + 1, self.records, records)
        if self._newest == NO_TIME:
            return Window(None, None, 0)
        zone = self.parameters["timezone"]
        return Window(iso_time(self._start(), zone), iso_time(self._newest, zone), records)

    def in_window(self) -> Sketch:
        whole_window = self.inner.empty()
        for start in sorted(self.parts):
            whole_window.merge(self.parts[start])
        return whole_window

    def answer(self, question: Question) -> Answer:
        return self.in_window().answer(question)

    def _write(self, writer: Writer) -> None:
        writer.signed(self._newest)
        writer.word(len(self.parts))
        for start in sorted(self.parts):
            writer.signed(start)
            self.parts[start].write(writer)

    def _read(self, reader: Reader) -> None:
        self._newest = reader.signed()
        before = self._start() - 1
        for _ in range(reader.word(2 * PANES + 1)):
            start = reader.signed()
            expect(
                before < start <= self._newest and start % self._pane == 0, "a pane is misplaced"
            )
            self._part(before := start).read(reader)
        is_placed = not self._counts_records or max(self._newest, -1) == self.records - 1
        expect(is_placed and self.window().records <= self.records, "the panes do not add up")
