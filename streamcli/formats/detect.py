"""Chooses an input's format: as stated or declared, by its extension, or by its first lines."""

import re
from collections.abc import Iterator, Sequence
from itertools import islice

from streamcli.columns.text import Text
from streamcli.errors import InputError, ParameterError
from streamcli.formats.colours import uncoloured_line
from streamcli.formats.fields import (
    PARENT_MARK,
    TIME_NAMES,
    RequestedFields,
    bytes_of,
    is_among,
    looks_like_data,
    text_of,
)
from streamcli.formats.layout import Layout
from streamcli.formats.path_fields import path_fields
from streamcli.sources.blocks import Extent, Heading
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions

_DECLARING = {
    **dict.fromkeys((b"#Software:", b"#Version:", b"#Fields:", b"#Date:", b"#Start-Date:"), "w3c"),
    **dict.fromkeys((b"#separator ", b"#fields\t"), "zeek"),
}
_EXTENSIONS = {
    "csv": "csv",
    "tsv": "tsv",
    "tab": "tsv",
    "jsonl": "jsonl",
    "ndjson": "jsonl",
    "json": "jsonl",
    "logfmt": "logfmt",
}
_PEEK = 1 << 16
_MOST_JUDGED = 500  # the lines of which most must fit a format
_LEAST_AFTER_BANNER = 10  # with fewer lines after it, other text is no banner but the input
_MAY_START_WITH_TIME = rb"\W?\d|.{0,30}\d:\d\d"
_COMPRESSED = ("gz", "gzip", "zst", "zstd", "bz2", "xz", "lzma", "lz4")


def detect_layout(
    content: Content, read_options: ReadOptions, requested: RequestedFields, extent: Extent
) -> Layout:
    """Returns the layout of an input that is not an archive or a file of columns."""
    content.is_growing = extent.is_growing
    layout = _layout_of(content, read_options, _without_path_fields(requested, content), extent)
    if content.looks_binary and not read_options.zero_terminated:
        layout.note = f"{layout.name} looks like binary or packed data, but is read as text"
    return layout


def lacks_header(
    content: Content, read_options: ReadOptions, requested: RequestedFields, heading: Heading
) -> bool:
    """Whether a file that took the place of one with this heading starts without one."""
    if heading.format in ("w3c", "zeek"):
        return not content.text.starts_with([b"#"])
    if heading.format == "text":
        first = next((line for line, _ in content.first_lines(100) if line.strip()), b"")
        names = set((heading.header or "").encode("latin-1").split())
        return 2 * len(names & set(first.split())) < len(names)
    from streamcli.formats.headers import holds_header

    return not holds_header(content, read_options, requested, heading)


def first_records(content: Content, body: int = 0) -> Iterator[bytes]:
    """Yields those of the first 100 lines that are not blank and end after offset `body`.

    A line that is only half written shows no format, so it is left out if there is another.
    """
    has_others = False
    for line, end in content.first_lines(100):
        if has_others and content.is_growing and not line.endswith((b"\n", b"\0")):
            return
        if end > body and line.strip(b" \t\r\n\0"):
            has_others = True
            yield line.rstrip(b"\r\n\0")


def _arrived_records(content: Content, read_options: ReadOptions, most: int = 100) -> list[bytes]:
    """Returns those of the first records that can be had without waiting for a slow pipe."""
    head, terminator = content.text.head, read_options.terminator
    # A codec may give a short first chunk, but a file keeps nobody waiting.
    while content.source.is_file and len(head) < _PEEK and content.text.extend():
        pass
    seen = bytes(head[: max(_PEEK, head.find(terminator) + 1)])
    lines = seen.split(terminator, most)
    is_last_whole = content.text.has_ended and len(seen) == len(head) and not content.is_growing
    if len(lines) > most or (not is_last_whole and any(map(bytes.strip, lines[:-1]))):
        lines.pop()  # half a line would be evidence against the format of the others
    return [line.rstrip(b"\r") for line in map(uncoloured_line, lines) if line.strip(b" \t\r\0")]


def _whole_lines(content: Content, read_options: ReadOptions) -> list[bytes]:
    """Returns the lines to learn a layout from, which a line that is cut short would mislead."""
    lines, head = _arrived_records(content, read_options, _MOST_JUDGED), content.text.head
    is_all = content.is_direct and content.source.size <= _PEEK
    may_be_cut = not (is_all or head[:_PEEK].endswith(read_options.terminator))
    return lines[:-1] if may_be_cut and len(lines) > 2 else lines


def _uncoloured_records(content: Content) -> Iterator[bytes]:
    """Yields the first records without their colours, which say nothing about the format."""
    return filter(bytes.strip, map(uncoloured_line, first_records(content)))


def _without_path_fields(requested: RequestedFields, content: Content) -> RequestedFields:
    """Leaves out `_file` and partitions, which say nothing about the format.

    One that the first line mentions stays, since the records may have a field of that name.
    """
    of_path = path_fields(content.source.name)
    stems = {field: field.partition(":")[0] for field in requested.fields}
    if not of_path.keys() & set(stems.values()):
        return requested
    words = set(re.split(r'[\s,;|"=]', text_of(next(first_records(content), b""))))
    kept = [field for field, stem in stems.items() if stem not in of_path or stem in words]
    return requested._replace(fields=tuple(kept))


def _layout_of(
    content: Content, read_options: ReadOptions, requested: RequestedFields, extent: Extent
) -> Layout:
    name, lent = content.source.name, extent.lent
    chosen = lent.format if lent else read_options.format or "auto"
    if chosen in ("parquet", "arrow"):
        raise InputError(f"{name} is not in the format {chosen}")
    if not (read_options.log_format or read_options.pattern):
        declared = _declared(content, chosen, read_options, lent)
        if layout := declared or _documents(content, chosen, read_options, requested, extent.start):
            return layout
        if chosen == "auto":
            found = _by_extension(content.source.path) or _by_first_lines(
                content, read_options, requested
            )
            if found == "tsv" and b"\t" not in content.text.head:
                found = (
                    "csv" if _by_first_lines(content, read_options, requested) == "csv" else found
                )
            if isinstance(found, Layout):
                return found
            chosen = found
        if chosen in ("csv", "tsv"):
            from streamcli.formats.table import Table

            return Table(content, read_options, requested, lent, is_tsv=chosen == "tsv")
        if chosen == "app":
            from streamcli.formats.app.layout import stated_app_layout

            next(first_records(content), None)  # the layout is learned from at least one line
            return stated_app_layout(name, _whole_lines(content, read_options), read_options)
        if chosen == "text":
            from streamcli.formats.text import PlainText

            return PlainText(content, read_options, requested, lent)
    from streamcli.formats.lines import stated_layout

    if chosen == "docker":
        next(first_records(content), None)  # its first line tells which of two forms it is in
    return stated_layout(chosen, name, read_options, _arrived_records(content, read_options))


def _declared(
    content: Content, chosen: str, read_options: ReadOptions, lent: Heading | None
) -> Layout | None:
    """Returns the layout of a W3C or Zeek log, if the input is one."""
    start = content.text.starts_with(list(_DECLARING)) if chosen == "auto" else None
    if not start and chosen not in ("w3c", "zeek"):
        return None
    from streamcli.formats.declared import declared_layout

    if layout := declared_layout(
        content, _DECLARING[start] if start else chosen, read_options, lent
    ):
        layout.is_checked = True
    elif not start and any(not line.startswith(b"#") for line in first_records(content)):
        raise InputError(f"{content.source.name} does not start by declaring its fields")
    return layout


def _documents(
    content: Content, chosen: str, read_options: ReadOptions, requested: RequestedFields, start: int
) -> Layout | None:
    """Returns the layout of JSON that is not one record on each line, if the input is such."""
    path, is_stated = read_options.records, chosen == "json" or bool(read_options.records)
    if chosen not in ("auto", "json", "jsonl") or (read_options.zero_terminated and not is_stated):
        if path:
            raise ParameterError(f"--records is for JSON, Parquet and Arrow, not for {chosen}")
        return None
    if not (is_stated or content.text.starts_with([b"[", b"{", b" ", b"\n", b"\r", b"\t"])):
        return None
    from streamcli.formats.jsonl import Documents
    from streamcli.sources.documents import holds_documents, is_cloudtrail

    stems = {field.partition(".")[0].lower() for field in requested.fields}
    if not path and chosen != "jsonl" and "records" not in stems and is_cloudtrail(content):
        path = "Records"
    if not (path or is_stated):
        has_suffix = _by_extension(content.source.path) == "jsonl"
        is_expected = bool(
            requested.names
            or requested.time
            or requested.everything
            or has_suffix
            or chosen == "jsonl"
        )
        is_indexed = is_expected and any(map(str.isdigit, stems))
        if is_indexed or not holds_documents(content, is_expected=is_expected):
            return None
    parent_fields = [field for field in requested.fields if field.startswith(PARENT_MARK)]
    return Documents(content, path, start, parent_fields, read_options.max_record)


def _by_extension(path: str) -> str | None:
    """Returns the format that a file's extension tells, as in data.csv.1.gz."""
    suffixes = path.lower().rpartition("/")[2].split(".")[1:]
    while suffixes and (suffixes[-1] in _COMPRESSED or suffixes[-1].replace("-", "").isdigit()):
        suffixes.pop()
    return _EXTENSIONS.get(suffixes[-1].rstrip("-0123456789")) if suffixes else None


def _by_first_lines(
    content: Content, read_options: ReadOptions, requested: RequestedFields
) -> str | Layout:
    """Returns the format of an input that nothing else tells, as its name or as a layout.

    The first line that shows a format decides, so that a slow pipe is not held up, unless most of
    the lines that have arrived do not fit it. A log shows its format whichever fields are named.
    The names serve only to recognise a table's header.
    """
    names, name = requested.names, content.source.name
    if not (names or requested.time or requested.everything):
        return "text"
    from streamcli.formats.lines import json_or_access_layout, log_layout

    guess = "csv"  # an empty input has no fields to miss
    judged_as_app = 0  # the number of lines that did not show an application log
    outvoted: dict[str, Layout] = {}

    def is_upheld(layout: Layout, number: int) -> bool:
        if layout.format not in outvoted and not _is_mostly(
            layout, number, content, read_options, requested
        ):
            outvoted[layout.format] = layout
        return layout.format not in outvoted

    for number, line in enumerate(map(bytes.strip, _uncoloured_records(content))):
        lines = [line, *_arrived_records(content, read_options)[number + 1 :]]
        if layout := json_or_access_layout(name, lines):
            if is_upheld(layout, number):
                return layout
            guess = "text"
            continue
        shown, is_sure = _shown_by(line, read_options, requested)
        if is_sure and shown in ("csv", "tsv"):
            return shown
        starts_with_pair = b"=" in line.split()[0] and b" msg=audit(" not in line
        log = None if starts_with_pair else log_layout(name, lines)
        if log and not _is_title(log, lines, read_options, names) and is_upheld(log, number):
            return _app_in_place_of(log, lines, requested) or log
        arrived = _arrived_records(content, read_options)
        if (
            len(arrived) > judged_as_app
            and not starts_with_pair
            and _may_be_app(line, read_options)
        ):
            from streamcli.formats.app.detection import app_layout

            judged_as_app = len(arrived)
            may_have_header = number and re.search(rb"[,;\t|]", arrived[0])
            is_table = may_have_header and _by_looks(content, read_options) in ("csv", "tsv")
            if not is_table and (
                app := app_layout(name, _whole_lines(content, read_options), requested)
            ):
                return app
        if is_sure and shown == "logfmt":
            at, later = _later_log_with_field(name, lines, names)
            return later if later and is_upheld(later, number + at) else _mixed_lines(name, lines)
        if is_sure:
            return shown
        if number == 0 or guess == "text":
            guess = shown
        if not names and number == 9 and _by_looks(content, read_options) != "text":
            break
    if outvoted and not requested.everything:
        mixed = _mixed_lines(name, _arrived_records(content, read_options))
        mixed.note = _note_on_outvoted(list(outvoted.values()), names)
        return mixed
    if not names:
        guess = _by_looks(content, read_options)
    elif guess == "text" or _is_doubtful_table(guess, content, read_options, requested):
        guess = "logfmt"  # the fields may come in a later line
    return (
        _mixed_lines(name, _arrived_records(content, read_options)) if guess == "logfmt" else guess
    )


def _is_mostly(
    layout: Layout,
    number: int,
    content: Content,
    read_options: ReadOptions,
    requested: RequestedFields,
) -> bool:
    """Returns whether most lines fit a layout, of which record `number` is the first to show it.

    The lines before that one may be a banner, and do not count. Only `profile` can afford to wait
    and see whether they are rather most of the input.
    """
    from streamcli.formats.majority import fits_most

    counts_banner = requested.everything and number > 0
    if counts_banner:
        next(islice(first_records(content), number + _LEAST_AFTER_BANNER, None), None)
    lines = _arrived_records(content, read_options, _MOST_JUDGED)
    counts_banner &= len(lines) < number + _LEAST_AFTER_BANNER
    return fits_most(layout, lines if counts_banner else lines[number:])


def _note_on_outvoted(layouts: list[Layout], names: list[str]) -> str:
    """Names a log that only a few lines are in, if it has a field that is asked for."""
    for layout in layouts:
        if layout.format != "access" and any(is_among(layout.columns, name) for name in names):
            return (
                f"{layout.name} has lines in the format {layout.format} among others: "
                f"to read those, give --format {layout.format}"
            )
    return ""


def _may_be_app(line: bytes, read_options: ReadOptions) -> bool:
    """Returns whether a line may start a record of an application log."""
    if read_options.header or read_options.delimiter is not None or read_options.zero_terminated:
        return False
    from streamcli.formats.app.heads import head_of, undated_head_of

    return bool(head_of(line) or undated_head_of(line))


def _app_in_place_of(log: Layout, lines: list[bytes], requested: RequestedFields) -> Layout | None:
    """Returns an application log, if its level is asked for and its lines start as a log's do."""
    if log.format not in ("syslog", "docker") or not any(
        is_among(("level",), name) for name in requested.names
    ):
        return None
    from streamcli.formats.app.detection import app_layout_for_levels

    return app_layout_for_levels(log, lines, requested)


def _later_log_with_field(
    name: str, lines: list[bytes], names: list[str]
) -> tuple[int, Layout | None]:
    """Finds a log in the next few lines that has a named field for which no line has a pair.

    It returns the place of the line that shows the log, and the log's layout or None.
    """
    from streamcli.formats.lines import log_layout

    text = b"\n".join(lines).lower()
    lacking = [each for each in names if bytes_of(f"{each}=").lower() not in text]
    for at in range(1, min(len(lines), 10)) if lacking else ():
        log = None if b"=" in lines[at].partition(b" ")[0] else log_layout(name, lines[at:])
        if log and any(is_among(log.columns, each) for each in lacking):
            return at, log
    return 0, None


def _mixed_lines(name: str, first_lines: list[bytes]) -> Layout:
    from streamcli.formats.mixed import MixedLines

    return MixedLines(name, Text.of(first_lines))


def _shown_by(
    line: bytes, read_options: ReadOptions, requested: RequestedFields
) -> tuple[str, bool]:
    """Returns what a line suggests among a table, pairs and text, and whether that is certain."""
    if requested.names:
        return _table_or_pairs(line, requested.names, read_options)
    if requested.everything:
        return "text", False
    for name in TIME_NAMES:
        shown, is_sure = _table_or_pairs(line, [name], read_options)
        if is_sure:
            return shown, True
    return "text", bool(re.match(_MAY_START_WITH_TIME, line))


def _is_title(log: Layout, lines: list[bytes], read_options: ReadOptions, names: list[str]) -> bool:
    """Returns whether a line that fits a log is rather a title, above a header with the names."""
    if all(is_among(log.columns, name) for name in names):
        return False
    return any(
        _table_or_pairs(line, names, read_options) in (("csv", True), ("tsv", True))
        and not log.is_record(line)
        for line in lines[1:10]
    )


def _is_doubtful_table(
    guess: str, content: Content, read_options: ReadOptions, requested: RequestedFields
) -> bool:
    """Returns whether a guess of CSV rests only on commas in lines of text."""
    from streamcli.formats.headers import is_plain_text

    is_open = guess == "csv" and read_options.header is None
    return is_open and is_plain_text(content, read_options, requested)


def _by_looks(content: Content, read_options: ReadOptions) -> str:
    """Tells pairs, a table and text apart where no field is named.

    A table has rows of one width, and names in the first.
    """
    from streamcli.formats.headers import Row, separators_for

    lines = list(islice(_uncoloured_records(content), 10))
    if not lines or (read_options.delimiter and len(bytes_of(read_options.delimiter)) != 1):
        return "text" if lines else "csv"
    if 2 * sum(
        bool(re.match(rb'[\w.@-]+=(?:"[^"]*"|\S*)(?:\s+[\w.@-]+=|$)', line)) for line in lines
    ) > len(lines):
        return "logfmt"
    lines = lines[1:] if lines[0].lower().startswith(b"sep=") and lines[1:] else lines
    _, separator, names = Row.of(lines[0], separators_for(read_options, is_tsv=False)).parse([])
    widths = [len(Row.of(line, (separator,)).parse([]).cells) for line in lines]
    has_names = read_options.header is not None or _may_be_header(names, lines)
    if len(names) > 1 and has_names and 2 * widths.count(len(names)) > len(lines):
        return "tsv" if separator == b"\t" else "csv"
    return "text"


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


def _table_or_pairs(line: bytes, names: list[str], read_options: ReadOptions) -> tuple[str, bool]:
    """Returns the format that a line suggests, and whether the line has the named fields."""
    from streamcli.formats.headers import Row, separators_for
    from streamcli.formats.logfmt import looks_like_logfmt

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
