"""CSV and TSV."""

from streamcli import kernels
from streamcli.columns.rows import Rows
from streamcli.columns.text import Text
from streamcli.errors import InputError, ParameterError
from streamcli.formats.fields import (
    TIME_NAMES,
    RequestedFields,
    bytes_of,
    looks_like_data,
    text_of,
)
from streamcli.formats.headers import (
    FIRST_LINES,
    Row,
    below_titles,
    first_rows,
    header_row,
    separators_for,
)
from streamcli.formats.layout import Layout, Locator
from streamcli.kernels.buffers import Flaw
from streamcli.kernels.pure.records import csv_cells, tsv_cells
from streamcli.sources.blocks import Heading
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions


class Table(Layout):
    """A CSV or TSV table, whose separator and header are found from its first rows."""

    def __init__(
        self,
        content: Content,
        read_options: ReadOptions,
        requested: RequestedFields,
        inherited: Heading | None,
        *,
        is_tsv: bool,
    ) -> None:
        """`inherited` is the header to use for a file that has lost its own."""
        super().__init__(content.source.name)
        self.format, self.quoting = ("tsv", False) if is_tsv else ("csv", True)
        self.delimiter = bytes_of(read_options.delimiter or ("\t" if is_tsv else ","))
        self.is_empty = True
        names = requested.names
        if names and read_options.header is False:
            raise ParameterError(f"with --no-header, fields go by number, not as {names[0]!r}")
        if inherited and inherited.header:
            row = Row.of(
                inherited.header.encode("latin-1"), separators_for(read_options, is_tsv=is_tsv)
            )
            self._start_at(row, names, is_header=True)
        elif found := header_row(
            first_rows(content, read_options, is_tsv=is_tsv), requested, read_options
        ):
            if read_options.header is None:
                found = below_titles(found, content, read_options, names, is_tsv=is_tsv)
            self.is_header_in_doubt = found.may_be_title
            self._start_at(found, names, is_header=read_options.header is not False)
            if read_options.header is None and not names and self._is_data(content.text.head):
                self.note = (
                    f"{self.name}: line {found.lines} was taken for the header, but looks like "
                    "data: give --no-header, or --header if it is one"
                )
        elif (
            content.text.head.count(read_options.terminator) >= FIRST_LINES
            and read_options.header is not False
        ):
            raise InputError(
                f"{self.name}: no header in the first {FIRST_LINES} lines: "
                "they are empty, or a quote is never closed"
            )
        elif b'"' not in content.text.head and read_options.header is not False:
            self.body = len(content.text.head)  # a sep= line or empty rows, and nothing else
        self.filler, self.is_closed = self.delimiter, not self.is_empty
        self.has_decimal_commas = self.delimiter.startswith(b";")

    def _start_at(self, row: Row, names: list[str], *, is_header: bool) -> None:
        self.is_empty = False
        _, self.delimiter, cells = row.parse(names)
        is_spaced = len(cells) > 1 and all(cell.startswith(" ") for cell in cells[1:])
        if is_spaced and self.quoting:  # typed by hand, as in `a, b, "c, d"`
            self.delimiter += b" "
            cells = tuple(map(text_of, self.cells(row.text.removesuffix(b"\r"))))
        if is_header:
            self.header, self.columns = row.text, cells
            self.body, self.lines_before = row.span.stop, row.lines
        else:
            self.body = row.span.start
            self.lines_before = row.lines - 1 - row.text.count(b"\n")
        if row.titles:
            self.note = (
                f"{self.name}: the header is on line {row.lines}; the rows above are left out"
            )

    def _is_data(self, head: bytearray) -> bool:
        """Returns whether the row that was taken for the header looks like data."""
        lines = bytes(head[self.body : self.body + 4096]).splitlines()[:20]
        below = (
            zip(self.columns, map(text_of, self.cells(line)), strict=False)
            for line in lines
            if line != (self.header or b"").removesuffix(b"\r")
        )
        recurs = any(name and name == cell for row in below for name, cell in row)
        return recurs or any(map(looks_like_data, self.columns))

    def flawed_rows(
        self, lines: Text, *, checks_width: bool, cells_fit: bool = False
    ) -> tuple[bytes, bytes]:
        """Returns the rows that repeat the header or have the wrong cells, and a Flaw for each."""
        width = len(self.columns) if checks_width else 0
        header = (self.header or b"").removesuffix(b"\r")
        return kernels.flawed_rows(
            lines.data,
            lines.spans,
            self.delimiter,
            width,
            header,
            is_csv=self.quoting,
            cells_fit=cells_fit,
        )

    def damage(self, record: bytes) -> str:
        """Returns why a row's cells cannot be told apart, if they cannot."""
        flaw = self.flawed_rows(Text.of([record]), checks_width=True)[1]
        if Flaw.OPEN_QUOTE in flaw:
            return "a stray quote opens a cell and is not closed"
        if Flaw.WIDE in flaw:
            cells = len(self.cells(record))
            return f"the row has {cells} cells, and the header {len(self.columns)}"
        return ""

    def damaged_rows(self, records: Text) -> Rows | None:
        """Returns the rows whose cells cannot be told apart, or None if there are none."""
        return self.malformed_rows(records, extracts_fields=True) or None

    def by_number(self, number: int) -> tuple[str, Locator]:
        """Locates a cell."""
        return f"extract_{self.format}", number

    def time_field(self, records: list[bytes]) -> str | None:
        """Returns the column with a usual name for a time. An empty table has every column."""
        return TIME_NAMES[0] if self.is_empty else super().time_field(records)

    def cells(self, record: bytes) -> list[bytes]:
        """Splits a row into its unquoted cells."""
        return (csv_cells if self.quoting else tsv_cells)(record, self.delimiter)
