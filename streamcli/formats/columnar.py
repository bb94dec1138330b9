"""Parquet and Arrow files, through pyarrow. Only the columns that a query names are read."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

from streamcli.columns.text import Text
from streamcli.errors import InputError
from streamcli.formats.arrow_cells import cells_of, json_records
from streamcli.formats.fields import column_number, field_list, field_number
from streamcli.formats.layout import Extractor, Layout, Locator
from streamcli.formats.splitting import Split
from streamcli.sources.content import Content

_ROWS = 1 << 16
_MOST_CELLS_AT_ONCE = 1 << 19  # a larger row group is read in order, piece by piece


class Columnar(Layout):
    """A Parquet file, or an Arrow file or stream."""

    is_whole = True
    unit = "row"

    def __init__(self, content: Content) -> None:
        super().__init__(content.source.name)
        self.format = content.container or ""
        try:
            self._arrow = import_module("pyarrow")
        except ImportError:
            raise InputError(
                f"{self.name} is in the format {self.format}, which needs pyarrow: "
                "install streamcli with its parquet extra, as in pip install '.[parquet]'"
            ) from None
        self.is_divisible = self.format == "parquet" and content.is_direct
        with self._reporting_damage():
            self._reader = self._opened(content)
        self._schema = (
            self._reader.schema_arrow if self.format == "parquet" else self._reader.schema
        )
        self.columns = tuple(self._schema.names)

    @contextmanager
    def _reporting_damage(self) -> Iterator[None]:
        try:
            yield
        except (self._arrow.ArrowException, OSError) as error:
            raise InputError(f"{self.name} is cut off or damaged: {error}") from None

    def _opened(self, content: Content) -> Any:
        arrow = self._arrow
        if content.text.head.startswith(b"\xff"):
            from streamcli.sources.archives import Chunked

            return arrow.ipc.open_stream(io.BufferedReader(Chunked(content.text.chunks())))
        if content.is_direct:
            self._file = arrow.OSFile(f"/dev/fd/{content.source.descriptor}")
        else:
            self._file = arrow.BufferReader(content.seekable(f"in the format {self.format}").read())
        if self.format == "arrow":
            return arrow.ipc.open_file(self._file)
        return import_module("pyarrow.parquet").ParquetFile(self._file)

    def _column_of(self, field: str) -> tuple[str, str] | None:
        """The column, and the path within it."""
        number = field_number(field)
        if number and field not in self.columns and abs(number) <= len(self.columns):
            return self.columns[number - 1 if number > 0 else number], ""
        parts = field.split(".")
        for count in range(len(parts), 0, -1):
            number = column_number(self.columns, ".".join(parts[:count]))
            if number is not None and (
                count == len(parts) or self._schema.types[number].num_fields
            ):
                return self.columns[number], ".".join(parts[count:])
        return None

    def locate(self, field: str) -> tuple[str, Locator]:
        """Checks that the field is a column, or a path in one."""
        if not self._column_of(field):
            listed = field_list(self.names(b""), field)
            raise InputError(f"{self.name} has no field {field!r}. {listed}")
        return "columns", 0

    def names(self, record: bytes) -> list[str]:
        """Returns the columns, with the members of a struct in its place."""
        fields, names = list(self._schema), []
        for field in fields:
            if self._arrow.types.is_struct(field.type):
                fields += field.flatten()
            else:
                names.append(field.name)
        return names

    def extractor(self, fields: Sequence[str]) -> Extractor:
        """Checks the fields. Their values come with each Split, and not from its records."""
        for field in fields:
            self.locate(field)
        return lambda records: dict.fromkeys(fields, Text.all_missing(len(records)))

    def group_sizes(self) -> list[int]:
        """Returns the number of rows in each row group of a Parquet file."""
        metadata = self._reader.metadata
        return [metadata.row_group(number).num_rows for number in range(metadata.num_row_groups)]

    def tasks(
        self, fields: Sequence[str], groups: slice, *, has_records: bool
    ) -> Iterator[Callable[[], list[Split]]]:
        """Yields functions that read the row groups, so that threads share the decoding."""
        paths = {field: found for field in fields if (found := self._column_of(field))}
        wanted = list(self.columns if has_records else {column: 0 for column, _ in paths.values()})

        def splits(read: Callable[[], Any]) -> list[Split]:
            with self._reporting_damage():
                rows = (table := read()).num_rows
                pieces = (table.slice(at, min(_ROWS, rows - at)) for at in range(0, rows, _ROWS))
                return [_split(piece, paths, has_records=has_records) for piece in pieces]

        with self._reporting_damage():
            reads = (
                self._row_groups(wanted, groups) if self.format == "parquet" else self._batches()
            )
            yield from (partial(splits, read) for read in reads)

    def _batches(self) -> Iterator[Callable[[], Any]]:
        batches = self._reader
        if hasattr(batches, "get_batch"):
            batches = map(batches.get_batch, range(batches.num_record_batches))
        return (partial(batch.slice, 0, batch.num_rows) for batch in batches)

    def _row_groups(self, columns: list[str], groups: slice) -> Iterator[Callable[[], Any]]:
        for number, rows in list(enumerate(self.group_sizes()))[groups]:
            reader = type(self._reader)(
                self._file, metadata=self._reader.metadata, buffer_size=1 << 20, pre_buffer=False
            )
            if rows * len(columns) <= _MOST_CELLS_AT_ONCE:
                yield partial(reader.read_row_group, number, columns, use_threads=False)
            else:
                batches = reader.iter_batches(_ROWS, [number], columns, use_threads=False)
                yield from (partial(batch.slice, 0, batch.num_rows) for batch in batches)


def _split(table: Any, paths: dict[str, tuple[str, str]], *, has_records: bool) -> Split:
    split = Split(json_records(table) if has_records else Text.all_missing(table.num_rows))
    split.lines, split.fields = table.num_rows, {}
    for field, (column, path) in paths.items():
        split.fields[field] = cells_of(table.column(table.schema.names.index(column)), path)
    return split
