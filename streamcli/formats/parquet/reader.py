"""Cuts the row groups of a Parquet file into pieces, and chooses the decoder of each chunk.

The built-in decoder takes a chunk if its column is flat and it knows the type, the codec and the
encodings. pyarrow takes every other chunk, and is imported only then. The choice depends on nothing
but the file, and both decoders give the classes of `stored_values.py`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Set
from functools import cached_property, partial
from itertools import accumulate
from typing import TYPE_CHECKING, Any

from streamcli.formats.columnar_pieces import ColumnarReader, Columns, Piece, usual_rows
from streamcli.formats.members import Member
from streamcli.formats.parquet.chunks import ChunkDecoder, can_decode
from streamcli.formats.parquet.footer import File, Footer, RowGroup
from streamcli.formats.parquet.pages import UnlistedEncoding
from streamcli.formats.parquet.schema import Column, columns_of
from streamcli.formats.stored_values import StoredValues
from streamcli.sources.content import Content

if TYPE_CHECKING:
    from streamcli.formats.parquet.arrow_columns import ArrowDecoder, ArrowFile

_FEWEST_ROWS = 1 << 10
_CELLS_PER_PIECE = 1 << 18  # several pieces are in flight, each with the columns computed from it
_MOST_CELLS_AT_ONCE = 1 << 19  # a larger row group is shared among tasks, piece by piece


class ParquetReader(ColumnarReader):
    """The reader of one Parquet file."""

    def __init__(self, content: Content) -> None:
        self._file = File(content)
        self._footer = Footer(self._file)
        self._columns = columns_of(self._footer)
        self.group_sizes = list(self._checked_sizes())  # the number of rows in each row group
        # The number of the first row of each row group, and then the number of all rows.
        self.group_starts = list(accumulate(self.group_sizes, initial=0))

    def _checked_sizes(self) -> Iterator[int]:
        """Compares each row group's size with a chunk's, since `count` reads nothing else."""
        leaf = next((column.leaves.start for column in self._columns if column.flat), None)
        for group in map(self._footer.row_group, range(self._footer.group_count)):
            if leaf is not None and (chunk := group.chunk(leaf)) and chunk.values != group.rows:
                raise ValueError("a column does not fit its row group")
            yield group.rows

    @cached_property
    def _arrow_file(self) -> ArrowFile:
        from streamcli.formats.parquet.arrow_columns import ArrowFile

        return ArrowFile(self._file)

    def members(self) -> list[Member]:
        """Describes the columns. pyarrow is asked only about those of an unusual type."""
        return [
            each.member or self._described_by_arrow(at) for at, each in enumerate(self._columns)
        ]

    def _described_by_arrow(self, number: int) -> Member:
        from streamcli.formats.arrow_values import member_of

        return member_of(self._arrow_file.fields[number])

    def arrow_fields(self) -> list[Any]:
        """Returns the columns as pyarrow describes them."""
        return self._arrow_file.fields

    def shares(self, names: Set[str], groups: slice) -> Iterator[Iterable[Piece]]:
        """Yields a row group as one share, or else each of its pieces."""
        # The work for each piece in Python would otherwise outweigh that on a column or two.
        most_rows = usual_rows() * (4 if len(names) <= 2 else 1)
        for number in range(len(self.group_sizes))[groups]:
            pieces = self.pieces(number, names, most_rows)
            if self._is_one_share(number, names):
                yield pieces
            else:
                yield from ([piece] for piece in pieces)

    def _is_one_share(self, number: int, names: Set[str]) -> bool:
        """Returns whether a row group is small, and threads would wait for each other within it.

        They wait for pyarrow, which decodes in order, and for a page that two pieces share. The
        pieces of a single built-in column end with its pages, and one at a time takes less memory.
        """
        columns = self._named(names)
        if len(columns) == 1 and self._built_in(self._footer.row_group(number), columns[0]):
            return False
        return self.group_sizes[number] * max(len(columns), 1) <= _MOST_CELLS_AT_ONCE

    def _named(self, names: Set[str]) -> list[Column]:
        return [column for column in self._columns if column.name in names]

    def pieces(self, group: int, names: Set[str], most_rows: int) -> Iterator[Piece]:
        """Cuts a row group into pieces, which have fewer rows if those are wide."""
        start, end = self.group_starts[group : group + 2]
        if start == end:
            return
        columns = self._named(names)
        most_rows = min(max(_CELLS_PER_PIECE // (len(columns) or 1), _FEWEST_ROWS), most_rows)
        decoders = self._decoders(group, columns, most_rows)
        while start < end:
            rows = min(most_rows, end - start)
            for at, decoder in enumerate(decoders):
                try:
                    rows = decoder.ready(rows)
                except UnlistedEncoding:  # some writers give every chunk the same list
                    (by_arrow,) = self._arrow_file.decoders(group, [columns[at]], most_rows)
                    by_arrow.skip(start - self.group_starts[group])
                    decoders[at], rows = by_arrow, by_arrow.ready(rows)
            yield Piece(start, rows, partial(_decoded, columns, [e.take(rows) for e in decoders]))
            start += rows

    def _built_in(self, group: RowGroup, column: Column) -> ChunkDecoder | None:
        """Returns the built-in decoder of a chunk, or None if the chunk is left to pyarrow."""
        flat = column.flat
        if flat and (chunk := group.chunk(column.leaves.start)) and can_decode(flat, chunk):
            return ChunkDecoder(self._file, chunk, flat, group.rows)
        return None

    def _decoders(
        self, number: int, columns: list[Column], batch_rows: int
    ) -> list[ChunkDecoder | ArrowDecoder]:
        group = self._footer.row_group(number)
        decoders: dict[int, ChunkDecoder | ArrowDecoder] = {
            at: decoder
            for at, each in enumerate(columns)
            if (decoder := self._built_in(group, each))
        }
        if others := [at for at in range(len(columns)) if at not in decoders]:
            by_arrow = self._arrow_file.decoders(number, [columns[at] for at in others], batch_rows)
            decoders.update(zip(others, by_arrow, strict=True))
        return [decoders[at] for at in range(len(columns))]


def _decoded(columns: list[Column], taken: list[Callable[[], StoredValues]]) -> Columns:
    return [(column.name, decode()) for column, decode in zip(columns, taken, strict=True)]
