"""Time stamps as microseconds since 1970, and times sorted into steps."""

import re
from bisect import bisect_right
from datetime import datetime, timedelta

from streamcli.kernels.buffers import NO_TIME, Bytes, int64s, packed
from streamcli.kernels.pure.columns import values_of

# Pairs of (local time from which it holds, offset from UTC), this year, and the latest local
# time that a stamp without a year may stand for.
Calendar = tuple[bytes, int, int]

_MONTHS = b"jan feb mar apr may jun jul aug sep oct nov dec".split()
_MONTH = rb"(?P<month>[A-Za-z]{3})"
_WEEKDAY = rb"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun),?[ \t]+)?"
_CLOCK = (
    rb"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    rb"(?:[ \t]?(?P<half>[AaPp])[Mm]\b)?"
)
_ZONE = rb"(?P<zone>[ \t]?(?:UTC|GMT)?[+-]\d\d:?\d\d|[+-]\d\d|[ \t]?(?:[Zz]|UTC|GMT)(?![^ \t\]]))?"
_FORMS = (
    rb"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
    rb"(?:[Tt \t]%s%s|(?![ \t]\d+:))" % (_CLOCK, _ZONE),
    rb"%s(?P<day>\d\d?)[-/ \t]%s[-/ \t](?P<year>\d{4})(?:[: \t]%s%s|(?![ \t]\d+:))"
    % (_WEEKDAY, _MONTH, _CLOCK, _ZONE),
    rb"%s%s[ \t]+(?P<day>\d\d?)[ \t]%s%s(?:[ \t]+(?P<year>(?:19|20)\d\d))?"
    % (_WEEKDAY, _MONTH, _CLOCK, _ZONE),
    rb"%s%s[ \t]+(?P<day>\d\d?),?[ \t](?P<year>\d{4})(?:,?[ \t]%s%s|(?![ \t]\d+:))"
    % (_WEEKDAY, _MONTH, _CLOCK, _ZONE),
    rb"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)T(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)"
    rb"(?:[.,](?P<fraction>\d+))?" + _ZONE,
    rb"(?P<epoch>\d{1,19})(?:\.(?P<fraction>\d+))?",
)
_PATTERNS = [re.compile(rb"[ \t]*\[?%s\]?(?:[ \t]*\Z|(?P<more>[ \t]))" % form) for form in _FORMS]


# 20240310 would be a time in August 1970.
UNSEPARATED_DATE = rb"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:(?:[0-5]\d){2,3})?"


def read_times(data: Bytes, spans: Bytes, calendar: Calendar, prefix: bool) -> tuple[bytes, bytes]:
    """Times, and no unusual rows. With `prefix`, other words may follow a stamp."""
    texts = values_of(data, spans)
    known = {text: _read_stamp(text, calendar, prefix) for text in set(texts)}
    return packed("q", map(known.__getitem__, texts)), b""


def _read_stamp(text: bytes, calendar: Calendar, prefix: bool) -> int:
    for pattern in _PATTERNS:
        match = pattern.match(text)
        if match and (prefix or not match["more"]):
            parts = {name: part for name, part in match.groupdict().items() if part}
            if re.fullmatch(UNSEPARATED_DATE, parts.get("epoch", b"")):
                break
            try:
                return _epoch(parts) if "epoch" in parts else _civil(parts, calendar)
            except ValueError:
                break
    return NO_TIME


def read_epoch(text: bytes) -> int:
    """For a stamp that is said to be a number."""
    match = _PATTERNS[-1].match(text)
    return _epoch(match.groupdict(b"")) if match else NO_TIME


def _epoch(parts: dict[str, bytes]) -> int:
    """The size of the number tells seconds from milli-, micro- and nanoseconds."""
    value = int(parts["epoch"])
    if value >= 10**17:
        return value // 1000
    digits = 0 if value >= 10**14 else 3 if value >= 10**11 else 6
    return int(parts["epoch"] + parts.get("fraction", b"").ljust(digits, b"0")[:digits])


def _civil(parts: dict[str, bytes], calendar: Calendar) -> int:
    _, this_year, latest = calendar
    if "year" in parts:
        local = _local(parts, int(parts["year"]))
    else:
        try:
            local = _local(parts, this_year)
        except ValueError:  # 29 February
            local = latest + 1
        if local > latest:
            local = _local(parts, this_year - 1)
    if "zone" not in parts:
        return from_local(local, calendar)
    digits = re.sub(rb"\D", b"", parts["zone"]).ljust(4, b"0")
    if int(digits[:2]) > 23 or int(digits[2:]) > 59:
        raise ValueError("no such offset")
    offset = (int(digits[:2]) * 60 + int(digits[2:])) * 60_000_000
    return local + offset if b"-" in parts["zone"] else local - offset


def _local(parts: dict[str, bytes], year: int) -> int:
    month = parts["month"]
    hour, minute, second = (int(parts.get(name, 0)) for name in ("hour", "minute", "second"))
    if not 1000 <= year <= 9000 or ("half" in parts and not 1 <= hour <= 12):
        raise ValueError("no such time")
    if "half" in parts:
        hour = hour % 12 + 12 * (parts["half"].lower() == b"p")
    number = int(month) if month.isdigit() else _MONTHS.index(month.lower()) + 1
    micros = int(parts.get("fraction", b"").ljust(6, b"0")[:6])
    second = 59 if second == 60 else second  # a leap second stays in its minute
    return wall_clock(datetime(year, number, int(parts["day"]), hour, minute, second, micros))


def wall_clock(moment: datetime) -> int:
    return (moment.replace(tzinfo=None) - datetime(1970, 1, 1)) // timedelta(microseconds=1)


def from_local(local: int, calendar: Calendar) -> int:
    shifts = int64s(calendar[0])
    return local - shifts[2 * max(bisect_right(shifts[::2], local) - 1, 0) + 1]


def floor_times(times: Bytes, step: int, origin: int, earliest: int) -> bytes:
    """The start of each time's step; NO_TIME for times before `earliest`."""
    floors = (NO_TIME if at < earliest else at - (at - origin) % step for at in int64s(times))
    return packed("q", floors)


def newest_time(times: Bytes) -> int:
    return max(int64s(times), default=NO_TIME)
