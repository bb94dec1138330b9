"""Decodes Parquet row groups and Arrow batches into pieces of a size that suits the pipeline."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from importlib import import_module
from itertools import accumulate, repeat
from typing import Any, NamedTuple

_ROWS = 1 << 16
_FEWEST_ROWS = 1 << 10
_CELLS_PER_PIECE = 1 << 18  # several pieces are in flight, each with the columns computed from it
_MOST_CELLS_AT_ONCE = 1 << 19  # a larger row group is read in order, piece by piece
# A string column with fewer bytes than this for each row is mostly indexes into its dictionary.
_BYTES_PER_INDEXED_ROW = 8
_STRING_TYPES = ("string", "large_string", "binary", "large_binary")


class Piece(NamedTuple):
    """Some consecutive rows of the columns that are read."""

    batch: Any
    in_nanoseconds: Any = None  # the INT96 timestamp columns once more, at their full precision
    start: int = 0  # the number of its first row in a Parquet file


Read = Callable[[], list[Piece]]  # a share of the decoding, which any thread may do


def arrow_reads(reader: Any) -> Iterator[Read]:
    """Yields a function for each record batch of an Arrow file or stream."""
    batches = reader
    if hasattr(reader, "get_batch"):
        batches = map(reader.get_batch, range(reader.num_record_batches))
    return (partial(_pieces_of, batch) for batch in batches)


def _pieces_of(batch: Any) -> list[Piece]:
    return [Piece(batch.slice(start, _ROWS)) for start in range(0, batch.num_rows, _ROWS)]


class ParquetDecoder:
    """Reads chosen columns from the row groups of one Parquet file."""

    def __init__(self, file: Any) -> None:
        self._file = file
        self._reader = self._new_reader("us", None)
        self.schema = self._reader.schema_arrow

    def _new_reader(self, int96_unit: str, metadata: Any, indexed: Sequence[str] = ()) -> Any:
        return import_module("pyarrow.parquet").ParquetFile(
            self._file,
            metadata=metadata,
            read_dictionary=list(indexed),
            buffer_size=1 << 20,
            pre_buffer=False,
            coerce_int96_timestamp_unit=int96_unit,
        )

    @cached_property
    def group_sizes(self) -> list[int]:
        """The number of rows in each row group."""
        metadata = self._reader.metadata
        return [metadata.row_group(number).num_rows for number in range(metadata.num_row_groups)]

    @cached_property
    def group_starts(self) -> list[int]:
        """The number of the first row of each row group, and then the number of all rows."""
        return list(accumulate(self.group_sizes, initial=0))

    def reads(self, columns: list[str], groups: slice) -> Iterator[Read]:
        """Yields a function for each small row group, and for each piece of a large one."""
        for number, rows in list(enumerate(self.group_sizes))[groups]:
            pieces = self.pieces(number, columns, _ROWS)
            if rows * len(columns) <= _MOST_CELLS_AT_ONCE:
                yield partial(list, pieces)
            else:
                yield from (partial(list, [piece]) for piece in pieces)

    def pieces(self, group: int, columns: list[str], usual_rows: int) -> Iterator[Piece]:
        """Decodes a row group. A piece has fewer rows if they are wide, and more if very narrow."""
        rows = min(max(_CELLS_PER_PIECE // (len(columns) or 1), _FEWEST_ROWS), usual_rows)
        indexed = self._indexed_columns(group, columns)
        # Each piece gets a copy of the dictionary, so narrow rows are best read many at a time.
        if len(columns) <= 2 and set(columns) <= self._fixed_width.union(indexed):
            rows *= 4
        int96 = [path for path, kind in self._stored if kind == "INT96" and path in columns]

        def batches(int96_unit: str, names: list[str]) -> Any:
            reader = self._new_reader(int96_unit, self._reader.metadata, indexed)
            return reader.iter_batches(rows, [group], names, use_threads=False)

        in_nanoseconds = batches("ns", int96) if int96 else repeat(None)
        start = self.group_starts[group]
        for batch, exact in zip(batches("us", columns), in_nanoseconds, strict=False):
            yield Piece(batch, exact, start)
            start += batch.num_rows

    @cached_property
    def _stored(self) -> list[tuple[str, str]]:
        """The path and the physical type of each column that the file stores."""
        columns = map(self._reader.schema.column, range(len(self._reader.schema)))
        return [(column.path, column.physical_type) for column in columns]

    @cached_property
    def _strings(self) -> dict[str, int]:
        """The index in `_stored` of each top-level string column whose name no other one has."""
        paths = Counter(path for path, _ in self._stored)
        names = {each.name for each in self.schema if str(each.type) in _STRING_TYPES}
        stored = enumerate(path for path, _ in self._stored)
        return {path: at for at, path in stored if path in names and paths[path] == 1}

    @cached_property
    def _fixed_width(self) -> set[str]:
        """The paths of the columns that hold numbers, times or booleans."""
        return {path for path, kind in self._stored if "BYTE_ARRAY" not in kind}

    def _indexed_columns(self, group: int, columns: list[str]) -> list[str]:
        """Returns the columns that are quicker to read as a dictionary and indexes into it."""
        chunk_of = self._reader.metadata.row_group(group).column
        chunks = {name: chunk_of(self._strings[name]) for name in columns if name in self._strings}
        return [
            name
            for name, chunk in chunks.items()
            if chunk.has_dictionary_page
            and chunk.total_uncompressed_size < _BYTES_PER_INDEXED_ROW * chunk.num_values
        ]
