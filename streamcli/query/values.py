"""Parsers for the values of options. Each raises ValueError, saying what it expected."""

import codecs
import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from streamcli.errors import ParameterError
from streamcli.sketches.answers import quantile_name

_SECOND = 1_000_000
_UNITS = {
    "w": 604_800 * _SECOND,
    "d": 86_400 * _SECOND,
    "h": 3600 * _SECOND,
    "m": 60 * _SECOND,
    "s": _SECOND,
    "ms": 1000,
}
_LONGEST = 36_600 * _UNITS["d"]


class Span(NamedTuple):
    """The length of a window or a period: a number of records, of microseconds or of months."""

    length: int  # records, microseconds or months
    is_time: bool
    is_months: bool = False

    def __str__(self) -> str:
        if self.is_months:
            return f"{self.length}mo"
        if not self.is_time:
            return str(self.length)
        unit = next((name for name, size in _UNITS.items() if self.length % size == 0), "ms")
        return f"{self.length / _UNITS[unit]:.12g}{unit}"


class Address(NamedTuple):
    """Where a server listens."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def address(text: str) -> Address:
    """Parses [HOST:]PORT, where an IPv6 address is in brackets. The host is loopback by default."""
    parts = re.fullmatch(r"(?:\[([^]]+)\]:|([^:\s/]*):)?([0-9]{1,5})", text)
    if not parts or int(parts[3]) >> 16:
        raise ValueError(f"{text!r} is not a port such as 9180, or HOST:PORT such as [::1]:9180")
    return Address(parts[1] or parts[2] or "127.0.0.1", int(parts[3]))


def label(text: str) -> tuple[str, str]:
    """Parses NAME=VALUE, a label of Prometheus."""
    name, _, value = text.partition("=")
    if not re.fullmatch(r"(?!__)[A-Za-z_][A-Za-z0-9_]*", name) or not value:
        raise ValueError(
            f"{text!r} is not NAME=VALUE, with a value and a name of letters, digits and _ that "
            "starts with neither a digit nor __"
        )
    return name, value


def number(text: str) -> float:
    """Parses a finite number."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is not a finite number")
    return value


def natural(text: str, least: int = 0, most: int = 2**64 - 1) -> int:
    """Parses a whole number from `least` to `most`, which may be written as 1e6."""
    value = int(text) if text.isdecimal() and len(text) < 30 else number(text)
    if value != int(value) or not least <= value <= most:
        limit = f" and at most {most:,}" if value > most else ""
        raise ValueError(f"{text!r} is not a whole number of at least {least}{limit}")
    return int(value)


def positive(text: str) -> int:
    """Parses a whole number of at least 1."""
    return natural(text, 1, 2**62)


def threads(text: str) -> int:
    """Parses a number of threads."""
    return natural(text, 1, 256)


def share(text: str) -> float:
    """Parses a share above 0 and at most 1, written as 0.1, 1/10 or 10%."""
    part, _, whole = text.replace("%", "/100").partition("/")
    value = number(part) / (number(whole or "1") or math.nan)
    if not 0 < value <= 1:
        raise ValueError(f"{text!r} is not a share above 0 and at most 1, such as 0.1 or 1/10")
    return value


def fraction(text: str) -> float:
    """Parses a number or a percentage that lies strictly between 0 and 1."""
    value = number(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    if not 0 < value < 1:
        raise ValueError(f"{text!r} is not between 0 and 1")
    return value


def quantiles(text: str) -> tuple[float, ...]:
    """Parses a list of quantiles with commas between them, such as `0.5,p99,max`."""
    values = tuple(map(_quantile, text.split(",")))
    if not all(0 <= value <= 1 for value in values):
        raise ValueError(f"{text!r} has a quantile outside 0 to 1: the median is 0.5, or p50")
    return values


def _quantile(text: str) -> float:
    """Parses one quantile. p99.9 and 99.9% are 0.999, and so is p999, as in monitoring tools."""
    text = {"min": "0", "median": "0.5", "max": "1"}.get(text, text)
    if re.fullmatch("[pP]99[0-9]+", text):
        return float(f"0.{text[1:]}")
    percent = re.fullmatch(r"[pP](\d+(?:\.\d+)?)|(\d+(?:\.\d+)?)%", text)
    return float(f"{percent[1] or percent[2]}e-2") if percent else number(text)


def sort_figure(text: str) -> str:
    """Reads the figure of --sort. A quantile gets the name under which it is printed."""
    name = {"avg": "mean", "group": "key", "period": "key", "time": "key"}.get(text.lower())
    if re.fullmatch(r"median|[pP]?[0-9.]+%?", text):
        if not 0 <= (q := _quantile(text)) <= 1:
            raise ValueError(f"{text!r} is not a quantile from p0 to p100")
        return quantile_name(q)
    if not text:
        raise ValueError("the figure is empty")
    return name or text.lower()


def duration(text: str) -> Span:
    """Parses a length of time, such as 30s or 1h30m."""
    part = r"(\d+\.?\d*|\.\d+)(ms|[smhdw])"
    if not re.fullmatch(f"(?:{part})+", text):
        raise ValueError(f"{text!r} is not a length of time, such as 30s, 5m, 1h, 1d or 4w")
    micros = sum(float(count) * _UNITS[unit] for count, unit in re.findall(part, text))
    if not 1000 <= micros <= _LONGEST:
        raise ValueError(f"{text!r} is not between a millisecond and a century")
    return Span(round(micros), is_time=True)


def period(text: str) -> Span:
    """Parses the value of --per: a length of time, or a number of months such as 3mo."""
    if months := re.fullmatch(r"([1-9][0-9]{0,2})mo", text):
        return Span(int(months[1]), is_time=True, is_months=True)
    return duration(text)


def moment(text: str, zone_name: str, now: int, written_at: int | None = None) -> int:
    """Parses a timestamp, or a length of time before `now`, as microseconds since 1970."""
    from streamcli.expressions.times import moment_of

    with suppress(ValueError):
        return now - duration(text).length
    if (found := moment_of(text, zone_name, now, written_at)) is None:
        raise ParameterError(
            f"{text!r} is neither a time, such as 14:00 or 2025-03-10T14:00, nor a length "
            "of time before now, such as 2h"
        )
    return found


def is_relative(time_limit: str) -> bool:
    """Tells whether the value of --since or --until is a length of time before now."""
    with suppress(ValueError):
        return bool(duration(time_limit))
    return False


def time_limit(text: str) -> str:
    """Checks the value of --since or --until.

    The query's zone is not known yet, so the name of a zone in the timestamp is checked later.
    """
    moment(re.sub(r" [A-Z]{3,5}$| \w+/\S+$", "", text), "UTC", 0)
    return text


def condition(text: str) -> str:
    """Checks the syntax of a condition."""
    from streamcli.expressions.conditions.syntax import parse

    parse(text)
    return text


def definition(text: str) -> str:
    """Checks the syntax of NAME=FORMULA."""
    from streamcli.expressions.formulas.syntax import parse_definition

    parse_definition(text)
    return text


def null_marker(text: str) -> str:
    """Checks a text that is to stand for a missing value."""
    if not text:
        raise ValueError("an empty value is always a missing one")
    return text


def record_format(text: str) -> str:
    """Checks the name of a format, or makes the path of a format file absolute."""
    from streamcli.formats.registry import FORMATS

    if text.endswith(".toml"):
        return os.path.abspath(text)  # cron and Dask run in other folders
    if text not in FORMATS:
        raise ValueError(f"{text!r} is not one of {', '.join(FORMATS)}, nor a .toml file")
    return text


def log_format(text: str) -> str:
    """Checks a log format of Apache or nginx."""
    from streamcli.formats.servers import ServerLog

    ServerLog("", text, [])
    return text


def pattern(text: str) -> str:
    """Checks a regular expression with named groups, and puts them in Python's syntax."""
    from streamcli.matching.searching import compiled

    text = re.sub(r"(?<!\\)\(\?<(?=\w)", "(?P<", text)  # as other languages name a group
    if not compiled(text).groupindex:
        raise ValueError(f"{text!r} has no named group, such as (?P<user>\\w+)")
    return text


def span(text: str) -> Span:
    """Parses the value of --window: a length of time, or a number of records."""
    return duration(text) if text[-1:].isalpha() else Span(positive(text), is_time=False)


def period_or_number(text: str) -> Span:
    """Parses a length of time, which may be in months, or else a whole number."""
    return period(text) if text[-1:].isalpha() else span(text)


def byte_size(text: str) -> int:
    """Parses a size of up to 1 GiB, such as 64MiB. Every prefix is a power of 1024."""
    match = re.fullmatch(r"(\d{1,12}) ?([kmg]?)(?:i?b)?", text.lower())
    size = int(match[1]) << 10 * " kmg".index(match[2] or " ") if match else 0
    if not 0 < size <= 1 << 30:
        raise ValueError(f"{text!r} is not a size from 1 byte to 1 GiB, such as 64MiB")
    return size


def field_names(text: str) -> tuple[str, ...]:
    """Splits a list of fields at the commas that have no backslash before them."""
    names = tuple(name.replace("\\,", ",") for name in re.split(r"(?<!\\),", text))
    if not all(names):
        raise ValueError(f"{text!r} has an empty field name; a comma in a name is written \\,")
    return names


def field_name(text: str) -> str:
    """Parses the name of one field."""
    if not text:
        raise ValueError("the field name is empty")
    return text.replace("\\,", ",")


def delimiter(text: str) -> str:
    """Parses a delimiter, with the usual names for a tab and for NUL."""
    if not text or "\n" in text:
        raise ValueError("the delimiter is empty, or a line end")
    return {"\\t": "\t", "tab": "\t", "\\0": "\0"}.get(text, text)


def encoding(text: str) -> str:
    """Checks a text encoding, and returns its canonical name."""
    try:
        b"\0\0\0\0".decode(text, "ignore")  # refuses codecs that make no text, such as hex
    except (LookupError, UnicodeError):
        raise ValueError(f"{text!r} is not a text encoding, such as cp1252 or utf-16") from None
    return codecs.lookup(text).name


def regex(text: str) -> str:
    """Checks a regular expression."""
    from streamcli.matching.searching import compiled

    compiled(text)
    return text


def zone(text: str) -> str:
    """Checks a time zone, and gives UTC one name."""
    from streamcli.expressions.zones import zone_named

    zone_named(text)
    return "UTC" if text.upper() in ("UTC", "Z") else text


def time_format(text: str) -> str:
    """Checks a strptime format."""
    from streamcli.expressions.timestamp_layouts import stated_layouts

    stated_layouts(text)
    return text


# For options that come from a program or a sketch file, as the command line reads its own.
READERS: dict[str, Callable[[str], Any]] = {
    "format": record_format,
    "log_format": log_format,
    "pattern": pattern,
    "multiline": regex,
    "records": field_name,
    "delimiter": delimiter,
    "encoding": encoding,
    "jobs": threads,
    "max_record": byte_size,
    "field": field_names,
    "distinct": field_names,
    "each": field_names,
    "by": field_names,
    "time": field_names,
    "weight": field_name,
    "regex": regex,
    "match": regex,
    "exclude": regex,
    "where": condition,
    "condition": condition,
    "ignore": field_names,
    "let": definition,
    "null": null_marker,
    "since": time_limit,
    "until": time_limit,
    "time_format": time_format,
    "timezone": zone,
    "per": period,
    "window": span,
    "keep": period,
    "max_groups": positive,
    "confidence": fraction,
    "k": positive,
    "threshold": share,
    "min_count": number,
    "quantiles": quantiles,
    "sort": sort_figure,
    "top_groups": positive,
    "groups_above": number,
}
