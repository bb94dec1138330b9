"""Matches the names of fields, and lists them in messages."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from streamcli.errors import InputError, ParameterError, StreamcliError

TIME_NAMES = ("time", "timestamp", "ts", "@timestamp")
PARENT_MARK = "^"  # starts the name of a field of the objects around a record
# Stands for whichever of those a record has, where the first records have none.
ANY_TIME = "|".join(TIME_NAMES)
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
    """The fields that a query needs from an input."""

    fields: tuple[str, ...] = ()  # as the user wrote them, with their shapes
    time: bool = False  # a time field, whatever it is called
    everything: bool = False

    @property
    def shows_format(self) -> bool:
        """Whether the query needs enough of an input for its lines to be searched for a format."""
        return bool(self.names or self.time or self.everything)

    @property
    def names(self) -> list[str]:
        """Those of the fields that are given by name, not by number."""
        stems = {field: field.partition(":")[0] for field in self.fields}
        return [field for field, stem in stems.items() if stem and field_number(stem) is None]


def possible_names(field: str) -> list[str]:
    """Returns what a field may be called, longest first, since a colon may start a shape."""
    parts = field.split(":")
    return [":".join(parts[:count]) for count in range(len(parts), 0, -1)]


def is_among(columns: tuple[str, ...], field: str) -> bool:
    """Returns whether a field, without any shapes, is one of these columns."""
    return any(column_number(columns, name) is not None for name in possible_names(field))


def field_number(field: str) -> int | None:
    """Returns the number of a field that is given by number, else None."""
    digits = field.removeprefix("-")
    return int(field) if digits.isascii() and digits.isdigit() and len(digits) < 10 else None


def text_of(value: bytes) -> str:
    """Decodes UTF-8, keeping any invalid bytes as surrogates."""
    return value.decode("utf-8", "surrogateescape")


def bytes_of(text: str) -> bytes:
    """Encodes a text as UTF-8, restoring the bytes that `text_of` kept as surrogates."""
    return text.encode("utf-8", "surrogateescape")


def column_number(columns: tuple[str, ...], name: str) -> int | None:
    """Returns the index of a column: by its exact name, else ignoring case and outer spaces."""
    if name in columns:
        return columns.index(name)
    loose = [normalized_name(column) for column in columns]
    return loose.index(normalized_name(name)) if normalized_name(name) in loose else None


def normalized_name(name: str) -> str:
    """Returns a name without case, outer spaces or quotes, for loose comparison."""
    if not name.isascii():
        from unicodedata import normalize

        name = normalize("NFC", name)
    return name.strip().strip('"').casefold()


def shown(value: bytes) -> str:
    """Returns a value as a message shows it: quoted, escaped and shortened."""
    text = value[:60].decode("utf-8", "backslashreplace") + ("..." if len(value) > 60 else "")
    return repr(text).replace("\\\\x", "\\x")


def field_list(names: Sequence[str], missing: str = "") -> str:
    """Returns sentences that list these fields, and suggest one in place of the `missing` field."""
    from difflib import get_close_matches

    if not names:
        return ""
    listed = [shown(bytes_of(name))[1:-1] for name in names]
    more = f" and {len(names) - 40} more" if len(names) > 40 else ""
    text = f"The fields are: {', '.join(listed[:40])}{more}."
    lowered = {name.lower(): name for name in listed}
    if missing in names:
        text += f" Where a record has {missing!r}, it is empty or of no use to this query."
    elif (terms := arithmetic_terms(missing)) and all(term in names for term in terms):
        text += f" To calculate {missing}, give the result a name with --let."
    elif field_number(missing) is None and missing not in ("", ANY_TIME):
        alike = next((group for group in _SYNONYMS if missing.lower() in group), ())
        meant = [name for name in alike if name in lowered]
        for nearest in meant[:1] or get_close_matches(missing.lower(), lowered, 1, 0.5):
            text += f" Did you mean {lowered[nearest]!r}?"
    if any("\udc80" <= letter <= "\udcff" for name in names for letter in name):
        text += " They are not UTF-8: give --encoding, such as cp1252."
    return text


def arithmetic_terms(text: str) -> list[str] | None:
    """Returns the names in a text such as `cost*2`, or None if it does not look like arithmetic."""
    if not re.fullmatch(r"[\w.]+(?:[-+*/][\w.]+)+", text):
        return None
    return [term for term in re.split("[-+*/]", text) if not re.fullmatch(r"[\d.]+", term)]


def closest_name(word: str, names: Sequence[str]) -> str | None:
    """Returns the name of which a word is probably a misspelling, if there is one."""
    from difflib import get_close_matches

    lowered = {name.lower(): name for name in names}
    return next((lowered[each] for each in get_close_matches(word.lower(), lowered, 1, 0.8)), None)


def no_such_field(input_name: str, field: str, listing: str) -> StreamcliError:
    """Returns the error for a field that an input lacks. `listing` describes those it has."""
    if field == ANY_TIME:
        message = (
            f"{input_name} has no field with a usual name for a time, so this needs --time, "
            f"the field that holds the timestamp. {listing}"
        )
        return ParameterError(message.strip())
    if listing:
        return InputError(f"{input_name} has no field {field!r}. {listing}")
    return InputError(
        f"{input_name} has no named fields, so none is called {field!r}: "
        "give a number, or see --format, --header and --pattern"
    )


def looks_like_data(cell: str) -> bool:
    """Returns whether a cell is a number, a date or an address, and so no name of a column."""
    import re

    return bool(re.fullmatch(r"[-+]?\d[-+\d.,:/ TZ]*|\S+@\S+\.\w+|\w+://.*|/\S+", cell.strip()))
