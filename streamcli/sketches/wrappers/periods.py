"""Calendar periods in a time zone."""

import math
from collections.abc import Callable
from datetime import UTC, datetime, timezone

from streamcli import kernels
from streamcli.expressions.zones import (
    DAY,
    SECOND,
    iso_time,
    micros_of,
    moment_at,
    offset_at,
    zone_named,
)
from streamcli.kernels.buffers import NO_TIME, Bytes, int64s, packed

_HOUR = 3600 * SECOND
_MONDAY = 4 * DAY  # 1970 began on a Thursday


def period_starts(times: Bytes, length: int, zone_name: str) -> bytes:
    zone = zone_named(zone_name)
    origin = _MONDAY if length % (7 * DAY) == 0 else 0
    if isinstance(zone, timezone):
        return kernels.floor_times(times, length, origin - offset_at(0, zone), NO_TIME + 1)

    def start_of(time: int) -> int:
        past = (time + offset_at(time, zone) - origin) % length
        if length <= _HOUR:  # the hour that occurs twice is two periods
            return time - past
        wall = moment_at(time + offset_at(time, zone) - past, zone_named("UTC"))
        return micros_of(wall.replace(tzinfo=zone))

    return _by_slices(times, math.gcd(length, _HOUR // 4), start_of)


def month_starts(times: Bytes, months: int, zone_name: str) -> bytes:
    """Three months are a quarter of the calendar, and twelve a year."""
    zone = zone_named(zone_name)

    def start_of(time: int) -> int:
        moment = moment_at(time, zone)
        number = 12 * moment.year + moment.month - 1
        year, month = divmod(max(number - number % months, 12), 12)
        return micros_of(datetime(year, month + 1, 1, tzinfo=zone))

    return _by_slices(times, DAY if zone is UTC else _HOUR // 4, start_of)


def periods_between(
    before: str, after: str, length: int | None, months: int | None, zone_name: str
) -> tuple[int, list[str]]:
    """How many start between those two, and the first few."""
    start, end = (micros_of(datetime.fromisoformat(each)) for each in (before, after))
    usual = length or round((months or 1) * 30.44 * DAY)
    count, first = round((end - start) / usual) - 1, []
    for _ in range(min(count, 8)):
        inside = packed("q", [start + usual * 3 // 2])
        starts = (
            period_starts(inside, length, zone_name)
            if length
            else month_starts(inside, months or 1, zone_name)
        )
        first.append(iso_time(start := int64s(starts)[0], zone_name))
    return max(count, 0), first


def _by_slices(times: Bytes, length: int, start_of: Callable[[int], int]) -> bytes:
    """Offsets change on quarter hours, so all times within one such slice share a period."""
    slices = kernels.floor_times(times, length, 0, NO_TIME + 1)
    labels, firsts = kernels.label_rows(slices, None)
    starts = packed("q", map(start_of, int64s(kernels.gather(slices, 8, firsts))))
    return kernels.gather(starts, 8, labels)
