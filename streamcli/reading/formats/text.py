"""Plain text, split on blanks as awk does, or on a delimiter as cut does."""

from streamcli.reading.content import Content
from streamcli.reading.formats.layout import Layout, Wanted, bytes_of, text_of
from streamcli.reading.options import InputOptions


class Text(Layout):
    def __init__(self, content: Content, options: InputOptions) -> None:
        super().__init__(content.source.name)
        self._is_delimited = options.delimiter is not None
        self.delimiter = bytes_of(options.delimiter or " ")
        if options.header:
            self._read_header(content, options.terminator)
        if options.all_fields and options.format == "auto":
            self._warn_of_csv(bytes(content.text.head[:4096]).splitlines()[:3])

    def _read_header(self, content: Content, terminator: bytes) -> None:
        for line, end in content.first_lines(100):
            self.body, self.lines_before = end, self.lines_before + 1
            if line.strip():
                self.header = line.removesuffix(terminator)
                self.columns = tuple(map(text_of, self.cells(self.header.removesuffix(b"\r"))))
                return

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

    def by_number(self, number: int) -> tuple[str, Wanted]:
        return "cut_delimited" if self._is_delimited else "cut_words", number

    def cells(self, record: bytes) -> list[bytes]:
        return record.split(self.delimiter) if self._is_delimited else super().cells(record)
