"""Sorts times into steps, and follows the newest of them."""

import math
from bisect import bisect_right
from datetime import datetime, timedelta, timezone

from streamcli.kernels.buffers import NO_TIME, Bytes, doubles, int64s, laid_out, packed


def floor_times(times: Bytes, step: int, origin: int, earliest: int) -> bytes:
    """Returns the start of each time's step, or NO_TIME for a time before `earliest`."""
    floors = (NO_TIME if at < earliest else at - (at - origin) % step for at in int64s(times))
    return packed("q", floors)


def _offset_at(time: int, offsets: Bytes) -> int:
    starts, shifts = int64s(offsets)[::2], int64s(offsets)[1::2]
    return shifts[max(bisect_right(starts, time) - 1, 0)]


def format_local_times(seconds: Bytes, offsets: Bytes) -> tuple[bytes, bytes]:
    """Formats doubles that count seconds since 1970 as ISO 8601, to the nearest microsecond.

    `offsets` are those of a zone, as for `cycle_slots`. NaN gives a missing text, and so does a
    time outside the years 1 to 9999.
    """

    def timestamp(value: float) -> bytes:
        if not abs(value) < 1e12:
            return b""
        whole = math.floor(value)
        micros = whole * 10**6 + int((value - whole) * 1e6 + 0.5)
        zone = timezone(timedelta(microseconds=_offset_at(micros, offsets)))
        try:
            local = datetime(1970, 1, 1) + (timedelta(microseconds=micros) + zone.utcoffset(None))
        except OverflowError:
            return b""
        return local.replace(tzinfo=zone).isoformat().replace("+00:00", "Z").encode()

    return laid_out(list(map(timestamp, doubles(seconds))))


def cycle_slots(times: Bytes, offsets: Bytes, length: int, slots: int) -> bytes:
    """Returns the slot of each local time in a cycle that began in 1970, such as its hour of day.

    The cycle has `slots` slots of `length` microseconds, and a missing time gets the number
    `slots`. `offsets` has sorted pairs of a time, and the zone's offset from then on.
    """

    def slot(time: int) -> int:
        local = time + _offset_at(time, offsets)
        return slots if time == NO_TIME else local // length % slots

    return packed("I", map(slot, int64s(times)))


def newest_time(times: Bytes) -> int:
    """Returns the greatest time, or NO_TIME if there is none."""
    return max(int64s(times), default=NO_TIME)


def follow_times(times: Bytes, newest: int, now: int, most: int) -> tuple[bytes, bytes]:
    """Returns the newest time up to each row, and the rows that leap ahead and do not count.

    A time leaps if it is more than `most` after both the newest one and `now`.
    """
    clock, leaps = [], []
    for row, time in enumerate(int64s(times)):
        if time > max(newest, now) + most:
            leaps.append(row)
        else:
            newest = max(newest, time)
        clock.append(newest)
    return packed("q", clock), packed("I", leaps)


def late_rows(times: Bytes, clock: Bytes, length: int, pane: int) -> bytes:
    """Returns the rows that are before the first pane of a window that ends at their `clock`."""
    rows = enumerate(zip(int64s(times), int64s(clock), strict=True))
    return packed("I", [row for row, (at, end) in rows if at < (end - length) // pane * pane])


def earliest_time(times: Bytes) -> int:
    """Returns the least time, or the greatest possible one if there is none."""
    return min(int64s(times), default=2**63 - 1)
