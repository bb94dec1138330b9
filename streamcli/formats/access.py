"""The common and combined log formats of web servers, and what people add to them.

They have a kernel of their own, since a truncated line keeps the fields that it still has.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, reduce

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.errors import InputError
from streamcli.formats.fields import bytes_of, column_number, field_list, text_of
from streamcli.formats.layout import Extractor, Layout, Locator, extract_with
from streamcli.formats.schema import Schema, parse_specs

FIELDS = "ip user time request method path protocol status bytes referer agent"
_OWN = (*FIELDS.split(), "host", "forwarded")
_HOST, _REST = _OWN.index("host"), len(_OWN)
_SCHEMA = {
    "ip": "address",
    "time": "time",
    "status": "number",
    "bytes": "bytes",
    "duration rt request_time": "seconds",
    "user request method path protocol referer agent host forwarded": "text",
}
_PAIRS = {"host": ("host", "vhost", "http_host"), "duration": ("duration", "rt", "request_time")}


def looks_like_access_log(line: bytes) -> bool:
    """Returns whether a line starts as those of an access log do."""
    start = rb"(?:[^ ]+ (?=[\da-fA-F]*[.:]))?(?:[^ ]+, )*[^ ]+"
    return bool(re.match(start + rb' (?:- [^"]+|[^ ]+ [^ ]+) \[\d[^]]+\] "', line))


class AccessLog(Layout):
    """An access log, whose lines may end in key=value pairs."""

    format = "access"
    required_field = "ip"
    columns = tuple(FIELDS.split())

    def __init__(self, name: str, first_lines: Callable[[], Iterable[bytes]]) -> None:
        super().__init__(name)
        self._first_lines = first_lines

    @cached_property
    def schema(self) -> Schema:
        """The fixed fields. It is open, since a line may end in key=value pairs."""
        specs = parse_specs(_SCHEMA)
        return Schema({name: specs[name] for name in _OWN} | specs, is_closed=False)

    def by_name(self, field: str) -> tuple[str, Locator]:
        """Locates one of the fixed fields, or else the rest of the line, which holds the pairs."""
        if (number := column_number(_OWN, field)) is not None:
            return "extract_access", number
        names = list(self.columns)
        for line in self._first_lines():
            if self._pairs(line):  # later lines may have others
                return "extract_access", _REST
            names += self.names(line)
        listed = field_list(list(dict.fromkeys(names)), field)
        raise InputError(f"{self.name} has no field {field!r}. {listed}")

    def extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that extracts the fixed fields, and any others from the pairs."""
        extra = (("extract_access", _REST), ("extract_access", _HOST))
        keys = {f: _PAIRS.get(f.lower(), (f,)) for f in fields if self.locate(f) in extra}
        extract_own = super().extractor(fields)
        if not keys:
            return extract_own

        def extract(records: Text) -> dict[str, Text]:
            found, rest = (
                extract_own(records),
                extract_with("extract_access", records, {"": _REST}, b" ")[""],
            )
            wanted = {key: bytes_of(key) for each in keys.values() for key in each}
            pairs = extract_with("extract_logfmt", rest, wanted, b" ")
            for field, choices in keys.items():
                value = reduce(Text.or_else, [pairs[key] for key in choices])
                value = value.without(value.rows_equal(b"-"))
                if field.lower() == "host":
                    value = found[field].or_else(value)
                    value = Text(*kernels.apply_shape("host", value.data, value.spans, b""))
                found[field] = value
            return found

        return extract

    def _pairs(self, record: bytes) -> list[str]:
        from streamcli.kernels.pure.records import access_parts, logfmt_pairs

        keys = [text_of(key) for key, _ in logfmt_pairs(b"".join(access_parts(record)[_REST:]))]
        keys = [key for key in keys if re.fullmatch(r"[A-Za-z_][\w.-]*", key)]
        return keys + [name for name, others in _PAIRS.items() if set(others) & set(keys)]

    def names(self, record: bytes) -> list[str]:
        """Returns the fixed fields, and the optional ones that this line has."""
        from streamcli.kernels.pure.records import access_parts

        more = zip(_OWN[_HOST:], access_parts(record)[_HOST:], strict=False)
        present = [name for name, value in more if value]
        return list(dict.fromkeys((*self.columns, *present, *self._pairs(record))))

    def damage(self, record: bytes) -> str:
        """Says so if the record is not a line of an access log."""
        from streamcli.kernels.pure.records import access_parts

        return "" if access_parts(record) else "not an access-log line"
