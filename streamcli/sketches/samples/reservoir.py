"""A uniform sample by Algorithm L (Li 1994), which draws how many records to pass over.

The first record stirs the seed, so shards with one seed do not pick the same places. A merge
draws from each side in proportion to the records that it saw.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows, rows_of
from streamcli.columns.text import Text
from streamcli.kernels.buffers import packed, uint32s, uint64s
from streamcli.kernels.pure.hashing import draw, scale, unit
from streamcli.sketches.base import Traits
from streamcli.sketches.capabilities import WarnsOnMerge
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.samples.held import DrawnSample, Held

if TYPE_CHECKING:
    from collections.abc import Iterator

_MOST_ORIGINS = 256
_NEARLY_ONE = 1 - 2**-53


class Reservoir(DrawnSample, WarnsOnMerge):
    """Keeps a uniform sample of a fixed number of records."""

    __slots__ = ("_chain", "_entering", "_level", "_origins", "_slots", "_wait")
    kind = "reservoir"
    traits = Traits(sized_by_error=("size",), columns=("records",))

    def _clear(self) -> None:
        self._slots: list[Held] = []
        self._entering: list[tuple[int, Rows, Rows, Text]] = []  # most will be displaced or expire
        self._origins: list[int] = []  # where the chains of its shards began
        self._chain, self._level, self._wait = 0, 0.5, 0

    def held(self) -> list[Held]:
        """Returns the sampled records with their positions, after placing any that wait."""
        for first, rows, slots, records in self._entering:
            for row, slot, record in zip(
                uint32s(rows), uint32s(slots), records.values(), strict=True
            ):
                self._slots[slot] = (first + row, record)
        self._entering = []
        return self._slots

    def _draws(self) -> Iterator[int]:
        while True:
            self._chain = draw(self._chain, 0)
            yield self._chain

    def _add(self, batch: Batch) -> None:
        size, first = self.parameters.size, self.records
        if not first:
            record = Text.of([batch.text("records").value(0).removesuffix(b"\r")])
            self._chain = draw(draw(self.parameters.seed, 0), uint64s(record.hashed().raw)[0])
            self._origins = [self._chain]
        if room := min(size - len(self._slots), batch.count):
            slots = rows_of(range(len(self._slots), len(self._slots) + room))
            self._slots += [(0, b"")] * room
            self._enter(first, rows_of(range(room)), slots, batch)
            if len(self._slots) < size:
                return
            self._start_skipping(size)
            batch, first = batch.part(room, batch.count), first + room
        state = (self._chain, self._level, self._wait)
        state, rows, slots = kernels.reservoir_rows(batch.count, size, state)
        self._chain, self._level, self._wait = state
        if rows:
            self._enter(first, rows, slots, batch)

    def _enter(self, first: int, rows: Rows, slots: Rows, batch: Batch) -> None:
        self._entering.append((first, rows, slots, batch.text("records").take(rows).compact()))
        waiting = sum(len(each[3]) for each in self._entering)
        if waiting > 6 * self.parameters.size or len(self._entering) > 64:
            self.held()

    def _start_skipping(self, records: int) -> None:
        """Draws Algorithm L's W, and the number of records to skip before the next enters.

        W is the largest of the `size` smallest among `records` uniform numbers.
        """
        size, draws = self.parameters.size, self._draws()
        if records == size:
            level = unit(next(draws)) ** (1 / size)
        else:
            gaps = (math.log(unit(next(draws))) / (records - taken) for taken in range(size))
            level = -math.expm1(sum(gaps))
        self._level = min(level, _NEARLY_ONE)
        self._wait = int(min(math.log(unit(next(draws))) / math.log1p(-self._level), 2**62))

    def merge_warning(self, other: Self) -> str:
        """Warns if the two samples drew the same random numbers."""
        is_drawn = max(self.records, other.records) > self.parameters.size
        is_alike = set(self._origins) & set(other._origins) or self._chain == other._chain
        if not (is_drawn and is_alike):
            return ""
        return (
            "the samples had one --seed and one first record, so they picked the same positions, "
            "and their merge is less fair: give each shard its own seed, or none"
        )

    def _merge(self, other: Self) -> None:
        size = self.parameters.size
        self._lower_parameters_to(other)
        if not other.records and size == self.parameters.size:
            return
        size, total = self.parameters.size, self.records + other.records
        self._chain = draw(draw(self._chain, total), other._chain)
        self._origins = sorted({*self._origins, *other._origins})[:_MOST_ORIGINS]
        sides = [list(self.held()), [(self.records + place, line) for place, line in other.held()]]
        left, draws = [self.records, other.records], self._draws()
        self._slots = []
        for _ in range(min(size, total)):
            side = scale(next(draws), sum(left)) >= left[0]
            left[side] -= 1
            pool = sides[side]
            pick = scale(next(draws), len(pool))
            pool[pick], pool[-1] = pool[-1], pool[pick]
            self._slots.append(pool.pop())
        if total >= size:
            self._start_skipping(total)

    def _write(self, writer: Writer) -> None:
        writer.sorted_set(packed("Q", self._origins))
        writer.varint(self._chain)
        writer.double(self._level)
        writer.varint(self._wait)
        for held in self.held():
            self._write_held(writer, held)

    def _read(self, reader: Reader) -> None:
        if reader.version > 1:
            self._origins = uint64s(reader.sorted_set(_MOST_ORIGINS)).tolist()
        self._chain = reader.varint(2**64 - 1)
        self._level, self._wait = reader.double(1e-30, _NEARLY_ONE), reader.varint()
        count = min(self.records, self.parameters.size)
        self._slots = [self._read_held(reader) for _ in range(count)]
        expect(len(dict(self._slots)) == count, "a record is held twice")
