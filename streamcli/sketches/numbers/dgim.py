"""Counts the matches among exactly the last N records (Datar, Gionis, Indyk and Motwani 2002).

Level j holds buckets of 2^j matches, each known by the position of its last match. Only the oldest
bucket in the window may reach outside it, and there are 1/error buckets of every smaller size.
"""

from __future__ import annotations

import math
from array import array
from bisect import bisect_left
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.kernels.buffers import uint64s
from streamcli.sketches.answers import Number, Question, Window, bounded
from streamcli.sketches.base import Traits
from streamcli.sketches.capabilities import SlidingWindow
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.sizing import check_memory, fraction, whole


class DgimParameters(NamedTuple):
    """The length of the window in records, and the relative error of the count."""

    length: int
    error: float


class Dgim(SlidingWindow):
    """Estimates how many of the last `length` records matched, with certain bounds."""

    __slots__ = ("_levels",)
    kind = "dgim"
    traits = Traits(columns=("matches",))
    parameters: DgimParameters

    def __init__(self, length: int = 1000, error: float = 0.01) -> None:
        super().__init__(
            DgimParameters(length=whole("window", length), error=fraction("error", error))
        )
        check_memory(8 * self._buckets * len(self._levels))

    @property
    def length(self) -> int:
        """The length of the window, in records."""
        return self.parameters.length

    @property
    def _buckets(self) -> int:
        return min(math.ceil(1 / self.parameters.error), self.parameters.length)

    def _clear(self) -> None:
        # The top level alone spans the window, so what overflows it has expired.
        count = ((self.parameters.length - 1) // self._buckets).bit_length() + 1
        self._levels = [array("Q") for _ in range(count)]

    def why_unmergeable(self) -> str:
        """Explains that two windows of records can never be merged."""
        return "the last N records of two streams have no common order: use a window of time"

    def _add(self, batch: Batch) -> None:
        places = kernels.marked_positions(
            batch.raw_or_none("matches"), batch.count, self.records + 1
        )
        # Of each pair that overflows, the later goes up a level. The batch's stay a strided view.
        older, newer = array("Q"), uint64s(places)
        for level in self._levels:
            level += older
            held = len(level)
            paired = max(held + len(newer) - self._buckets, 0) // 2 * 2
            older, kept = level[1:paired:2], max(paired - held, 0)
            del level[:paired]
            level.extend(newer[kept:])
            newer = newer[(held + 1) % 2 : kept : 2]

    def window(self) -> Window:
        """Returns the positions of the first and the last record in the window."""
        covered = min(self.records, self.parameters.length)
        return Window(self.records - covered + 1, self.records, covered)

    def answer(self, question: Question) -> Number:
        """Answers with the number of matching records in the window."""
        start = max(self.records - self.parameters.length, 0) + 1
        upper = oldest = 0
        for power, level in enumerate(self._levels):
            if inside := len(level) - bisect_left(level, start):
                upper, oldest = upper + (inside << power), 1 << power
        lower = upper - oldest + 1 if oldest and start > 1 else upper
        return Number("records", bounded((lower + upper) // 2, lower, upper, 1), lower == upper)

    def largest_payload(self) -> float:
        """Returns the bytes that it takes when every level is full."""
        return (15 * self._buckets + 16) * len(self._levels) + 64

    def _write(self, writer: Writer) -> None:
        for level in self._levels:
            writer.sorted_set(level.tobytes())

    def _read(self, reader: Reader) -> None:
        newer = self.records + 1
        for level in self._levels:
            level.frombytes(reader.sorted_set(self._buckets + 1))
            expect(not level or level[-1] < newer, "the buckets are out of order")
            newer = level[0] if level else 0
