"""The names of fields: how they are matched, and listed in messages."""

from collections.abc import Sequence
from typing import NamedTuple

TIME_NAMES = ("time", "timestamp", "ts", "@timestamp")
_SYNONYMS = (
    ("path", "url", "uri", "request_uri", "endpoint", "route", "page"),
    ("ip", "client", "client_ip", "clientip", "remote_addr", "addr", "address"),
    ("status", "code", "status_code", "response"),
    ("bytes", "size", "length", "body_bytes_sent"),
    ("agent", "ua", "user_agent", "useragent", "browser"),
    ("method", "verb"),
    ("time", "timestamp", "date", "ts"),
    ("message", "msg", "log", "text"),
    ("duration", "latency", "request_time", "elapsed"),
)


class RequestedFields(NamedTuple):
    """What a query looks for in an input. It helps to tell the format, and to find the header."""

    fields: tuple[str, ...] = ()  # as the user wrote them, with their shapes
    time: bool = False  # a time field, whatever it is called
    everything: bool = False

    @property
    def names(self) -> list[str]:
        stems = {field: field.partition(":")[0] for field in self.fields}
        return [field for field, stem in stems.items() if stem and field_number(stem) is None]


def spellings(field: str) -> list[str]:
    """What a field may be called, if some of its colons start shapes."""
    parts = field.split(":")
    return [":".join(parts[:count]) for count in range(len(parts), 0, -1)]


def is_among(columns: tuple[str, ...], field: str) -> bool:
    return any(column_number(columns, name) is not None for name in spellings(field))


def field_number(field: str) -> int | None:
    digits = field.removeprefix("-")
    return int(field) if digits.isascii() and digits.isdigit() and len(digits) < 10 else None


def text_of(value: bytes) -> str:
    return value.decode("utf-8", "surrogateescape")


def bytes_of(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def column_number(columns: tuple[str, ...], name: str) -> int | None:
    """A name matches exactly, else ignoring case and outer spaces."""
    if name in columns:
        return columns.index(name)
    loose = [normalized_name(column) for column in columns]
    return loose.index(normalized_name(name)) if normalized_name(name) in loose else None


def normalized_name(name: str) -> str:
    if not name.isascii():
        from unicodedata import normalize

        name = normalize("NFC", name)
    return name.strip().strip('"').casefold()


def shown(value: bytes) -> str:
    text = value[:60].decode("utf-8", "backslashreplace") + ("..." if len(value) > 60 else "")
    return repr(text).replace("\\\\x", "\\x")


def field_list(names: Sequence[str], missing: str = "") -> str:
    from difflib import get_close_matches

    if not names:
        return ""
    listed = [shown(bytes_of(name))[1:-1] for name in names]
    more = f" and {len(names) - 40} more" if len(names) > 40 else ""
    text = f"The fields are: {', '.join(listed[:40])}{more}."
    lowered = {name.lower(): name for name in listed}
    if missing in names:
        text += f" {missing!r} is empty there."
    elif field_number(missing) is None and missing:
        alike = next((group for group in _SYNONYMS if missing.lower() in group), ())
        meant = [name for name in alike if name in lowered]
        for nearest in meant[:1] or get_close_matches(missing.lower(), lowered, 1, 0.5):
            text += f" Did you mean {lowered[nearest]!r}?"
    if any("\udc80" <= letter <= "\udcff" for name in names for letter in name):
        text += " They are not UTF-8: give --encoding, such as cp1252."
    return text


def looks_like_data(cell: str) -> bool:
    """A number, a date, or an address of any kind: what no column is called."""
    import re

    return bool(re.fullmatch(r"[-+]?\d[-+\d.,:/ TZ]*|\S+@\S+\.\w+|\w+://.*|/\S+", cell.strip()))
