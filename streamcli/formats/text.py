"""Plain text, split on blanks as awk does, or on a delimiter as cut does."""

import re

from streamcli.formats.fields import RequestedFields, bytes_of, looks_like_data, text_of
from streamcli.formats.first_lines import CHECKED_AS_TEXT
from streamcli.formats.layout import Layout, Locator
from streamcli.formats.repeats import starts_like_syslog, warn_of_repeats
from streamcli.formats.splitting import Split
from streamcli.sources.blocks import Heading
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions

_NAME = r"[^\W\d][\w.()/%#-]*(?: [\w.()/%#-]+){0,3}"


class PlainText(Layout):
    """Lines of text, whose fields go by number unless --header names them."""

    def __init__(
        self,
        content: Content,
        read_options: ReadOptions,
        requested: RequestedFields,
        inherited: Heading | None,
    ) -> None:
        super().__init__(content.source.name)
        self._is_delimited = read_options.delimiter is not None
        self.delimiter = bytes_of(read_options.delimiter or " ")
        if inherited and inherited.header:
            self._name_columns(inherited.header.encode("latin-1"))
        elif read_options.header:
            self._read_header(content, read_options.terminator)
        lines = bytes(content.text.head[:4096]).splitlines()[:CHECKED_AS_TEXT]
        self._is_syslog = bool(lines) and starts_like_syslog(lines[0])
        if requested.fields and read_options.is_format_open:
            self._warn_of_csv(lines)
        if read_options.header is None and read_options.is_format_open and not self.note:
            self._warn_of_header(lines)

    def _read_header(self, content: Content, terminator: bytes) -> None:
        for line, end in content.first_lines(100):
            self.body, self.lines_before = end, self.lines_before + 1
            if line.strip():
                self._name_columns(line.removesuffix(terminator))
                return

    def _name_columns(self, header: bytes) -> None:
        self.header = header
        self.columns = tuple(map(text_of, self.cells(header.removesuffix(b"\r"))))

    def _warn_of_header(self, lines: list[bytes]) -> None:
        for form, mark in (("csv", b","), ("csv", b";"), ("tsv", b"\t")):
            if (
                len(lines) < 2
                or mark not in lines[0]
                or lines[1].count(mark) < lines[0].count(mark)
            ):
                continue
            names, below = (
                [cell.strip('" ') for cell in text_of(line).split(mark.decode())]
                for line in lines[:2]
            )
            if all(re.fullmatch(_NAME, name) for name in names) and (
                form == "csv" or any(map(looks_like_data, below))
            ):
                self.note = (
                    f"{self.name} looks like {form.upper()}, but is read as text, so its header "
                    f"counts as a record: try --format {form}"
                )

    def _warn_of_csv(self, lines: list[bytes]) -> None:
        for comma in (b",", b";"):
            if not lines or comma not in lines[0] or lines[0].startswith(b"{"):
                continue
            if self._is_delimited:
                is_csv = self.delimiter == comma and any(comma + b'"' in line for line in lines)
            else:
                is_csv = lines[0].count(comma) > lines[0].count(b" ") + lines[0].count(b"\t")
                is_csv &= all(comma in line for line in lines)
            if is_csv:
                self.note = f"{self.name} looks like CSV, but is read as text: try --format csv"

    def split(
        self, data: bytes, start: int, end: int, read_options: ReadOptions, *, extracts_fields: bool
    ) -> Split:
        """Splits the records, and warns of those that stand for several in a file of syslog."""
        split = super().split(data, start, end, read_options, extracts_fields=extracts_fields)
        if self._is_syslog:
            warn_of_repeats(split, start, end)
        return split

    def by_number(self, number: int) -> tuple[str, Locator]:
        """Locates a word, or the part between delimiters if --delimiter is given."""
        return "extract_delimited" if self._is_delimited else "extract_words", number

    def cells(self, record: bytes) -> list[bytes]:
        """Splits a record into words, or at the delimiter."""
        return record.split(self.delimiter) if self._is_delimited else super().cells(record)
