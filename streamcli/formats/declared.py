"""Logs that declare their fields in a comment: W3C's (IIS, CloudFront) and Zeek's."""

from __future__ import annotations

from collections.abc import Iterator

from streamcli import kernels
from streamcli.errors import InputError
from streamcli.formats.definitions import Definition
from streamcli.formats.derived import derivations
from streamcli.formats.fields import ANY_TIME, bytes_of, text_of
from streamcli.formats.layout import Layout, Locator
from streamcli.formats.log import Log
from streamcli.formats.schema import FieldSpec, parse_specs
from streamcli.formats.splitting import Split, split_lines
from streamcli.formats.templates import (
    END_OF_OPTIONAL,
    MAY_END,
    OPTIONAL,
    Control,
    Placeholder,
    Token,
    compile_template,
)
from streamcli.kernels.template_steps import Flag, Operation
from streamcli.sources.blocks import Heading
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions

_W3C = {
    "ip": "c-ip",
    "method": "cs-method",
    "path": ["cs-uri-stem + cs-uri-query | query", "cs-uri-stem", "cs-uri | target"],
    "status": "sc-status",
    "bytes": "sc-bytes",
    "agent": "cs(User-Agent) | pluses",
    "referer": ["cs(Referer)", "cs(Referrer)"],
    "host": ["x-host-header", "cs-host | host", "cs(Host) | host"],
    # The standard has seconds with a fraction, as Tomcat writes them. IIS writes milliseconds.
    "duration": ["time-taken | fractional", "time-taken | milliseconds"],
}
_W3C_TYPES: dict[str, str | dict[str, object]] = {
    "date time": {"type": "time", "timezone": "UTC"},
    "c-ip s-ip": "address",
    "sc-status sc-substatus s-port c-port": "number",
    "sc-bytes cs-bytes": "bytes",
    "duration time-to-first-byte": "seconds",
}
_ZEEK_TYPES = {"time": "time", "interval": "seconds", "addr": "address"} | dict.fromkeys(
    ("count", "int", "double", "port"), "number"
)
_CLOUDFRONT = _W3C | {"agent": "cs(User-Agent) | percents | percents", "duration": "time-taken"}
_ZEEK_HTTP = {
    "ip": "id.orig_h",
    "path": "uri",
    "status": "status_code",
    "bytes": "response_body_len",
    "agent": "user_agent",
    "referer": "referrer",
}
_STARTS = {"w3c": b"#Fields:", "zeek": b"#fields"}
_LAST_COMMENTS = (b"#Fields:", b"#types")
_MOST_COMMENTS = 100  # before the first declaration
_SETTINGS = (b"#Software", b"#separator", b"#set_separator", b"#empty_field", b"#unset_field")


def declared_layout(
    content: Content, kind: str, read_options: ReadOptions, inherited: Heading | None
) -> Layout | None:
    """Returns the layout of a W3C or Zeek log, or None if it starts with no declaration."""
    comments = (
        inherited.header.encode("latin-1").split(b"\n") if inherited and inherited.header else []
    )
    has_records = False
    for line, _ in () if comments else content.first_lines(_MOST_COMMENTS):
        if has_records := bool(line.strip()) and not line.startswith(b"#"):
            break
        comments.append(line.rstrip(b"\r\n"))
        if line.startswith(_LAST_COMMENTS):
            break
    if any(line.startswith(_STARTS[kind]) for line in comments):
        return DeclaredLog(content.source.name, kind, comments, read_options.delimiter)
    if has_records or len(comments) == _MOST_COMMENTS:
        return None
    return (
        None if comments and comments[-1].startswith(_LAST_COMMENTS) else _without_records(content)
    )


def _without_records(content: Content) -> Layout:
    """Returns the layout of a log that has only its first comments so far."""
    from streamcli.formats.logfmt import Logfmt

    layout = Logfmt(content.source.name)  # it lacks no field that is asked for
    layout.body = len(content.text.head)
    return layout


class DeclaredLog(Log):
    """A W3C or Zeek log, under one declaration of its fields."""

    is_divisible = False
    is_closed = False  # a later declaration may have other fields

    def __init__(
        self,
        name: str,
        kind: str,
        comments: list[bytes],
        delimiter: str | None,
        earlier: Log | None = None,
    ) -> None:
        """`earlier` is the same log under the declaration before this one."""
        self._earlier_specs = earlier.definition.specs if earlier else {}
        self.name, self._comments, self._stated_delimiter = name, comments, delimiter
        self._declaration = next(line for line in comments if line.startswith(_STARTS[kind]))
        super().__init__(name, self._w3c() if kind == "w3c" else self._zeek())
        self.delimiter = bytes_of(delimiter or " ")
        kept = [line for line in comments if line and not line.startswith(b"#open")]
        self.header = self._declaration if kind == "w3c" else b"\n".join(kept)

    def _w3c(self) -> Definition:
        names = text_of(self._declaration[len(b"#Fields:") :]).split()
        cells = [Placeholder(name, "cell") for name in names]
        tabbed = [Placeholder(name, "tabbed") for name in names]
        # A line with a tab between all of its values may have spaces within them.
        variants = [self._tokens(cells, Control(Operation.BLANKS))]
        if len(names) > 1:
            variants.insert(0, self._tokens(tabbed, "\t"))
        is_cloudfront = "x-edge-location" in names
        common, specs = derivations(_CLOUDFRONT if is_cloudfront else _W3C), parse_specs(_W3C_TYPES)
        software = b"".join(line for line in self._comments if line.startswith(b"#Software"))
        if is_cloudfront or b"Tomcat" in software:
            specs["time-taken"] = FieldSpec.parse("seconds")
        elif b"Microsoft" in software or b"IIS" in software:
            specs["time-taken"] = FieldSpec.parse("milliseconds")
        return Definition(
            "w3c", compile_template(variants, Flag.DASH_IS_MISSING), common, specs, comment="#"
        )

    def _zeek(self) -> Definition:
        separator = text_of(self._declaration[7:8])
        names = text_of(self._declaration[8:].rstrip()).split(separator) if separator else []
        tokens = self._tokens([Placeholder(name, "text") for name in names], separator)
        if separator == "\t":  # fields that we do not know may follow the last
            tokens[-1:] = [
                OPTIONAL,
                tokens[-1],
                "\t",
                Placeholder("", "text"),
                MAY_END,
                END_OF_OPTIONAL,
                tokens[-1],
            ]
        flags = Flag.DASH_IS_MISSING | Flag.ESCAPES | Flag.ZEEK
        common = derivations(_ZEEK_HTTP if "status_code" in names and "uri" in names else {})
        specs = self._zeek_specs(names, separator)
        return Definition("zeek", compile_template([tokens], flags), common, specs, comment="#")

    def _zeek_specs(self, names: list[str], separator: str) -> dict[str, FieldSpec]:
        """Returns the types and the markers of missing values that the comments declare."""
        rows = [text_of(line).rstrip().split(separator or " ") for line in self._comments]
        settings = {key: values for key, *values in rows}
        declared = (*settings.get("#unset_field", ()), *settings.get("#empty_field", ()))
        markers = tuple(each for each in declared if each not in ("-", "(empty)"))
        kinds = dict(zip(names, settings.get("#types", ()), strict=False))
        specs = {}
        for name in names:
            kind = _ZEEK_TYPES.get(kinds.get(name, ""))
            if kind == "number" and name.endswith(("_bytes", "_body_len")):
                kind = "bytes"
            spec = FieldSpec.parse(kind) if kind else self._earlier_specs.get(name, FieldSpec())
            specs[name] = spec._replace(null_markers=markers)
        return specs

    def _tokens(self, placeholders: list[Placeholder], between: Token) -> list[Token]:
        if not 0 < len(placeholders) <= 1000:
            raise InputError(f"{self.name} must declare from 1 to 1,000 fields")
        return [token for placeholder in placeholders for token in (between, placeholder)][1:]

    def by_number(self, number: int) -> tuple[str, Locator]:
        """Locates a word, or the part between delimiters if --delimiter is given."""
        return "extract_delimited" if self._stated_delimiter else "extract_words", number

    def time_field(self, records: list[bytes]) -> str | None:
        """Returns the declared time. Without one, a number that starts a line is no time either."""
        return super().time_field(records) or ANY_TIME

    def timestamp_fields(self, fields: tuple[str, ...]) -> tuple[str, ...]:
        """Joins W3C's `date` to its `time`."""
        return ("date", "time") if fields == ("time",) and self.declares("date") else fields

    def split(
        self, data: bytes, start: int, end: int, read_options: ReadOptions, *, extracts_fields: bool
    ) -> Split:
        """Splits the records, leaving out comments, up to any declaration of other fields."""
        stop, layout = end, None
        for at, line in _comment_lines(data, start, end, read_options.terminator):
            if comments := self._comments_after(line):
                layout = DeclaredLog(self.name, self.format, comments, self._stated_delimiter, self)
                layout.is_checked, stop = self.is_checked, at
                break
        split = split_lines(data, start, stop, read_options, self.filler)
        if rows := split.records.rows_starting(b"#"):
            split.keep(kernels.other_rows(rows, len(split.records)))
        if layout:
            split.following = data[stop:end], layout
        return split

    def _comments_after(self, line: bytes) -> list[bytes] | None:
        """Returns the comments that hold after a line, if that declares other fields or types."""
        if line.startswith(_STARTS[self.format]) and line != self._declaration:
            return [*(each for each in self._comments if each.startswith(_SETTINGS)), line]
        if self.format == "zeek" and line.startswith(b"#types") and line not in self._comments:
            return [*(each for each in self._comments if not each.startswith(b"#types")), line]
        return None


def _comment_lines(
    data: bytes, start: int, end: int, terminator: bytes
) -> Iterator[tuple[int, bytes]]:
    """Yields the offset and the text of each line in `data[start:end]` that starts with `#`."""
    # A search for one byte is much the faster, and most blocks have no such byte.
    at = data.find(b"#", start, end)
    while at >= 0:
        stop = data.find(terminator, at, end)
        stop = end if stop < 0 else stop
        if at == start or data.endswith(terminator, start, at):
            yield at, bytes(data[at:stop]).removesuffix(b"\r")
        at = data.find(b"#", stop, end)
