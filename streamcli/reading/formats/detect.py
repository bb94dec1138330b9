"""Chooses an input's format: as stated, by its extension, or by its first lines."""

from streamcli.reading.content import Content
from streamcli.reading.formats.layout import Heading, Layout, bytes_of, named_fields
from streamcli.reading.options import InputOptions

_EXTENSIONS = {
    "csv": "csv",
    "tsv": "tsv",
    "tab": "tsv",
    "jsonl": "jsonl",
    "ndjson": "jsonl",
    "json": "jsonl",
    "logfmt": "logfmt",
}
_COMPRESSED = ("gz", "gzip", "zst", "zstd", "bz2", "xz", "lzma")


def detect_layout(content: Content, options: InputOptions, lent: Heading | None = None) -> Layout:
    """`lent` is the header of a file that has lost its own."""
    layout = _layout_of(content, options, lent)
    if content.looks_binary and not options.zero_terminated:
        layout.note = f"{layout.name} looks like binary or packed data, but is read as text"
    return layout


def lacks_header(content: Content, options: InputOptions, heading: Heading) -> bool:
    """Whether a file that took the place of one with this heading starts without one."""
    if heading.format == "text":
        first = next((line for line, _ in content.first_lines(100) if line.strip()), b"")
        names = set((heading.header or "").encode("latin-1").split())
        return 2 * len(names & set(first.split())) < len(names)
    from streamcli.reading.formats.table import holds_header

    return not holds_header(content, options, heading)


def _layout_of(content: Content, options: InputOptions, lent: Heading | None) -> Layout:
    chosen = lent.format if lent else options.format
    if chosen == "auto":
        chosen = _by_extension(content.source.path) or _by_first_lines(content, options)
        if chosen == "tsv" and _by_first_lines(content, options) == "csv":
            chosen = "csv" if b"\t" not in content.text.head else chosen
    if chosen in ("csv", "tsv"):
        from streamcli.reading.formats.table import Table

        return Table(content, options, chosen == "tsv", lent)
    if chosen == "jsonl":
        from streamcli.reading.formats.jsonl import JsonLines

        return JsonLines(content, options)
    if chosen == "access":
        from streamcli.reading.formats.access import AccessLog

        return AccessLog(content.source.name)
    if chosen == "logfmt":
        from streamcli.reading.formats.logfmt import Logfmt

        return Logfmt(content.source.name)
    from streamcli.reading.formats.text import Text

    return Text(content, options, lent)


def _by_extension(path: str) -> str | None:
    """Looks under the suffixes of compression and rotation: data.csv.1.gz, data.csv-20240101."""
    suffixes = path.lower().rpartition("/")[2].split(".")[1:]
    while suffixes and (suffixes[-1] in _COMPRESSED or suffixes[-1].replace("-", "").isdigit()):
        suffixes.pop()
    return _EXTENSIONS.get(suffixes[-1].rstrip("-0123456789")) if suffixes else None


def _by_first_lines(content: Content, options: InputOptions) -> str:
    """The first line that shows a format decides, so a slow pipe gives what a file gives."""
    names = named_fields(options)
    if not names:
        return "text"
    from streamcli.reading.formats.access import looks_like_access_log
    from streamcli.reading.formats.jsonl import looks_like_json

    guess = "csv"  # an empty input has no fields to miss
    for number, (raw, _) in enumerate(content.first_lines(100)):
        if not (line := raw.removesuffix(options.terminator).strip()):
            continue
        if looks_like_json(line):
            return "jsonl"
        if looks_like_access_log(line):
            return "access"
        shown, is_sure = _table_or_pairs(line, names, options)
        if is_sure:
            return shown
        if number == 0 or guess == "text":
            guess = shown
    return guess


def _table_or_pairs(line: bytes, names: list[str], options: InputOptions) -> tuple[str, bool]:
    """The format that the line suggests, and whether it holds the wanted fields."""
    from streamcli.reading.formats.logfmt import looks_like_logfmt
    from streamcli.reading.formats.table import Row, separators_for

    if looks_like_logfmt(line, names):
        return "logfmt", True
    if options.delimiter is not None and len(bytes_of(options.delimiter)) != 1:
        return "text", True
    held, separator, cells = Row(line, range(0), 0, separators_for(options, False)).cut(names)
    if held == len(names) or (len(cells) > 1 and held):
        return "tsv" if separator == b"\t" else "csv", True
    if b"=" in line.split()[0] and not line.lower().startswith((b"sep=", b'"sep=')):
        return "logfmt", False
    return ("csv", False) if len(cells) > 1 else ("text", bool(options.header))
