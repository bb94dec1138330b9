"""Decides which periods --keep drops."""

import time
from calendar import monthrange
from datetime import timedelta

from streamcli import kernels
from streamcli.columns.rows import Rows, rows_of
from streamcli.expressions.zones import DAY, SECOND, micros_of, moment_at, zone_named
from streamcli.kernels.buffers import NO_TIME, Bytes, int64s
from streamcli.sketches.capabilities import GroupParameters

_HOUR = 3600 * SECOND


def expired_rows(
    starts: Bytes, length: int, parameters: GroupParameters, *, is_months: bool
) -> Rows:
    """Returns the rows whose period starts more than that length before the newest one."""
    if not starts:
        return b""
    limit = _before(_newest(starts), length, parameters, is_months=is_months)
    if kernels.earliest_time(starts) >= limit:
        return b""
    return rows_of(row for row, start in enumerate(int64s(starts)) if start < limit)


def _newest(starts: Bytes) -> int:
    """Leaves out periods in the future, so that one wrong timestamp cannot erase the history."""
    newest, tomorrow = kernels.newest_time(starts), time.time_ns() // 1000 + DAY
    if newest <= tomorrow:
        return newest
    return max((start for start in int64s(starts) if start <= tomorrow), default=newest)


def _before(start: int, length: int, parameters: GroupParameters, *, is_months: bool) -> int:
    """Goes back on the local clock where the periods do, since a day may have 23 or 25 hours."""
    if not is_months and parameters.per and parameters.per <= _HOUR:
        return start - length
    moment = moment_at(start, zone_named(parameters.timezone))
    try:
        if not is_months:
            return micros_of(moment - timedelta(microseconds=length))
        year, month = divmod(12 * moment.year + moment.month - 1 - length, 12)
        day = min(moment.day, monthrange(year, month + 1)[1])
        return micros_of(moment.replace(year, month + 1, day))
    except (OverflowError, ValueError):  # before the year 1
        return NO_TIME
