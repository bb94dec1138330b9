"""Sorts times into steps, and follows the newest of them."""

from bisect import bisect_right

from streamcli.kernels.buffers import NO_TIME, Bytes, int64s, packed


def floor_times(times: Bytes, step: int, origin: int, earliest: int) -> bytes:
    """Returns the start of each time's step, or NO_TIME for a time before `earliest`."""
    floors = (NO_TIME if at < earliest else at - (at - origin) % step for at in int64s(times))
    return packed("q", floors)


def cycle_slots(times: Bytes, offsets: Bytes, length: int, slots: int) -> bytes:
    """Returns the slot of each local time in a cycle that began in 1970, such as its hour of day.

    The cycle has `slots` slots of `length` microseconds, and a missing time gets the number
    `slots`. `offsets` has sorted pairs of a time, and the zone's offset from then on.
    """
    starts, shifts = int64s(offsets)[::2], int64s(offsets)[1::2]

    def slot(time: int) -> int:
        local = time + shifts[max(bisect_right(starts, time) - 1, 0)]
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
