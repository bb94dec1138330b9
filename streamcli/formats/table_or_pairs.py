"""Tells a table, key=value pairs and plain text apart, in lines that show no format of a log.

A header is known only by its names, so this is where the fields of a query have a say.
"""

import re
from collections.abc import Sequence
from itertools import islice

from streamcli.columns.text import Text
from streamcli.formats.fields import (
    TIME_NAMES,
    RequestedFields,
    bytes_of,
    looks_like_data,
    normalized_name,
)
from streamcli.formats.first_lines import LOOKED_AT, uncoloured_records
from streamcli.formats.headers import Row, is_plain_text, separators_for
from streamcli.formats.logfmt import looks_like_logfmt
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions

_STARTS_WITH_PAIRS = rb'[\w.@-]+=(?:"[^"]*"|\S*)(?:\s+[\w.@-]+=|$)'
_MAY_START_WITH_TIME = rb"\W?\d|.{0,30}\d:\d\d"


def told_by_fields(
    line: bytes, read_options: ReadOptions, requested: RequestedFields
) -> str | None:
    """Returns the format in which a line has fields that the query needs, if there is one."""
    if requested.everything and not requested.names:
        return None
    line = line.strip()
    for names in [requested.names] if requested.names else [[name] for name in TIME_NAMES]:
        if not _may_tell(line, names, read_options):
            continue
        shown, is_sure = _table_or_pairs(line, names, read_options)
        if is_sure:
            return shown
    return "text" if not requested.names and re.match(_MAY_START_WITH_TIME, line) else None


def likeliest_format(
    lines: list[bytes], content: Content, read_options: ReadOptions, requested: RequestedFields
) -> str:
    """Returns the format to try where none of the first lines has the fields that are needed."""
    if not (lines and requested.names):
        return by_looks(content, read_options)
    shown = (_table_or_pairs(line.strip(), requested.names, read_options)[0] for line in lines)
    if next((each for each in shown if each != "text"), "") == "csv" and (
        read_options.header is not None or not is_plain_text(content, read_options, requested)
    ):
        return "csv"
    return "logfmt"  # the fields may come in a later line


def by_looks(content: Content, read_options: ReadOptions) -> str:
    """Tells pairs, a table and text apart where no field is named.

    A table has rows of one width, and names in the first.
    """
    lines = list(islice(uncoloured_records(content), LOOKED_AT))
    if not lines or (read_options.delimiter and len(bytes_of(read_options.delimiter)) != 1):
        return "text" if lines else "csv"
    starts = _starts_of_records(lines, read_options)
    if 2 * sum(bool(re.match(_STARTS_WITH_PAIRS, line)) for line in starts) > len(starts):
        return "logfmt"
    lines = lines[1:] if lines[0].lower().startswith(b"sep=") and lines[1:] else lines
    _, separator, names = Row.of(lines[0], separators_for(read_options, is_tsv=False)).parse([])
    widths = [len(Row.of(line, (separator,)).parse([]).cells) for line in lines]
    has_names = read_options.header is not None or _may_be_header(names, lines)
    if len(names) > 1 and has_names and 2 * widths.count(len(names)) > len(lines):
        return "tsv" if separator == b"\t" else "csv"
    return "text"


def _starts_of_records(lines: list[bytes], read_options: ReadOptions) -> list[bytes]:
    """Leaves out the lines that --multiline adds to the record before them, unless it adds all."""
    if not read_options.multiline:
        return lines
    from streamcli.formats.multiline import MatchedFirstLines

    text = Text.of(lines)
    return text.take(MatchedFirstLines(read_options.multiline).first_rows(text)).values() or lines


def _may_be_header(cells: Sequence[str], lines: list[bytes]) -> bool:
    """Returns whether the cells of the first line read like names, and not like a line of a log."""
    first, *others = (re.sub(rb"\d+", b"0", line) for line in lines)
    if b"0.0" in first and first in others:  # a later line differs only in its numbers
        return False
    return not any(
        looks_like_data(cell)
        or len(cell) > 60
        or re.search(r"\d:\d\d:\d\d", cell)
        or cell.count("[") != cell.count("]")
        for cell in cells
    )


def _may_tell(line: bytes, names: list[str], read_options: ReadOptions) -> bool:
    """Returns False for most lines that lack all of the names, without splitting them."""
    if read_options.delimiter is not None or read_options.header or b'"' in line:
        return True
    stems = (bytes_of(normalized_name(name.partition(":")[0])) for name in names)
    return not line.isascii() or any(not stem.isascii() or stem in line.lower() for stem in stems)


def _table_or_pairs(line: bytes, names: list[str], read_options: ReadOptions) -> tuple[str, bool]:
    """Returns the format that a line suggests, and whether the line has the named fields."""
    if looks_like_logfmt(line, names):
        return "logfmt", True
    if read_options.delimiter is not None and len(bytes_of(read_options.delimiter)) != 1:
        return "text", True
    held, separator, cells = Row.of(line, separators_for(read_options, is_tsv=False)).parse(names)
    if held == len(names) or (len(cells) > 1 and held):
        return "tsv" if separator == b"\t" else "csv", True
    if b"=" in line.split()[0] and not line.lower().startswith((b"sep=", b'"sep=')):
        return "logfmt", False
    return ("csv", False) if len(cells) > 1 else ("text", bool(read_options.header))
