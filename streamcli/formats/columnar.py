"""The layout of Parquet and Arrow files. Only the columns that a query needs are read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, cached_property, reduce
from importlib.util import find_spec

from streamcli.columns.deferred import DeferredText
from streamcli.columns.rows import Rows, all_rows, first_row, row_count
from streamcli.columns.text import Text
from streamcli.errors import InputError
from streamcli.formats.columnar_pieces import ColumnarReader, Columns, Piece
from streamcli.formats.damage import deferred, reporting_damage
from streamcli.formats.fields import PARENT_MARK, field_list
from streamcli.formats.layout import NOWHERE, Extractor, Layout, Locator
from streamcli.formats.members import Members
from streamcli.formats.parquet.reader import ParquetReader
from streamcli.formats.schema import FieldSpec, FieldType, FoundField
from streamcli.formats.splitting import RecordWarning, Split
from streamcli.formats.stored_values import StoredValues
from streamcli.kernels.buffers import uint32s
from streamcli.sources.content import Content

# Where a field is stored: the level of a struct around the items (or None), a member, a path in it.
_Place = tuple[int | None, str, str]

_ROWS_WHEN_SEEKING = 1 << 13  # little is then decoded past the row that is sought
_MOST_UNREAD_ROWS = 1 << 30  # in one block, whose rows are numbered in 32 bits


class Columnar(Layout):
    """A Parquet file, or an Arrow file or stream. `records_path` is that of --records."""

    is_whole = True
    unit = "row"

    def __init__(self, content: Content, records_path: str | None) -> None:
        super().__init__(content.source.name)
        self.format, self.records_path = content.container or "", records_path or ""
        # Few runs import it, but whether a file can be read should not depend on the question.
        if find_spec("pyarrow") is None:
            raise InputError(
                f"{self.name} is in the format {self.format}, which needs pyarrow: "
                "install streamcli with its parquet extra, as in pip install '.[parquet]'"
            )
        self.is_divisible = self.format == "parquet" and content.is_direct
        self._steps = self.records_path.split(".") if records_path else []
        with reporting_damage(self.name):
            self._reader = self._opened(content)
            self._top = Members(self._reader.members())
            levels: list[Members] | None = [self._top]
            if self._steps:
                from streamcli.formats.arrow_records import members_along

                levels = members_along(self._reader.arrow_fields(), self._steps)
        # Its rows are then skipped, as JSON documents without the array are, and other files count.
        self._lacks_array = levels is None
        *self._parents, self._members = levels or [Members([])]
        self.columns = self._members.names

    def _opened(self, content: Content) -> ColumnarReader:
        if self.format == "parquet":
            return ParquetReader(content)
        from streamcli.formats.arrow_reader import ArrowReader

        return ArrowReader(content)

    @property
    def _parquet(self) -> ParquetReader:
        """The reader, for what only a Parquet file is asked."""
        assert isinstance(self._reader, ParquetReader)
        return self._reader

    @cached_property
    def _leaves(self) -> dict[str, FieldSpec]:
        return self._members.leaves()

    def field_specs(self) -> dict[str, FieldSpec]:
        """Returns the types of the columns, and of the members of the structs around the items."""
        specs = {each.name: each.spec for each in reversed(self._members.members)} | self._leaves
        for parent in self._parents:
            specs |= {PARENT_MARK + name: spec for name, spec in parent.leaves().items()}
        return specs

    def _places(self, field: str) -> list[_Place]:
        """Returns where a field is stored, nearest first."""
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
        leaves = self._leaves.items()
        return {name: FoundField(is_array=spec.type is FieldType.ARRAY) for name, spec in leaves}

    def group_sizes(self) -> list[int]:
        """Returns the number of rows in each row group of a Parquet file."""
        return list(self._parquet.group_sizes)

    def shares(
        self, fields: Sequence[str], groups: slice, *, has_records: bool, defers_records: bool
    ) -> Iterator[Iterable[Split]]:
        """Yields the rows in shares. Iterating over a share decodes it, which any thread may do.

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
                split.records = self._unread(piece.start, piece.rows)
            return split

        def splits(pieces: Iterable[Piece]) -> Iterator[Split]:
            with reporting_damage(self.name):
                yield from map(split_of, pieces)

        with reporting_damage(self.name):
            yield from map(
                splits, self._reader.shares(self._top.stored_names_of(set(needed)), groups)
            )

    @property
    def can_defer_records(self) -> bool:
        """Whether its records are rows that can be found again by their numbers."""
        return self.format == "parquet" and not self._steps and bool(self.columns)

    def unread_splits(self, groups: slice) -> Iterator[Split]:
        """Yields the rows of some row groups without any fields, and decodes none of them."""
        starts = self._parquet.group_starts
        numbers = range(len(starts) - 1)[groups]
        first, end = starts[numbers.start], starts[numbers.stop]
        for start in range(first, end, _MOST_UNREAD_ROWS):
            split = _RowSplit(self._unread(start, min(end - start, _MOST_UNREAD_ROWS)), None)
            split.lines = len(split.records)
            yield split

    def _unread(self, start: int, count: int) -> Text:
        from streamcli.formats.unread_rows import RowGroups, UnreadRows

        groups = RowGroups(self.name, self._parquet.group_starts, self._records_of)
        return DeferredText(UnreadRows(groups, start, count))

    def _records_of(self, group: int) -> Iterator[Text]:
        """Yields the records of a row group in pieces, each decoded only if its text is needed."""
        with reporting_damage(self.name):
            for piece in self._parquet.pieces(
                group, set(self._top.stored_names), _ROWS_WHEN_SEEKING
            ):
                yield self._as_objects(cache(piece.decode), piece.rows)

    def _split(self, piece: Piece, places: dict[str, list[_Place]], *, has_records: bool) -> Split:
        if self._lacks_array:
            return _skipped_rows(piece.rows)
        columns = piece.decode()
        names = self._top.names_of([name for name, _ in columns])
        by_name: dict[str, StoredValues] = {}
        for name, (_, values) in zip(names, columns, strict=True):
            by_name.setdefault(name, values)
        if self._steps:
            split = self._split_of_items(by_name, places, has_records=has_records)
        else:
            if has_records:
                split = _RowSplit(self._as_objects(lambda: columns, piece.rows), None)
            else:
                split = _RowSplit(Text.all_missing(piece.rows), None)
            split.fields = self._fields(places, by_name, [])
        split.lines = piece.rows
        return split

    def _split_of_items(
        self,
        columns: dict[str, StoredValues],
        places: dict[str, list[_Place]],
        *,
        has_records: bool,
    ) -> Split:
        """Makes a record of each item of the lists that --records names."""
        from streamcli.formats.arrow_records import unnest
        from streamcli.formats.stored_records import ItemValues

        items, members, parents = unnest(columns, self._steps)
        records = Text.all_missing(len(items))
        if has_records and members:
            records = self._as_objects(cache(lambda: self._as_stored(members)), len(items))
        elif has_records:
            records = deferred(self.name, ItemValues(items))
        split = _RowSplit(records, parents[0].rows)
        split.fields = self._fields(places, members, parents)
        if nulls := columns[self._steps[0]].null_rows:
            topic = f"the row has no array at {self.records_path!r}"
            split.warnings = (RecordWarning(topic, first_row(nulls), row_count(nulls)),)
        return split

    def _as_stored(self, members: Mapping[str, StoredValues]) -> Columns:
        """Returns the members of the items under the names that they have in the file."""
        stored = dict(zip(self._members.names, self._members.stored_names, strict=True))
        return [(stored[name], values) for name, values in members.items()]

    def _as_objects(self, columns: Callable[[], Columns], count: int) -> Text:
        from streamcli.formats.stored_records import RowValues

        return deferred(self.name, RowValues(columns, count))

    def _fields(
        self,
        places: dict[str, list[_Place]],
        members: Mapping[str, StoredValues],
        parents: Sequence[tuple[Mapping[str, StoredValues], Rows]],
    ) -> dict[str, Text]:
        """Returns the values of each field, from the nearest of its places that has one."""

        def column_at(level: int | None, name: str, path: str) -> Text:
            struct, rows = (members, None) if level is None else parents[level]
            return deferred(self.name, struct[name].at(path), rows)

        return {
            field: reduce(Text.or_else, [column_at(*place) for place in each])
            for field, each in places.items()
        }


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
