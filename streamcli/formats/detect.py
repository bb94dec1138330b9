"""Chooses an input's format: as stated or declared, by its extension, or by its first lines."""

import re

from streamcli.errors import InputError, ParameterError
from streamcli.formats.fields import (
    PARENT_MARK,
    RequestedFields,
    text_of,
)
from streamcli.formats.first_lines import arrived_records, first_records, whole_lines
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
            found = _detected(content, read_options, requested)
            if isinstance(found, Layout):
                return found
            chosen = found
        if chosen in ("csv", "tsv"):
            from streamcli.formats.table import Table

            return Table(content, read_options, requested, lent, is_tsv=chosen == "tsv")
        if chosen == "app":
            from streamcli.formats.app.layout import stated_app_layout

            next(first_records(content), None)  # the layout is learned from at least one line
            return stated_app_layout(name, whole_lines(content, read_options), read_options)
        if chosen == "text":
            from streamcli.formats.text import PlainText

            return PlainText(content, read_options, requested, lent)
    from streamcli.formats.lines import stated_layout

    if chosen == "docker":
        next(first_records(content), None)  # its first line tells which of two forms it is in
    layout = stated_layout(chosen, name, read_options, arrived_records(content, read_options))
    if chosen not in ("cri", "docker"):
        return layout
    from streamcli.formats.by_first_lines import with_app_fields

    return with_app_fields(layout, content, read_options, requested)


def _detected(
    content: Content, read_options: ReadOptions, requested: RequestedFields
) -> str | Layout:
    """Returns the format that the extension or the first lines tell, by name or as a layout."""
    told = _by_extension(content.source.path)
    may_be_misnamed = told == "tsv" and b"\t" not in content.text.head
    if told and not may_be_misnamed:
        return told
    if not requested.shows_format:
        return told or "text"
    from streamcli.formats.by_first_lines import by_first_lines

    found = by_first_lines(content, read_options, requested)
    return told if told and found != "csv" else found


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
        is_expected = requested.shows_format or has_suffix or chosen == "jsonl"
        # A line that is an array has no named fields, so a name means the objects within it.
        is_named = any(re.match(r"[^-\d:]", stem) for stem in stems)
        is_indexed = is_expected and not is_named and any(map(str.isdigit, stems))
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
