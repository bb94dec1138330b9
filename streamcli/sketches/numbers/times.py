"""A histogram of times, whose bins double in width as often as its span requires."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.value_counts import count_words
from streamcli.expressions.zones import iso_time
from streamcli.kernels.buffers import NO_TIME
from streamcli.sketches.encoding import Reader, Writer, expect

_MOST_BINS = 256


class TimeHistogram:
    """Counts times in about 256 bins or fewer, and keeps the first and the last time."""

    def __init__(self) -> None:
        self.bins: Counter[int] = Counter()  # by their starts
        self.first = self.last = 0

    def _width(self) -> int:
        return 1 << ((self.last - self.first) // _MOST_BINS).bit_length()

    def _span(self, first: int, last: int) -> int:
        """Widens the range to include these times, and returns the width of a bin after that."""
        before = self._width()
        if self.bins:
            first, last = min(first, self.first), max(last, self.last)
        self.first, self.last = first, last
        if (width := self._width()) != before:
            old, self.bins = self.bins, Counter()
            self._add_bins(old.items())
        return width

    def _add_bins(self, bins: Iterable[tuple[int, int]]) -> None:
        width = self._width()
        for start, count in bins:
            self.bins[start - start % width] += count

    def add(self, batch: Batch) -> None:
        """Counts each of a batch's `times` as often as its column `counts` says."""
        if not batch.count:
            return
        times = batch.raw("times")
        width = self._span(kernels.earliest_time(times), kernels.newest_time(times))
        starts = kernels.floor_times(times, width, 0, NO_TIME + 1)
        self._add_bins(count_words(starts, batch.raw("counts")))

    def merge(self, other: TimeHistogram) -> None:
        """Adds the counts of another histogram."""
        if other.bins:
            self._span(other.first, other.last)
            self._add_bins(other.bins.items())

    def write(self, writer: Writer) -> None:
        """Writes the range and the bins."""
        writer.signed_varint(self.first)
        writer.signed_varint(self.last)
        writer.rising(starts := sorted(self.bins))
        for start in starts:
            writer.varint(self.bins[start])

    def read(self, reader: Reader) -> None:
        """Reads what `write` wrote."""
        self.first, self.last = reader.signed_varint(), reader.signed_varint()
        expect(self.first <= self.last, "the times are out of order")
        for time in (self.first, self.last):
            iso_time(time, "UTC")
        self.bins = Counter({start: reader.varint() for start in reader.rising()})
