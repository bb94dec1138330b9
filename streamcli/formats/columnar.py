"""Parquet and Arrow files, through pyarrow. Only the columns that a query needs are read."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property, partial, reduce
from typing import Any

from streamcli.columns.deferred import DeferredText, TypedValues
from streamcli.columns.rows import Rows, all_rows, first_row, row_count
from streamcli.columns.text import Text
from streamcli.errors import InputError
from streamcli.formats.columnar_pieces import ParquetDecoder, Piece, Read, arrow_reads
from streamcli.formats.fields import PARENT_MARK, field_list
from streamcli.formats.layout import NOWHERE, Extractor, Layout, Locator
from streamcli.formats.schema import FieldSpec, FoundField
from streamcli.formats.splitting import RecordWarning, Split
from streamcli.formats.unread_rows import RowGroups, UnreadRows
from streamcli.kernels.buffers import uint32s
from streamcli.sources.content import Content

try:
    from streamcli.formats import arrow_records, arrow_values
except ImportError:
    _HAS_PYARROW = False
else:
    _HAS_PYARROW = True

_ROWS_WHEN_SEEKING = 1 << 13  # little is then decoded past the row that is sought
_MOST_UNREAD_ROWS = 1 << 30  # in one block, whose rows are numbered in 32 bits


class Columnar(Layout):
    """A Parquet file, or an Arrow file or stream. `records_path` is that of --records."""

    is_whole = True
    unit = "row"

    def __init__(self, content: Content, records_path: str | None) -> None:
        super().__init__(content.source.name)
        self.format, self.records_path = content.container or "", records_path or ""
        if not _HAS_PYARROW:
            raise InputError(
                f"{self.name} is in the format {self.format}, which needs pyarrow: "
                "install streamcli with its parquet extra, as in pip install '.[parquet]'"
            )
        self.is_divisible = self.format == "parquet" and content.is_direct
        with self._reporting_damage():
            self._reader = self._opened(content)
        self._top = arrow_records.Members(list(self._reader.schema))
        self._steps = self.records_path.split(".") if records_path else []
        levels = arrow_records.members_along(self._top, self._steps)
        # Its rows are then skipped, as JSON documents without the array are, and other files count.
        self._lacks_array = levels is None
        *self._parents, self._members = levels or [arrow_records.Members([])]
        self.columns = self._members.names

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except (arrow_values.arrow.ArrowException, OSError) as error:
            raise InputError(f"{self.name} is cut off or damaged: {error}") from None

    def _opened(self, content: Content) -> Any:
        """Returns a ParquetDecoder, or pyarrow's reader of an Arrow file or stream."""
        arrow = arrow_values.arrow
        if content.text.head.startswith(b"\xff"):
            from streamcli.sources.archives import Chunked

            return arrow.ipc.open_stream(io.BufferedReader(Chunked(content.text.chunks())))
        if content.is_direct:
            file = arrow.OSFile(f"/dev/fd/{content.source.descriptor}")
        else:
            file = arrow.BufferReader(content.seekable(f"in the format {self.format}").read())
        return arrow.ipc.open_file(file) if self.format == "arrow" else ParquetDecoder(file)

    @cached_property
    def _leaves(self) -> dict[str, Any]:
        return self._members.leaves()

    def field_specs(self) -> dict[str, FieldSpec]:
        """Returns the types of the columns, and of the members of the structs around the items."""
        leaves = {each.name: each.type for each in reversed(self._members.fields)} | self._leaves
        for parent in self._parents:
            leaves |= {PARENT_MARK + name: kind for name, kind in parent.leaves().items()}
        return {name: arrow_values.spec_of(kind) for name, kind in leaves.items()}

    def _places(self, field: str) -> list[tuple[int | None, str, str]]:
        """Returns where a field is stored, nearest first.

        A place is the level of a struct around the items (or None), a member, and a path in it.
        """
        if found := self._members.find(field):
            return [(None, *found)]
        name = field.removeprefix(PARENT_MARK)
        levels = reversed(range(len(self._parents))) if name != field else ()
        return [(level, *found) for level in levels if (found := self._parents[level].find(name))]

    def declares(self, field: str) -> bool:
        """Returns whether the field is a column, a member of a struct, or given by the path."""
        return super().declares(field) or self.schema.declares(field)

    def may_have(self, field: str) -> bool:
        """Returns whether the field is a column, a path in one, or given by the file's path."""
        return self._lacks_array or bool(self._places(field)) or self.declares(field)

    def malformed_rows(self, records: Text, *, extracts_fields: bool) -> Rows:
        """Returns all rows of a file that lacks the array of --records."""
        return self.damaged_rows(records) or b""

    def damaged_rows(self, records: Text) -> Rows | None:
        """Returns all rows of a file that lacks the array of --records, and otherwise None."""
        return all_rows(len(records)) if self._lacks_array else None

    def damage(self, record: bytes) -> str:
        """Says so if the file lacks the array of --records."""
        if not self._lacks_array:
            return ""
        listing = field_list(list(self._top.leaves())).removesuffix(".")
        return f"the file has no array at {self.records_path!r}. {listing}"

    def locate(self, field: str) -> tuple[str, Locator]:
        """Locates no field in the text of a record, since the values come with each Split."""
        return NOWHERE

    def record_extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that gives only the fields that the file lacks, all missing."""
        return super().record_extractor([field for field in fields if not self._places(field)])

    def find_fields(self, records: Text) -> dict[str, FoundField]:
        """Returns the columns, with the members of a struct in its place."""
        leaves = self._leaves
        return {name: FoundField(is_array=arrow_values.is_list(leaves[name])) for name in leaves}

    def group_sizes(self) -> list[int]:
        """Returns the number of rows in each row group of a Parquet file."""
        return list(self._reader.group_sizes)

    def tasks(
        self, fields: Sequence[str], groups: slice, *, has_records: bool, defers_records: bool
    ) -> Iterator[Callable[[], list[Split]]]:
        """Yields functions that read the row groups, so that threads share the decoding.

        With `defers_records`, a record is read from the file only when its text is asked for.
        """
        places = {field: found for field in fields if (found := self._places(field))}
        top_level = 0 if self._steps else None
        needed = [name for each in places.values() for level, name, _ in each if level == top_level]
        if self._lacks_array:
            needed = []
        elif self._steps:
            needed.append(self._steps[0])
        elif has_records and not defers_records:
            needed = list(self.columns)

        def split_of(piece: Piece) -> Split:
            split = self._split(piece, places, has_records=has_records and not defers_records)
            if defers_records:
                split.records = self._unread(piece.start, piece.batch.num_rows)
            return split

        def splits(read: Read) -> list[Split]:
            with self._reporting_damage():
                return [split_of(piece) for piece in read()]

        with self._reporting_damage():
            if self.format == "parquet":
                reads = self._reader.reads(list(dict.fromkeys(needed)), groups)
            else:
                reads = arrow_reads(self._reader)
            yield from (partial(splits, read) for read in reads)

    @property
    def can_defer_records(self) -> bool:
        """Whether its records are rows that can be found again by their numbers."""
        return self.format == "parquet" and not self._steps and bool(self.columns)

    def unread_splits(self, groups: slice) -> Iterator[Split]:
        """Yields the rows of some row groups without any fields, and decodes none of them."""
        starts = self._reader.group_starts
        numbers = range(len(starts) - 1)[groups]
        first, end = starts[numbers.start], starts[numbers.stop]
        for start in range(first, end, _MOST_UNREAD_ROWS):
            split = _RowSplit(self._unread(start, min(end - start, _MOST_UNREAD_ROWS)), None)
            split.lines = len(split.records)
            yield split

    def _unread(self, start: int, count: int) -> Text:
        return DeferredText(UnreadRows(self._row_groups, start, count))

    @cached_property
    def _row_groups(self) -> RowGroups:
        return RowGroups(self.name, self._reader.group_starts, self._records_of)

    def _records_of(self, group: int) -> Iterator[Text]:
        columns = list(dict.fromkeys(self.columns))
        with self._reporting_damage():
            for piece in self._reader.pieces(group, columns, _ROWS_WHEN_SEEKING):
                yield self._split(piece, {}, has_records=True).records

    def _split(
        self,
        piece: Piece,
        places: dict[str, list[tuple[int | None, str, str]]],
        *,
        has_records: bool,
    ) -> Split:
        batch, in_nanoseconds, _ = piece
        if self._lacks_array:
            return _skipped_rows(batch.num_rows)
        columns = list(zip(batch.schema.names, batch.columns, strict=True))
        arrays, count, parents = (
            dict(reversed(columns)),
            batch.num_rows,
            list[arrow_records.Parent](),
        )
        if self._steps:
            items, parents = arrow_records.unnest(arrays, self._steps)
            arrays, count, in_nanoseconds = arrow_records.arrays_of(items), len(items), None
            columns = list(arrays.items())

        def values_of(name: str, array: Any, path: str = "") -> TypedValues:
            if in_nanoseconds is not None and name in in_nanoseconds.schema.names:
                return arrow_values.TimeValues(array, in_nanoseconds[name])
            return arrow_values.values_of(array, path)

        def column_at(level: int | None, name: str, path: str) -> Text:
            if level is None:
                return DeferredText(values_of(name, arrays[name], path))
            outer_arrays, rows = parents[level]
            return DeferredText(values_of(name, outer_arrays[name], path), rows)

        records = Text.all_missing(count)
        if has_records and self._steps and not columns:
            records = DeferredText(arrow_values.ItemValues(arrow_values.values_of(items)))
        elif has_records:
            members = [(name, values_of(name, array)) for name, array in columns]
            records = DeferredText(arrow_values.RowValues(members, count))
        split = _RowSplit(records, parents[0].rows if parents else None)
        split.lines = batch.num_rows
        split.fields = {
            field: reduce(Text.or_else, [column_at(*place) for place in each])
            for field, each in places.items()
        }
        if self._steps and (nulls := arrow_values.ArrowValues(batch[self._steps[0]]).null_rows):
            topic = f"the row has no array at {self.records_path!r}"
            split.warnings = (RecordWarning(topic, first_row(nulls), row_count(nulls)),)
        return split


class _RowSplit(Split):
    """Records that are rows of a table, or items of the `rows` that are given."""

    def __init__(self, records: Text, rows: Rows | None) -> None:
        super().__init__(records)
        self._rows = rows

    def place(self, row: int) -> int:
        return row if self._rows is None else uint32s(self._rows)[row]


def _skipped_rows(count: int) -> Split:
    split = _RowSplit(Text.all_missing(count), None)
    split.lines, split.has_malformed = count, True
    return split
