"""Time zones, and conversions between datetimes and microseconds since 1970."""

import re
import time
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from itertools import pairwise

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.errors import ParameterError
from streamcli.kernels.buffers import NO_TIME, Bytes, int64s, packed, pairs

SECOND = 1_000_000
DAY = 86_400 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


@cache
def zone_named(name: str) -> tzinfo:
    """Returns the zone for an IANA name or an offset, or raises ParameterError."""
    if name.upper() in ("UTC", "Z"):
        return UTC
    if offset := re.fullmatch(r"([+-])([01]\d):?(00|15|30|45)", name):
        hours = int(offset[2]) + int(offset[3]) / 60
        return timezone(timedelta(hours=-hours if offset[1] == "-" else hours))
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ParameterError(
            f"unknown time zone {name!r}: give a name such as Europe/Berlin, or an offset (+05:30)"
        ) from None


def moment_at(micros: int, zone: tzinfo) -> datetime:
    """Converts microseconds since 1970 to a datetime in `zone`."""
    return (_EPOCH + timedelta(microseconds=micros)).astimezone(zone)


def micros_of(moment: datetime) -> int:
    """Converts a datetime that has a zone to microseconds since 1970."""
    return (moment - _EPOCH) // _MICROSECOND


def offset_at(micros: int, zone: tzinfo) -> int:
    """Returns the zone's offset from UTC at that time, in microseconds."""
    return (moment_at(micros, zone).utcoffset() or timedelta()) // _MICROSECOND


def iso_time(micros: int, zone_name: str) -> str:
    """Formats a time as ISO 8601, in the named zone."""
    return moment_at(micros, zone_named(zone_name)).isoformat().replace("+00:00", "Z")


@cache
def shifts_of(zone: tzinfo) -> bytes:
    """Returns the zone's transitions: pairs of a local time and the offset from then on.

    A local time that occurs twice is taken as its first occurrence.
    """
    first, last, week = -20 * 365 * DAY, 130 * 365 * DAY, 7 * DAY
    offset = offset_at(first, zone)
    shifts = [NO_TIME, offset]
    for after in () if isinstance(zone, timezone) else range(first, last, week):
        if (changed := offset_at(after, zone)) != offset:
            before = after - week
            while after - before > SECOND:
                middle = (before + after) // 2 // SECOND * SECOND
                is_before = offset_at(middle, zone) == offset
                before, after = (middle, after) if is_before else (before, middle)
            shifts += (after + max(offset, changed), changed)
            offset = changed
    return packed("q", shifts)


@cache
def offsets_of(zone: tzinfo) -> bytes:
    """Returns the zone's transitions as pairs of a time in UTC and the offset from then on."""
    shifts = list(pairs(int64s(shifts_of(zone))))
    transitions = [*shifts[0]]
    for (_, before), (local_start, offset) in pairwise(shifts):
        transitions += (local_start - max(before, offset), offset)
    return packed("q", transitions)


def iso_times(seconds: Bytes, zone_name: str) -> Text:
    """Formats a column of seconds since 1970 as `iso_time` does. NaN is a missing text."""
    return Text(*kernels.format_local_times(seconds, offsets_of(zone_named(zone_name))))


def is_recent(micros: int, *, is_count: bool) -> bool:
    """Returns whether a time is plausible: not in the future, and no count from before 2001."""
    return micros <= time.time_ns() // 1000 + DAY and not (is_count and micros < 10**9 * SECOND)
