"""Calendar periods in a time zone."""

import math
from collections.abc import Callable
from datetime import UTC, datetime, timezone, tzinfo

from streamcli import kernels
from streamcli.columns.text import Text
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
from streamcli.sketches.capabilities import GroupParameters

_HOUR = 3600 * SECOND
_MONDAY = 4 * DAY  # 1970 began on a Thursday


def starts_of_periods(times: Bytes, parameters: GroupParameters) -> bytes:
    """Returns the start of the period that each time lies in."""
    if parameters.per is None:
        return month_starts(times, parameters.months or 1, parameters.timezone)
    return period_starts(times, parameters.per, parameters.timezone)


def period_starts(times: Bytes, length: int, zone_name: str) -> bytes:
    """Returns the start of each time's period, for periods of a length on the local clock."""
    zone = zone_named(zone_name)
    origin = _MONDAY if length % (7 * DAY) == 0 else 0
    if isinstance(zone, timezone):
        return kernels.floor_times(times, length, origin - offset_at(0, zone), NO_TIME + 1)

    def start_of(time: int) -> int:
        past = (time + offset_at(time, zone) - origin) % length
        if length <= _HOUR:  # the hour that occurs twice is two periods
            return _after_any_change(time - past, time, length, zone)
        wall = moment_at(time + offset_at(time, zone) - past, zone_named("UTC"))
        return micros_of(wall.replace(tzinfo=zone))

    return _by_slices(times, math.gcd(length, _HOUR // 4), start_of)


def _after_any_change(start: int, time: int, length: int, zone: tzinfo) -> int:
    """Moves a period's start up to where the clock changed by part of a period, if it did."""
    while (offset_at(start, zone) - offset_at(time, zone)) % length:
        start = min(start + _HOUR // 4, time)
    return start


def month_starts(times: Bytes, months: int, zone_name: str) -> bytes:
    """Returns the start of each time's period of months. Three are a quarter, and twelve a year."""
    zone = zone_named(zone_name)

    def start_of(time: int) -> int:
        moment = moment_at(time, zone)
        number = 12 * moment.year + moment.month - 1
        year, month = divmod(max(number - number % months, 12), 12)
        return micros_of(datetime(year, month + 1, 1, tzinfo=zone))

    return _by_slices(times, DAY if zone is UTC else _HOUR // 4, start_of)


def usual_length(parameters: GroupParameters) -> int:
    """Returns the length of a period. Months and changes of the clock make some differ from it."""
    return parameters.per or round((parameters.months or 1) * 30.436875 * DAY)


def periods_between(before: str, after: str, parameters: GroupParameters) -> tuple[int, list[str]]:
    """Returns how many periods start between those two, and the starts of the first few."""
    start, end = (micros_of(datetime.fromisoformat(each)) for each in (before, after))
    usual = usual_length(parameters)
    count, first = round((end - start) / usual) - 1, []
    for _ in range(min(count, 8)):
        start = int64s(starts_of_periods(packed("q", [start + usual * 3 // 2]), parameters))[0]
        first.append(iso_time(start, parameters.timezone))
    return max(count, 0), first


def period_texts(starts: Bytes, zone_name: str) -> Text:
    """Returns each start of a period as a timestamp. Many groups have the same one."""
    numbers, firsts = kernels.label_rows(starts, None)
    distinct = int64s(kernels.gather(starts, 8, firsts))
    return Text.of([iso_time(start, zone_name).encode() for start in distinct]).take(numbers)


def _by_slices(times: Bytes, length: int, start_of: Callable[[int], int]) -> bytes:
    """Offsets change on quarter hours, so all times within one such slice share a period."""
    slices = kernels.floor_times(times, length, 0, NO_TIME + 1)
    labels, firsts = kernels.label_rows(slices, None)
    starts = packed("q", map(start_of, int64s(kernels.gather(slices, 8, firsts))))
    return kernels.gather(starts, 8, labels)
