"""Follows the newest time of a stream, so that one wrong timestamp cannot empty a window."""

import time
from collections.abc import Callable

from streamcli import kernels
from streamcli.columns.arrays import Times
from streamcli.columns.rows import Rows
from streamcli.kernels.buffers import NO_TIME
from streamcli.sketches.windows.windowed import LEAP, Windowed

_ANY_LEAP = 2**62
_MOST_MISTAKEN = 100  # records: a window with more in the future is not taken for a mistake


class Timeline:
    """Tracks how far a stream's time has come, and finds the records that leap ahead of it.

    A record leaps if it is far ahead of both the clock and the records before it. A stream that
    is in the future from its start is followed wherever it goes.

    Args:
        window: The window of time that the records go into, if there is one.
        settle: Puts into the window the records that still wait to go there.
    """

    def __init__(self, window: Windowed | None, settle: Callable[[], None] = lambda: None) -> None:
        self.window, self._settle = window, settle
        self._newest = window.newest if window else NO_TIME
        self._is_ahead = self._newest > _now() + LEAP

    def begin(self, first_times: list[int]) -> int:
        """Starts an input whose first records have these times.

        If those are in the present while the window holds a few records of the future, it empties
        the window. It returns how many records it dropped.
        """
        present = sum(each <= _now() + LEAP for each in first_times)
        is_ahead = 2 * present < len(first_times)
        if self._newest == NO_TIME:
            self._is_ahead = is_ahead
        elif self._is_ahead and first_times and not is_ahead and self.window:
            self._settle()
            if self.window.window().records <= _MOST_MISTAKEN:
                self._newest, self._is_ahead = NO_TIME, False
                return self.window.start_over()
        return 0

    def follow(self, times: Times) -> tuple[Times, Rows]:
        """Returns the newest time up to each row, and the rows that leap."""
        most = _ANY_LEAP if self._is_ahead else LEAP
        clock, leaps = kernels.follow_times(times.raw, self._newest, _now(), most)
        self._newest = Times(clock)[-1] if clock else self._newest
        return Times(clock), leaps

    def reach(self, newest: int) -> None:
        """Moves on to the newest time of records that were read elsewhere, as on a cluster."""
        self._newest = max(self._newest, newest)

    @property
    def newest(self) -> int:
        """The newest time so far, in microseconds since the epoch."""
        return self._newest


def _now() -> int:
    return time.time_ns() // 1000
