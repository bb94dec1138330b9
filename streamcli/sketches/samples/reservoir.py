"""A uniform sample by Algorithm L (Li 1994), which draws how many records to pass over.

The first record stirs the seed, so shards with one seed do not pick the same places. A merge
draws from each side in proportion to the records that it saw.
"""

from __future__ import annotations

import math
from typing import Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows, all_rows, in_reverse, picked, row_count, rows_of, rows_part
from streamcli.columns.text import Text
from streamcli.kernels.buffers import packed, uint64s
from streamcli.kernels.pure.hashing import draw, unit
from streamcli.sketches.base import Traits
from streamcli.sketches.capabilities import WarnsOnMerge
from streamcli.sketches.encoding import Reader, Writer
from streamcli.sketches.samples.held import DrawnSample, is_due_for_trimming

SAME_DRAWS = (
    "the samples had one --seed and one first record, so they picked the same positions, "
    "and their merge is less fair: give each shard its own seed, or none"
)
_MOST_ORIGINS = 256
_RECORDS_PER_READ = 256  # so that long records do not overfill a column
_NEARLY_ONE = 1 - 2**-53


class Reservoir(DrawnSample, WarnsOnMerge):
    """Keeps a uniform sample of a fixed number of records."""

    __slots__ = ("_chain", "_level", "_origins", "_wait")
    kind = "reservoir"
    traits = Traits(sized_by_error=("size",), columns=("records",))

    def _clear(self) -> None:
        super()._clear()  # each record has a slot, and the latest to take a slot is in the sample
        self._origins: list[int] = []  # where the chains of its shards began
        self._chain, self._level, self._wait = 0, 0.5, 0

    def _rows_by_slot(self, slots: int) -> Rows:
        """Returns the row of the record that is in each slot."""
        return kernels.scatter(bytes(4 * slots), 4, self._held["slots"], all_rows(len(self._held)))

    def _drop_displaced(self, records: int) -> int:
        """Returns the number of slots that are in use after that many records."""
        slots = min(records, self.parameters.size)
        if len(self._held) > slots:
            self._held.keep(self._rows_by_slot(slots))
        return slots

    def _sampled_rows(self) -> Rows:
        return all_rows(self._drop_displaced(self.records))

    def _slot_order(self) -> Rows:
        return self._rows_by_slot(self._drop_displaced(self.records))

    def _draw(self) -> float:
        self._chain = draw(self._chain, 0)
        return unit(self._chain)

    def _add(self, batch: Batch) -> None:
        size, first = self.parameters.size, self.records
        if not first:
            record = Text.of([batch.text("records").value(0).removesuffix(b"\r")])
            self._chain = draw(draw(self.parameters.seed, 0), uint64s(record.hashed().raw)[0])
            self._origins = [self._chain]
        filling = min(max(size - first, 0), batch.count)
        if filling:
            self._enter(batch, all_rows(filling), slots=rows_of(range(first, first + filling)))
            if first + filling < size:
                return
            self._start_skipping(size)
        # The rows that filled the reservoir are passed over, as if they were being waited out.
        state = (self._chain, self._level, self._wait + filling)
        state, rows, slots = kernels.reservoir_rows(batch.count, size, state)
        self._chain, self._level, self._wait = state
        if row_count(rows) > 2 * size:  # most would be displaced at once, and need not be read
            rows, slots = _last_in_each_slot(rows, slots)
        if rows:
            self._enter(batch, rows, slots=slots)
        if is_due_for_trimming(self._held, size):
            self._drop_displaced(first + batch.count)

    def _start_skipping(self, records: int) -> None:
        """Draws Algorithm L's W, and the number of records to skip before the next enters.

        W is the largest of the `size` smallest among `records` uniform numbers.
        """
        size = self.parameters.size
        if records == size:
            level = self._draw() ** (1 / size)
        else:
            self._chain, level = kernels.reservoir_level(self._chain, records, size)
        self._level = min(level, _NEARLY_ONE)
        self._wait = int(min(math.log(self._draw()) / math.log1p(-self._level), 2**62))

    def merge_warning(self, other: Self) -> str:
        """Warns if the two samples drew the same random numbers."""
        is_drawn = max(self.records, other.records) > self.parameters.size
        is_alike = set(self._origins) & set(other._origins) or self._chain == other._chain
        return SAME_DRAWS if is_drawn and is_alike else ""

    def _merge(self, other: Self) -> None:
        if not other.records and other.parameters.size >= self.parameters.size:
            self._lower_parameters_to(other)
            return
        mine, theirs = self._slot_order(), other._slot_order()
        held_before, total = len(self._held), self.records + other.records
        self._lower_parameters_to(other)
        self._held.append_stream(other._held, self.records)
        theirs = picked(rows_part(all_rows(len(self._held)), held_before), theirs)
        self._origins = sorted({*self._origins, *other._origins})[:_MOST_ORIGINS]
        self._chain, drawn = kernels.draw_from_two(
            draw(draw(self._chain, total), other._chain),
            (mine, self.records),
            (theirs, other.records),
            min(self.parameters.size, total),
        )
        slots = all_rows(row_count(drawn))
        self._held["slots"] = kernels.scatter(self._held["slots"], 4, drawn, slots)
        self._held.keep(drawn)
        if total >= self.parameters.size:
            self._start_skipping(total)

    def _write(self, writer: Writer) -> None:
        writer.sorted_set(packed("Q", self._origins))
        writer.varint(self._chain)
        writer.double(self._level)
        writer.varint(self._wait)
        rows = self._slot_order()
        writer.counts(kernels.gather(self._held.places, 8, rows))
        self._held.write_records(writer, rows)

    def _read(self, reader: Reader) -> None:
        if reader.version > 1:
            self._origins = uint64s(reader.sorted_set(_MOST_ORIGINS)).tolist()
        self._chain = reader.varint(2**64 - 1)
        self._level, self._wait = reader.double(1e-30, _NEARLY_ONE), reader.varint()
        count = min(self.records, self.parameters.size)
        if reader.version == 1:  # each place stands before its record
            rows = [(reader.varint(), bytes(reader.blob())) for _ in range(count)]
            places = packed("d", [place for place, _ in rows])
            records = [Text.of([record]) for _, record in rows]
        else:
            places = reader.counts(count)
            sizes = (
                min(count - done, _RECORDS_PER_READ) for done in range(0, count, _RECORDS_PER_READ)
            )
            records = list(map(reader.text_column, sizes))
        self._held["slots"] = self._held.fill(records, places, self.records)


def _last_in_each_slot(rows: Rows, slots: Rows) -> tuple[Rows, Rows]:
    """Returns the rows that no later one displaces, and their slots."""
    backwards = Text.of_words(in_reverse(slots), 4)
    lasts = in_reverse(kernels.label_rows(backwards.data, backwards.spans)[1])
    return picked(in_reverse(rows), lasts), picked(backwards.data, lasts)
