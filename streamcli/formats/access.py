"""The common and combined log formats of web servers, and what people add to them.

They have a kernel of their own, since a truncated line keeps the fields that it still has.
"""

import re
from collections.abc import Sequence
from functools import cached_property, reduce

from streamcli import kernels
from streamcli.columns.rows import Rows, first_row, row_count, union
from streamcli.columns.text import Text
from streamcli.formats.colours import uncoloured_line
from streamcli.formats.fields import bytes_of, column_number, field_number
from streamcli.formats.layout import (
    Extractor,
    Layout,
    Locator,
    extract_in_rows,
    extract_with,
    fill_missing,
)
from streamcli.formats.logfmt import NamedPairs
from streamcli.formats.schema import FieldSpec, FoundField, merge_found, parse_specs

FIELDS = "ip user time request method path protocol status bytes referer agent"
_PARTS = (*FIELDS.split(), "host", "forwarded")  # as the kernel numbers them
_HOST, _FORWARDED, _REST = _PARTS.index("host"), _PARTS.index("forwarded"), len(_PARTS)
_OPTIONAL = {"host": _HOST, "forwarded": _FORWARDED, "": _REST}
_TYPES = {
    "ip": "address",
    "time": "time",
    "status": "number",
    "bytes": "bytes",
    "duration rt request_time": "seconds",
    "request method path protocol referer agent": "text",
}
_KEYS_OF = {"host": ("host", "vhost", "http_host"), "duration": ("duration", "rt", "request_time")}
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_WHOLE_LINE = rf'\] {_QUOTED} [^ ]+ [^ "]+(?:[^"]|{_QUOTED})*\Z'
_INGRESS_END = rb'.*" \d+ [\d.]+ \['


def looks_like_access_log(line: bytes) -> bool:
    """Returns whether a line starts as those of an access log do."""
    start = rb"(?:[^ ]+ (?=[\da-fA-F]*[.:]))?(?:[^ ]+, )*[^ ]+"
    return bool(re.match(start + rb' (?:- [^"]+|[^ ]+ [^ ]+) \[\d[^]]+\] "', line))


class AccessLog(Layout):
    """An access log. A line may go on with key=value pairs, or with the fields of ingress-nginx.

    `first_line` tells which of the two endings to try first.
    """

    format = "access"
    required_field = "ip"
    columns = tuple(FIELDS.split())
    is_closed = False
    may_have_colours = True

    def __init__(self, name: str, first_line: bytes) -> None:
        super().__init__(name)
        self._first_line = first_line
        self._expects_ingress = bool(re.match(_INGRESS_END, first_line))

    @cached_property
    def _ingress(self) -> Layout:
        from streamcli.formats.definitions import definition_of
        from streamcli.formats.log import Log

        return Log(self.name, definition_of("ingress-nginx"))

    def field_specs(self) -> dict[str, FieldSpec]:
        """Returns the types of the fixed fields, and of the usual additions."""
        return (self._ingress.field_specs() if self._expects_ingress else {}) | parse_specs(_TYPES)

    def declares(self, field: str) -> bool:
        """Returns whether the field is a fixed one, or one of a log that ingress-nginx wrote."""
        return super().declares(field) or (self._expects_ingress and self._ingress.declares(field))

    def derived_from(self) -> dict[str, set[str]]:
        """Returns the parts of the request, and the fields that stand for a key=value pair."""
        own = {name: set(keys) for name, keys in _KEYS_OF.items()}
        own |= {name: {"request"} for name in ("method", "path", "protocol")}
        ingress = self._ingress.derived_from() if self._expects_ingress else {}
        return {name: own.get(name, set()) | ingress.get(name, set()) for name in own | ingress}

    def expects_other_fields(self) -> bool:
        """Returns whether the first line has more than the fixed fields."""
        return len(self.find_fields(Text.of([self._first_line]))) > len(self.columns)

    def by_name(self, field: str) -> tuple[str, Locator]:
        """Locates one of the fixed fields, or else the rest of the line."""
        number = column_number(_PARTS, field)
        return "extract_access", _REST if number is None else number

    def record_extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that extracts the fixed fields, and any others from the line's end."""
        named = [field for field in fields if field_number(field) is None]
        added = [field for field in named if self.by_name(field)[1] == _REST]
        hosts = [field for field in named if self.by_name(field)[1] == _HOST]
        extract_fixed = super().record_extractor([field for field in fields if field not in added])
        if not (added or hosts):
            return extract_fixed
        extract_added = self._added_extractor(added)

        def extract(records: Text) -> dict[str, Text]:
            found = extract_fixed(records) | extract_added(records)
            for field, pair in _extract_pairs(records, hosts).items():
                host = found[field].or_else(pair)
                found[field] = Text(*kernels.apply_shape("host", host.data, host.spans, b""))
            return found

        return extract

    def _added_extractor(self, fields: list[str]) -> Extractor:
        """Returns a function that tries the likelier ending, and the other where that gave none."""

        def extract_pairs(records: Text) -> dict[str, Text]:
            return _extract_pairs(records, fields)

        def extract_ingress(records: Text) -> dict[str, Text]:
            known = [field for field in fields if self._ingress.declares(field)]
            absent = dict.fromkeys(fields, Text.all_missing(len(records)))
            return absent | (self._ingress.record_extractor(known)(records) if known else {})

        first, second = extract_pairs, extract_ingress
        if self._expects_ingress:
            first, second = second, first

        def extract(records: Text) -> dict[str, Text]:
            found = first(records) if fields else {}
            rows = union([text.missing_rows() for text in found.values()], len(records))
            if rows:
                fill_missing(found, extract_in_rows(second, records, rows))
            return found

        return extract

    def find_fields(self, records: Text) -> dict[str, FoundField]:
        """Returns the fixed fields, and the optional ones that these lines have."""
        return self._found_in(records, extract_with("extract_access", records, _OPTIONAL, b" "))

    def find_and_extract(self, records: Text) -> tuple[dict[str, FoundField], dict[str, Text]]:
        """Extracts the fixed fields too, since the optional ones stand after them."""
        fixed = {name: number for number, name in enumerate(FIELDS.split())}
        parts = extract_with("extract_access", records, fixed | _OPTIONAL, b" ")
        values = {name: parts.pop(name) for name in fixed}
        return self._found_in(records, parts), values

    def _found_in(self, records: Text, parts: dict[str, Text]) -> dict[str, FoundField]:
        rests = parts.pop("")
        optional = {
            name: FoundField(row)
            for name, text in parts.items()
            if (row := _first_present(text)) is not None
        }
        pairs = NamedPairs("").find_fields(rests)
        aliases = [
            {name: pairs[key]} for name, keys in _KEYS_OF.items() for key in keys if key in pairs
        ]
        ingress = self._ingress.find_fields(records) if self._expects_ingress else {}
        return merge_found(super().find_fields(records), optional, pairs, *aliases, ingress)

    def cut_off_rows(self, records: Text) -> Rows:
        """Returns the lines that end before their size, or inside quotes."""
        from streamcli.matching.searching import regex_for

        whole = regex_for(_WHOLE_LINE).matching_rows(records)
        return kernels.other_rows(whole, len(records))

    def damage(self, record: bytes) -> str:
        """Says so if the record is not a line of an access log."""
        from streamcli.kernels.pure.records import access_parts

        return "" if access_parts(uncoloured_line(record)) else "not an access-log line"


def _extract_pairs(records: Text, fields: list[str]) -> dict[str, Text]:
    """Extracts fields from the key=value pairs that end the lines. A dash is no value."""
    if not fields:
        return {}
    keys_of = {field: _KEYS_OF.get(field.lower(), (field,)) for field in fields}
    rests = extract_with("extract_access", records, {"": _REST}, b" ")[""]
    wanted = {key: bytes_of(key) for keys in keys_of.values() for key in keys}
    values = extract_with("extract_logfmt", rests, wanted, b",")
    found = {}
    for field, keys in keys_of.items():
        value = reduce(Text.or_else, [values[key] for key in keys])
        found[field] = value.without(value.rows_equal(b"-"))
    return found


def _first_present(text: Text) -> int | None:
    missing = text.missing_rows()
    if row_count(missing) == len(text):
        return None
    return first_row(kernels.other_rows(missing, len(text)))
