"""Has pyarrow decode the chunks of a Parquet file that the built-in decoder does not know."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib import import_module
from typing import Any

from streamcli.formats.arrow_text import arrow
from streamcli.formats.arrow_values import values_of
from streamcli.formats.columnar_pieces import usual_rows
from streamcli.formats.parquet.arrow_int96 import int96_values
from streamcli.formats.parquet.footer import File
from streamcli.formats.parquet.schema import Column
from streamcli.formats.parquet.types import BYTE_ARRAY
from streamcli.formats.stored_values import StoredValues

# A string column with fewer bytes than this for each row is mostly indexes into its dictionary.
_BYTES_PER_INDEXED_ROW = 8


class ArrowFile:
    """A Parquet file as pyarrow has opened it."""

    def __init__(self, file: File) -> None:
        if file.descriptor is None:
            self._file = arrow.BufferReader(file.data)
        else:
            self._file = arrow.OSFile(f"/dev/fd/{file.descriptor}")
        self._metadata: Any = None
        opened = self._opened("us")
        self._metadata, self.fields = opened.metadata, list(opened.schema_arrow)

    def _opened(self, int96_unit: str, indexed: Sequence[int] = ()) -> Any:
        return import_module("pyarrow.parquet").ParquetFile(
            self._file,
            metadata=self._metadata,
            read_dictionary=list(indexed),
            buffer_size=1 << 20,
            pre_buffer=False,
            coerce_int96_timestamp_unit=int96_unit,
            page_checksum_verification=True,
        )

    def decoders(self, group: int, columns: list[Column], rows: int) -> list[ArrowDecoder]:
        """Returns a decoder for each of some columns of a row group."""
        if not all(self._is_narrow(group, column) for column in columns):
            rows = min(rows, usual_rows())
        int96 = [each for each in columns if each.has_int96]
        usual = self._arrays(group, columns, rows, "us")
        exact = self._arrays(group, int96, rows, "ns") if int96 else {}
        return [ArrowDecoder(usual[each.leaves], exact.get(each.leaves)) for each in columns]

    def _is_narrow(self, group: int, column: Column) -> bool:
        is_fixed = column.flat is not None and column.flat.physical_type < BYTE_ARRAY
        return is_fixed or self._is_indexed(group, column)

    def _is_indexed(self, group: int, column: Column) -> bool:
        """Returns whether it is text that is quicker to read as a dictionary and indexes."""
        flat = column.flat
        if not (flat and flat.physical_type == BYTE_ARRAY):
            return False
        if not (flat.meaning and flat.meaning.is_built_in):
            return False
        chunk = self._metadata.row_group(group).column(column.leaves.start)
        is_small = chunk.total_uncompressed_size < _BYTES_PER_INDEXED_ROW * chunk.num_values
        return bool(chunk.has_dictionary_page and is_small)

    def _arrays(
        self, group: int, columns: list[Column], rows: int, int96_unit: str
    ) -> dict[range, Iterator[Any]]:
        """Returns the arrays of each column, by its leaves. One reader decodes them together."""
        # By number, since pyarrow takes a name with a dot for a path.
        leaves = [leaf for column in columns for leaf in column.leaves]
        indexed = [each.leaves.start for each in columns if self._is_indexed(group, each)]
        reader = self._opened(int96_unit, indexed).reader
        batches = reader.iter_batches(rows, [group], column_indices=leaves, use_threads=False)
        waiting: list[deque[Any]] = [deque() for _ in columns]

        def arrays_of(queue: deque[Any]) -> Iterator[Any]:
            while True:
                if queue:
                    yield queue.popleft()
                elif (batch := next(batches, None)) is None:
                    raise ValueError("a row group has fewer rows than it says")
                else:
                    for each, array in zip(waiting, batch.columns, strict=True):
                        each.append(array)

        return {each.leaves: arrays_of(queue) for each, queue in zip(columns, waiting, strict=True)}


class _Rest:
    """The rows of a series of arrays that have not been taken yet."""

    def __init__(self, arrays: Iterator[Any]) -> None:
        self._arrays = arrays
        self._array: Any = ()

    def ready(self) -> int:
        while not len(self._array):
            self._array = next(self._arrays)
        return len(self._array)

    def take(self, rows: int) -> Any:
        taken, self._array = self._array[:rows], self._array[rows:]
        return taken


class ArrowDecoder:
    """Hands out the rows of one column in order. INT96 is read once more, `in_nanoseconds`."""

    def __init__(self, arrays: Iterator[Any], in_nanoseconds: Iterator[Any] | None) -> None:
        self._readings = [_Rest(each) for each in (arrays, in_nanoseconds) if each]
        self._values: Callable[..., StoredValues] = int96_values if in_nanoseconds else values_of

    def ready(self, most: int) -> int:
        """Returns how many rows, up to `most`, can make the next piece."""
        return min(most, *(reading.ready() for reading in self._readings))

    def skip(self, rows: int) -> None:
        """Passes over some rows."""
        while rows:
            self.take(count := self.ready(rows))
            rows -= count

    def take(self, rows: int) -> Callable[[], StoredValues]:
        """Returns a function that gives the next rows, which must be `ready`."""
        return partial(self._values, *(reading.take(rows) for reading in self._readings))
