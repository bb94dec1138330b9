"""Time zones."""

import re
import time
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache

from streamcli.errors import ParameterError
from streamcli.kernels.buffers import NO_TIME, packed

SECOND = 1_000_000
DAY = 86_400 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


@cache
def zone_named(name: str) -> tzinfo:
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
    return (_EPOCH + timedelta(microseconds=micros)).astimezone(zone)


def micros_of(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def offset_at(micros: int, zone: tzinfo) -> int:
    return (moment_at(micros, zone).utcoffset() or timedelta()) // _MICROSECOND


def iso_time(micros: int, zone_name: str) -> str:
    return moment_at(micros, zone_named(zone_name)).isoformat().replace("+00:00", "Z")


@cache
def shifts_of(zone: tzinfo) -> bytes:
    """When each offset starts, in local time. A local time that occurs twice is the first."""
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


def is_recent(micros: int, *, is_count: bool) -> bool:
    """Not in the future, nor a number too small to be a likely count of seconds."""
    return micros <= time.time_ns() // 1000 + DAY and not (is_count and micros < 10**9 * SECOND)
