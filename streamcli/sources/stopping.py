"""Ends a run early without losing anything that has been read."""

import math
import os
import time

# Python runs a signal's handler only on the main thread, and only while that is awake. A signal
# that comes just before a wait, or to another thread, does not end the wait, so none may be long.
LONGEST_WAIT = 0.5  # seconds


class Stopped(Exception):
    """Raised by a read that was asked to stop."""


class Stop:
    """A request to stop reading. It may come from a signal handler or from any thread."""

    # It is made for the first wait. A signal may end `__init__` early, and `__del__` still runs.
    _pipe: tuple[int, int] | None = None

    def __init__(self) -> None:
        self.requested = False
        self.is_parsing = False  # on the main thread, where raising Stopped loses one block

    def __del__(self) -> None:
        for descriptor in self._pipe or ():
            os.close(descriptor)

    def request(self) -> None:
        """Asks the run to stop, and wakes a read that is waiting for a pipe."""
        if not self.requested:
            self.requested = True
            if self._pipe:
                os.write(self._pipe[1], b"!")

    def wait_for(self, descriptor: int, seconds: float | None = None) -> bool:
        """Waits until the descriptor can be read, and returns False if the seconds pass first.

        Raises Stopped if a stop is requested.
        """
        is_ready = self._wait([descriptor], math.inf if seconds is None else seconds)
        if self.requested:
            raise Stopped
        return is_ready

    def sleep(self, seconds: float) -> None:
        """Waits for that long, or until a stop is requested."""
        self._wait([], seconds)

    def _wait(self, descriptors: list[int], seconds: float) -> bool:
        """Waits for a descriptor or a stop, and returns False if neither comes in time."""
        self._pipe = self._pipe or os.pipe()
        end = time.monotonic() + seconds
        while not self.requested:
            left = max(end - time.monotonic(), 0)
            if _becomes_readable([*descriptors, self._pipe[0]], min(left, LONGEST_WAIT)):
                break
            if left <= LONGEST_WAIT:
                return False
        return True


def _becomes_readable(descriptors: list[int], seconds: float) -> bool:
    import select

    try:
        return bool(select.select(descriptors, [], [], seconds)[0])
    except ValueError:  # `poll` takes a descriptor of any number, but on macOS no terminal
        waiting = select.poll()
        for descriptor in descriptors:
            waiting.register(descriptor, select.POLLIN)
        return bool(waiting.poll(seconds * 1000))
