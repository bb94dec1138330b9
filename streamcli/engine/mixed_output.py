"""The warnings for inputs whose records do not go together in one output."""

from streamcli.formats.layout import Layout
from streamcli.sources.blocks import Heading

_SYNTAXES = {
    "csv": "CSV",
    "tsv": "TSV",
    "json": "JSON",
    "jsonl": "JSON",
    "w3c": "a W3C log",
    "zeek": "a Zeek log",
    "pcap": "packets",
}


def other_header(first: Layout, later: Layout) -> str:
    """Returns a warning if a later input has other columns than the first, or else ""."""
    if first.columns == later.columns or later.header is None:
        return ""
    if first.name == later.name:
        return f"{later.name} changes its columns, and its first header is the one printed"
    return f"{later.name} has other columns than {first.name}, whose header is the one printed"


class PrintedSyntax:
    """Notices an input whose records are written otherwise than those before, as JSON after CSV."""

    def __init__(self, name: str = "", heading: Heading | None = None) -> None:
        """`heading` is that of the records which the sketch file `name` holds already."""
        self._first = (name, _syntax_of(heading)) if heading else None
        self._delimiter: bytes | None = None
        self._noted: set[str] = set()

    def warning_for(self, layout: Layout) -> str:
        """Returns a warning for the first input in each further syntax, and else ""."""
        if layout.is_empty:
            return ""
        syntax = _syntax_of(layout.heading())
        name, first_syntax = self._first = self._first or (layout.name, syntax)
        if syntax == first_syntax and layout.format == "csv":
            self._delimiter = self._delimiter or layout.delimiter
            if layout.delimiter != self._delimiter:
                syntax = "CSV with another delimiter"
        if syntax == first_syntax or syntax in self._noted:
            return ""
        self._noted.add(syntax)
        return (
            f"the output mixes formats, since records are printed as they are: {name} gives "
            f"{first_syntax}, and {layout.name} gives {syntax}. Run once for each format"
        )


def _syntax_of(heading: Heading) -> str:
    """Names what a reader of the output must parse. Logs of all formats are just lines."""
    return _SYNTAXES.get(heading.format, "lines of text")
