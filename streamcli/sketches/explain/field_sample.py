"""A uniform sample of records, each of which is held as its fields."""

from __future__ import annotations

import math

from streamcli import kernels
from streamcli.columns.rows import Rows, all_rows, picked, row_count, rows_of, rows_part
from streamcli.columns.text import Text
from streamcli.expressions.unread_fields import SEPARATOR, FieldReader, PackedFields, UnreadFields
from streamcli.kernels.buffers import uint32s, uint64s
from streamcli.kernels.pure.hashing import draw, unit
from streamcli.sketches.encoding import Reader, Writer, expect

_RECORDS_AT_ONCE = 512  # so that long or wide records take little memory while they are converted
_NEARLY_ONE = 1 - 2**-53


class FieldSample:
    """A reservoir by Algorithm L (Li 1994) that reads a record's fields as late as it can.

    Most records that enter a reservoir are displaced again. So a record waits as text, and its
    fields are read when the sample is needed, or when records of another input arrive.
    """

    def __init__(self, size: int, seed: int) -> None:
        self.size, self.seen = size, 0
        self._chain, self._level, self._wait = seed, 0.5, 0
        self._held: list[PackedFields] = []  # by slot
        self._waiting: dict[int, bytes] = {}  # by slot, in place of what is held there
        self._reader: FieldReader | None = None  # of the waiting records

    def add(self, records: UnreadFields, rows: Rows) -> None:
        """Offers these rows to the sample."""
        if not (count := row_count(rows)):
            return
        if not self.seen:  # the first record stirs the seed, so that shards pick different places
            ((_, values),) = records.reader.read(records.frame.take(rows_part(rows, 0, 1)))
            self._chain = draw(self._chain, uint64s(Text.of([values]).hashed().raw)[0])
        first, self.seen = self.seen, self.seen + count
        filling = min(max(self.size - first, 0), count)
        if filling:
            self._held += [(b"", b"")] * filling
            slots = rows_of(range(first, first + filling))
            self._enter(records, rows_part(rows, 0, filling), slots)
            if first + filling < self.size:
                return
            self._start_skipping(self.size)
        state = (self._chain, self._level, self._wait + filling)
        state, places, slots = kernels.reservoir_rows(count, self.size, state)
        self._chain, self._level, self._wait = state
        if places:
            self._enter(records, picked(rows, places), slots)

    def _enter(self, records: UnreadFields, rows: Rows, slots: Rows) -> None:
        if records.reader is not self._reader:
            self._read_waiting()
            self._reader = records.reader
        if records.reader.can_wait:
            texts = records.frame.records.take(rows).values()
            self._waiting.update(zip(uint32s(slots), texts, strict=True))
            return
        for start in range(0, row_count(rows), _RECORDS_AT_ONCE):
            stop = start + _RECORDS_AT_ONCE
            read = records.reader.read(records.frame.take(rows_part(rows, start, stop)))
            for slot, fields in zip(uint32s(slots)[start:stop], read, strict=True):
                self._held[slot] = fields

    def _read_waiting(self) -> None:
        slots = list(self._waiting)
        for start in range(0, len(slots), _RECORDS_AT_ONCE):
            assert self._reader
            some = slots[start : start + _RECORDS_AT_ONCE]
            read = self._reader.read_records([self._waiting.pop(slot) for slot in some])
            for slot, fields in zip(some, read, strict=True):
                self._held[slot] = fields

    def _start_skipping(self, seen: int) -> None:
        """Draws Algorithm L's W, and the number of records to skip before the next enters."""
        chain, level = kernels.reservoir_level(self._chain, seen, self.size)
        self._chain, self._level = draw(chain, 0), min(level, _NEARLY_ONE)
        self._wait = int(min(math.log(unit(self._chain)) / math.log1p(-self._level), 2**62))

    def held(self) -> list[PackedFields]:
        """Returns the fields of the sampled records."""
        self._read_waiting()
        return self._held

    def merge(self, other: FieldSample) -> None:
        """Draws from both samples, in proportion to the records that each has seen."""
        if not other.seen and other.size >= self.size:
            return
        mine, both = len(self.held()), self.held() + other.held()
        rows, total = all_rows(len(both)), self.seen + other.seen
        self.size = min(self.size, other.size)
        self._chain, drawn = kernels.draw_from_two(
            draw(draw(self._chain, total), other._chain),
            (rows_part(rows, 0, mine), self.seen),
            (rows_part(rows, mine), other.seen),
            min(self.size, total),
        )
        self._held, self.seen = [both[row] for row in uint32s(drawn)], total
        if total >= self.size:
            self._start_skipping(total)

    def write(self, writer: Writer) -> None:
        """Writes the state, apart from its size."""
        for number in (self.seen, self._chain, self._wait):
            writer.varint(number)
        writer.double(self._level)
        held = self.held()
        for start in range(0, len(held), _RECORDS_AT_ONCE):
            for part in zip(*held[start : start + _RECORDS_AT_ONCE], strict=True):
                writer.texts(list(part))

    def read(self, reader: Reader) -> None:
        """Reads what `write` wrote, and checks that each value has a name."""
        self.seen, self._chain = reader.varint(), reader.varint(2**64 - 1)
        self._wait, self._level = reader.varint(), reader.double(1e-30, _NEARLY_ONE)
        count = min(self.seen, self.size)
        shared: dict[bytes, bytes] = {}
        for start in range(0, count, _RECORDS_AT_ONCE):
            size = min(count - start, _RECORDS_AT_ONCE)
            for names, values in zip(reader.texts(size), reader.texts(size), strict=True):
                is_paired = names.count(SEPARATOR) == values.count(SEPARATOR)
                expect(is_paired, "a record differs in its numbers of names and values")
                self._held.append((shared.setdefault(names, names), values))
