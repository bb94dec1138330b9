"""Chooses an input's format: as stated, by its extension, or by its first lines."""

from streamcli.formats.fields import TIME_NAMES, Sought, bytes_of
from streamcli.formats.layout import Layout
from streamcli.sources.blocks import Heading
from streamcli.sources.content import Content
from streamcli.sources.reading import Reading

FORMATS = ("auto", "text", "csv", "tsv", "jsonl", "logfmt", "access")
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


def detect_layout(
    content: Content, reading: Reading, sought: Sought, lent: Heading | None = None
) -> Layout:
    """`lent` is the header of a file that has lost its own."""
    layout = _layout_of(content, reading, sought, lent)
    if content.looks_binary and not reading.zero_terminated:
        layout.note = f"{layout.name} looks like binary or packed data, but is read as text"
    return layout


def lacks_header(content: Content, reading: Reading, sought: Sought, heading: Heading) -> bool:
    """Whether a file that took the place of one with this heading starts without one."""
    if heading.format == "text":
        first = next((line for line, _ in content.first_lines(100) if line.strip()), b"")
        names = set((heading.header or "").encode("latin-1").split())
        return 2 * len(names & set(first.split())) < len(names)
    from streamcli.formats.table import holds_header

    return not holds_header(content, reading, sought, heading)


def _layout_of(content: Content, reading: Reading, sought: Sought, lent: Heading | None) -> Layout:
    chosen = lent.format if lent else reading.format or "auto"
    if chosen == "auto":
        chosen = _by_extension(content.source.path) or _by_first_lines(content, reading, sought)
        if chosen == "tsv" and _by_first_lines(content, reading, sought) == "csv":
            chosen = "csv" if b"\t" not in content.text.head else chosen
    if chosen in ("csv", "tsv"):
        from streamcli.formats.table import Table

        return Table(content, reading, sought, chosen == "tsv", lent)
    if chosen == "jsonl":
        from streamcli.formats.jsonl import JsonLines

        return JsonLines(content, reading, sought)
    if chosen == "access":
        from streamcli.formats.access import AccessLog

        return AccessLog(content.source.name)
    if chosen == "logfmt":
        from streamcli.formats.logfmt import Logfmt

        return Logfmt(content.source.name)
    from streamcli.formats.text import Text

    return Text(content, reading, sought, lent)


def _by_extension(path: str) -> str | None:
    """Looks under the suffixes of compression and rotation: data.csv.1.gz, data.csv-20240101."""
    suffixes = path.lower().rpartition("/")[2].split(".")[1:]
    while suffixes and (suffixes[-1] in _COMPRESSED or suffixes[-1].replace("-", "").isdigit()):
        suffixes.pop()
    return _EXTENSIONS.get(suffixes[-1].rstrip("-0123456789")) if suffixes else None


def _by_first_lines(content: Content, reading: Reading, sought: Sought) -> str:
    """The first line that shows a format decides, so a slow pipe gives what a file gives."""
    names = sought.names
    if not names and not sought.time:
        return "text"
    from streamcli.formats.access import looks_like_access_log
    from streamcli.formats.jsonl import looks_like_json

    guess = "csv"  # an empty input has no fields to miss
    for number, (raw, _) in enumerate(content.first_lines(100)):
        if not (line := raw.removesuffix(reading.terminator).strip()):
            continue
        if looks_like_json(line):
            return "jsonl"
        if looks_like_access_log(line):
            return "access"
        if not names:
            shown, is_sure = _timed_table_or_pairs(line, reading)
        else:
            shown, is_sure = _table_or_pairs(line, names, reading)
        if is_sure:
            return shown
        if number == 0 or guess == "text":
            guess = shown
    return guess


def _timed_table_or_pairs(line: bytes, reading: Reading) -> tuple[str, bool]:
    choices = (_table_or_pairs(line, [name], reading) for name in TIME_NAMES)
    return next((shown for shown, is_sure in choices if is_sure), "text"), True


def _table_or_pairs(line: bytes, names: list[str], reading: Reading) -> tuple[str, bool]:
    """The format that the line suggests, and whether it holds the wanted fields."""
    from streamcli.formats.logfmt import looks_like_logfmt
    from streamcli.formats.table import Row, separators_for

    if looks_like_logfmt(line, names):
        return "logfmt", True
    if reading.delimiter is not None and len(bytes_of(reading.delimiter)) != 1:
        return "text", True
    held, separator, cells = Row(line, range(0), 0, separators_for(reading, False)).cut(names)
    if held == len(names) or (len(cells) > 1 and held):
        return "tsv" if separator == b"\t" else "csv", True
    if b"=" in line.split()[0] and not line.lower().startswith((b"sep=", b'"sep=')):
        return "logfmt", False
    return ("csv", False) if len(cells) > 1 else ("text", bool(reading.header))
