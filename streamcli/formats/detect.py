"""Chooses an input's format: as stated or declared, by its extension, or by its first lines."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice

from streamcli.errors import InputError, ParameterError
from streamcli.formats.fields import TIME_NAMES, RequestedFields, bytes_of, looks_like_data
from streamcli.formats.layout import Layout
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
_COMPRESSED = ("gz", "gzip", "zst", "zstd", "bz2", "xz", "lzma", "lz4")


def detect_layout(
    content: Content, read_options: ReadOptions, requested: RequestedFields, extent: Extent
) -> Layout:
    """Returns the layout of an input that is not an archive or a file of columns."""
    layout = _layout_of(content, read_options, requested, extent)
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
    """Yields those of the first 100 lines that are not blank and end after offset `body`."""
    for line, end in content.first_lines(100):
        if end > body and line.strip(b" \t\r\n\0"):
            yield line.rstrip(b"\r\n\0")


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
        if chosen == "text":
            from streamcli.formats.text import PlainText

            return PlainText(content, read_options, requested, lent)
    from streamcli.formats.lines import line_layout

    return line_layout(chosen, name, read_options, requested, partial(first_records, content))


def _declared(
    content: Content, chosen: str, read_options: ReadOptions, lent: Heading | None
) -> Layout | None:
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
    path, is_stated = read_options.records, chosen == "json" or bool(read_options.records)
    if chosen not in ("auto", "json", "jsonl") or (read_options.zero_terminated and not is_stated):
        if path:
            raise ParameterError(f"--records is for JSON, not for {chosen}")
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
    return Documents(content, path, start)


def _by_extension(path: str) -> str | None:
    """Looks under the suffixes of compression and rotation: data.csv.1.gz, data.csv-20240101."""
    suffixes = path.lower().rpartition("/")[2].split(".")[1:]
    while suffixes and (suffixes[-1] in _COMPRESSED or suffixes[-1].replace("-", "").isdigit()):
        suffixes.pop()
    return _EXTENSIONS.get(suffixes[-1].rstrip("-0123456789")) if suffixes else None


def _by_first_lines(
    content: Content, read_options: ReadOptions, requested: RequestedFields
) -> str | Layout:
    """The first line that shows a format decides, so a slow pipe gives what a file gives."""
    names = requested.names
    if not (names or requested.time or requested.everything):
        return "text"
    from streamcli.formats.lines import LineDetector

    detector = LineDetector(content.source.name, requested, partial(first_records, content))
    guess = "csv"  # an empty input has no fields to miss
    for number, line in enumerate(map(bytes.strip, first_records(content))):
        if layout := detector.common_layout_of(line):
            return layout
        if names:
            shown, is_sure = _table_or_pairs(line, names, read_options)
        elif requested.everything:
            shown, is_sure = "text", False
        else:
            shown, is_sure = _timed_table_or_pairs(line, read_options)
        if layout := detector.log_of(line, shown if is_sure and shown != "text" else ""):
            return layout
        if is_sure:
            return shown
        if number == 0 or guess == "text":
            guess = shown
        if requested.everything and not names and number >= 9:
            break
    if not names:
        return _by_looks(content, read_options)
    return detector.likeliest or _unless_mere_text(guess, content, read_options, requested)


def _unless_mere_text(
    guess: str, content: Content, read_options: ReadOptions, requested: RequestedFields
) -> str:
    """Else the error about a missing field would list the pieces of a line as fields."""
    from streamcli.formats.headers import is_plain_text

    is_doubtful = guess == "csv" and read_options.header is None
    return "text" if is_doubtful and is_plain_text(content, read_options, requested) else guess


def _by_looks(content: Content, read_options: ReadOptions) -> str:
    """With no name to go by: pairs, a table whose rows agree and whose first has names, or text."""
    from streamcli.formats.headers import Row, separators_for

    lines = list(islice(first_records(content), 10))
    if not lines or (read_options.delimiter and len(bytes_of(read_options.delimiter)) != 1):
        return "text" if lines else "csv"
    if 2 * sum(
        bool(re.match(rb'[\w.@-]+=(?:"[^"]*"|\S*)(?:\s+[\w.@-]+=|$)', line)) for line in lines
    ) > len(lines):
        return "logfmt"
    lines = lines[1:] if lines[0].lower().startswith(b"sep=") and lines[1:] else lines
    _, separator, names = Row.of(lines[0], separators_for(read_options, is_tsv=False)).parse([])
    widths = [len(Row.of(line, (separator,)).parse([]).cells) for line in lines]
    has_names = read_options.header is not None or not any(
        looks_like_data(name) or len(name) > 60 for name in names
    )
    if len(names) > 1 and has_names and 2 * widths.count(len(names)) > len(lines):
        return "tsv" if separator == b"\t" else "csv"
    return "text"


def _timed_table_or_pairs(line: bytes, read_options: ReadOptions) -> tuple[str, bool]:
    choices = (_table_or_pairs(line, [name], read_options) for name in TIME_NAMES)
    return next((shown for shown, is_sure in choices if is_sure), "text"), True


def _table_or_pairs(line: bytes, names: list[str], read_options: ReadOptions) -> tuple[str, bool]:
    """The format that the line suggests, and whether it holds the wanted fields."""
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
