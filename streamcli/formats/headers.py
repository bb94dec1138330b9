"""Finds the separator and the header among the first rows of a table."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from streamcli import kernels
from streamcli.errors import ParameterError
from streamcli.formats.fields import (
    TIME_NAMES,
    RequestedFields,
    bytes_of,
    field_number,
    is_among,
    looks_like_data,
    text_of,
)
from streamcli.kernels.pure.records import csv_cells
from streamcli.sources.blocks import Heading
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions

FIRST_LINES = 100
_MOST_TITLES = 10  # the most title rows above a header, where no field is named
_SEPARATORS = (b"\t", b";", b",", b"|")  # in a tie, the one that is rarer in text


class ParsedRow(NamedTuple):
    """A row's cells under one separator, and how many of the requested names are among them."""

    names_found: int
    separator: bytes
    cells: tuple[str, ...]


class Row:
    """One of the first rows of a table, whose separator is not yet known."""

    def __init__(self, text: bytes, span: range, lines: int, separators: tuple[bytes, ...]) -> None:
        self.text = text
        self.span = span  # its offsets in the content, with its line end
        self.lines = lines  # the lines of the input up to and including it
        self.separators = separators
        self.titles = 0  # the title rows above it
        self.may_be_title = False  # only a row that is yet to be written can tell

    @classmethod
    def of(cls, text: bytes, separators: tuple[bytes, ...]) -> "Row":
        """Returns a row that has no position in an input."""
        return cls(text, range(0), 0, separators)

    def parse(self, names: list[str]) -> ParsedRow:
        """Splits the row by the separator that gives the most of `names`, then the most cells."""
        text = self.text.removesuffix(b"\r")
        # In 1,5;2,5 the commas are decimal marks.
        counted = re.sub(rb"(?<=\d),(?=\d)", b"", text) if b";" in text else text
        choices = []
        for separator in self.separators:
            cells = tuple(map(text_of, csv_cells(text, separator)))
            names_found = sum(is_among(cells, name) for name in names)
            choices.append(((names_found, len(csv_cells(counted, separator))), separator, cells))
        (names_found, _), separator, cells = max(choices, key=lambda choice: choice[0])
        if len(cells) == 1 and len(self.separators) > 1:
            separator = b"\n" if names_found else b","  # a single named column is never split
        return ParsedRow(names_found, separator, cells)


def separators_for(read_options: ReadOptions, *, is_tsv: bool) -> tuple[bytes, ...]:
    """Returns the separators that a table may have under these options."""
    if read_options.delimiter is None:
        return (b"\t",) if is_tsv else _SEPARATORS
    separator = bytes_of(read_options.delimiter)
    if len(separator) != 1 or separator in b'"\r\n':
        raise ParameterError(
            "in CSV and TSV, --delimiter takes one ASCII character; see --format text"
        )
    return (separator,)


def first_rows(content: Content, read_options: ReadOptions, *, is_tsv: bool) -> Iterator[Row]:
    """Yields the first rows that are not empty. A `sep=;` line sets the separator."""
    separators = separators_for(read_options, is_tsv=is_tsv)
    text = b""
    for lines, (line, end) in enumerate(content.first_lines(FIRST_LINES), 1):
        text += line
        if not is_tsv and _has_open_quote(text, separators, read_options.terminator):
            continue
        span = range(end - len(text), end)
        row, text = text.removesuffix(read_options.terminator), b""
        if lines == 1 and (stated := re.fullmatch(rb'"?sep=([^"\r])"?[,;\t]*\r?', row, re.I)):
            separators = (stated[1],) if read_options.delimiter is None else separators
        elif row.strip(b" \t\r" + b"".join(separators)):
            yield Row(row, span, lines, separators)


def _has_open_quote(text: bytes, separators: tuple[bytes, ...], terminator: bytes) -> bool:
    return text.count(b'"') % 2 == 1 and any(
        kernels.split_records(text, 0, len(text), terminator, separator, 0, quoting=True)[3]
        < len(text)
        for separator in separators
    )


def _arrived_rows(content: Content, read_options: ReadOptions, *, is_tsv: bool) -> Iterator[Row]:
    """Yields the first rows that have arrived, without waiting for a slow pipe to give more."""
    arrived = content.text.head.count(read_options.terminator)
    for row in first_rows(content, read_options, is_tsv=is_tsv):
        yield row
        if row.lines >= arrived:
            return


def is_plain_text(content: Content, read_options: ReadOptions, requested: RequestedFields) -> bool:
    """Returns whether the input is text with commas in it, and no table.

    That is so if no row has a requested name, and the likeliest header does not look like one.
    """
    if not (
        header := header_row(
            first_rows(content, read_options, is_tsv=False), requested, read_options
        )
    ):
        return False
    names_found, separator, cells = header.parse(requested.names)
    if names_found:
        return False
    if len(cells) == 1 or looks_like_data(cells[0]) or re.search(rb"\d:\d\d:\d\d", header.text):
        return True
    below = (
        row
        for row in _arrived_rows(content, read_options, is_tsv=False)
        if row.lines > header.lines
    )
    widths = [len(csv_cells(row.text, separator)) for row in below]
    return 2 * widths.count(len(cells)) < len(widths)


def holds_header(
    content: Content, read_options: ReadOptions, requested: RequestedFields, heading: Heading
) -> bool:
    """Returns whether the first full row has the requested names, or half of the heading's."""
    is_tsv, names = heading.format == "tsv", requested.names
    old = Row.of(
        (heading.header or "").encode("latin-1"), separators_for(read_options, is_tsv=is_tsv)
    )
    columns = [name for name in old.parse(names).cells if name.strip()]
    for row in first_rows(content, read_options, is_tsv=is_tsv):
        names_found, _, cells = row.parse(columns)
        if 2 * names_found >= len(columns) or (
            names and row.parse(names).names_found == len(names)
        ):
            return True
        if len(cells) >= len(columns):
            return False
    return False


def header_row(
    rows: Iterator[Row], requested: RequestedFields, read_options: ReadOptions
) -> Row | None:
    """Returns the first row that has the requested fields, or else the likeliest header."""
    names, stems = requested.names, [field.partition(":")[0] for field in requested.fields]
    widest = max([abs(field_number(stem) or 1) for stem in stems], default=1)
    seen: list[tuple[int, int, Row]] = []
    for row in rows:
        names_found, _, cells = row.parse(names)
        filled = sum(map(bool, cells))
        # Below three rows as full as this one, it is data that happens to hold the name.
        if sum(others >= filled for _, others, _ in seen) >= 3:
            break
        has_time = not requested.time or any(is_among(cells, name) for name in TIME_NAMES)
        has_fields = names_found == len(names) if names else len(cells) >= widest and has_time
        if read_options.header is False or has_fields:
            row.titles = len(seen)
            return row
        seen.append((names_found, filled, row))
    if not names:
        return seen[0][2] if seen else None
    return max(seen, key=lambda each: each[:2])[2] if seen else None


def below_titles(
    first: Row, content: Content, read_options: ReadOptions, names: list[str], *, is_tsv: bool
) -> Row:
    """Returns the header below `first` if that row is a title, and otherwise `first`.

    A title may happen to hold the named fields, so the rows below are looked at whichever are
    named. Of a slow pipe it awaits only the next row, which keeps no record waiting.
    """

    def rows_below(above: Row) -> Iterator[Row]:
        rows = first_rows(content, read_options, is_tsv=is_tsv)
        return (row for row in rows if row.lines > above.lines)

    def is_confirmed(header: Row) -> bool:
        if names:
            return header.parse(names).names_found == len(names)
        following = next(rows_below(header), None)
        last_line_end = content.text.head.rfind(read_options.terminator) + 1
        if content.is_growing and not (following and following.span.stop <= last_line_end):
            first.may_be_title = header.span.stop <= last_line_end
            return False
        return bool(following and any(map(looks_like_data, _filled_cells(following, []))))

    own = _filled_cells(first, names)
    fullest = len(own)
    is_doubtful = bool(names) and (fullest == 1 or any(map(looks_like_data, own)))
    for titles, row in enumerate(islice(rows_below(first), _MOST_TITLES), first.titles + 1):
        cells = _filled_cells(row, names)
        is_fuller = len(cells) > fullest if is_doubtful else len(cells) >= 3 * max(fullest, 1)
        if is_fuller and not any(map(looks_like_data, cells)) and is_confirmed(row):
            row.titles = titles
            return row
        fullest = max(fullest, len(cells))
        if row.lines >= content.text.head.count(read_options.terminator):
            break
    return first


def _filled_cells(row: Row, names: list[str]) -> list[str]:
    return [cell for cell in row.parse(names).cells if cell.strip()]
