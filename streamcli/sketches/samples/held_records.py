"""The records that a sample holds, in columns."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from streamcli import kernels
from streamcli.columns.rows import Rows, all_rows, row_count, rows_part, union
from streamcli.columns.text import Text
from streamcli.kernels.buffers import Bytes, doubles, packed
from streamcli.sketches.encoding import Writer, expect

_BATCH_BYTES, _BATCH_ROWS = 1 << 20, 1 << 16


class HeldRecords:
    """Records in the order of their stream, each with its place there and the sample's own columns.

    A sample only appends, and now and then drops the records that have lost their place in it.
    Places count from 0, and are held as doubles.
    """

    __slots__ = ("_columns", "_store", "places")

    def __init__(self) -> None:
        self._store = kernels.RecordStore()
        self.places = bytearray()
        self._columns: dict[str, bytearray] = {}

    def __len__(self) -> int:
        return len(self._store)

    def __getitem__(self, name: str) -> Bytes:
        return self._columns.get(name, b"")

    def __setitem__(self, name: str, column: Bytes) -> None:
        self._columns[name] = bytearray(column)

    def append(self, records: Text, places: Bytes, **columns: Bytes) -> None:
        """Adds records that come later in the stream than all that are held."""
        self._store.append(records.data, records.spans)
        self._extend_columns(places, columns)

    def append_stream(self, other: HeldRecords, first_place: int) -> None:
        """Adds all that another sample holds, whose stream follows from `first_place` on."""
        places = kernels.add_columns(other.places, packed("d", [first_place]) * len(other))
        columns: dict[str, Bytes] = {name: bytes(each) for name, each in other._columns.items()}
        for records in other.batches(all_rows(len(other))):
            self._store.append(records.data, records.spans)
        self._extend_columns(places, columns)

    def _extend_columns(self, places: Bytes, columns: dict[str, Bytes]) -> None:
        self.places += places
        for name, column in columns.items():
            self._columns.setdefault(name, bytearray()).extend(column)

    def keep(self, rows: Rows) -> None:
        """Drops all records but those in these rows, which may be in any order."""
        count = len(self)
        if row_count(rows) < count:
            rising = union([rows], count)
            self._store.keep(rising)
            for column in (self.places, *self._columns.values()):
                column[:] = kernels.gather(column, len(column) // count, rising)

    def batches(self, rows: Rows) -> Iterator[Text]:
        """Yields the records in these rows, about a megabyte at a time."""
        done = 0
        while some := rows_part(rows, done, done + _BATCH_ROWS):
            yield (records := Text(*self._store.take(some, _BATCH_BYTES)))
            done += len(records)

    def write_records(self, writer: Writer, rows: Rows) -> None:
        """Writes the text of these records. The sample writes its numbers itself."""
        for records in self.batches(rows):
            writer.text_column(records, share_prefixes=False)

    def fill(self, batches: Iterable[Text], places: Bytes, records: int, **columns: Bytes) -> Rows:
        """Takes records in the order of a file, and returns the row that each had there."""
        expect(max(doubles(places), default=-1) < records, "a count is out of range")
        expect(
            row_count(kernels.label_rows(places, None)[1]) == len(doubles(places)),
            "a record is held twice",
        )
        as_read = HeldRecords()
        for batch in batches:
            expect(not batch.missing_rows(), "a record is empty")
            as_read._store.append(batch.data, batch.spans)
        order = kernels.sorted_rows(places)  # doubles that are not negative sort as their bits do
        for batch in as_read.batches(order):
            self._store.append(batch.data, batch.spans)
        in_order: dict[str, Bytes] = {
            name: kernels.gather(column, 8, order) for name, column in columns.items()
        }
        self._extend_columns(kernels.gather(places, 8, order), in_order)
        return order
