"""Ends a run early without losing anything that has been read."""

import os


class Stopped(Exception):
    """Raised by a read that was asked to stop."""


class Stop:
    """May be requested from a signal handler or any thread, and wakes a blocked read."""

    def __init__(self) -> None:
        self.requested = False
        self.is_parsing = False  # on the main thread, where raising Stopped loses one block
        self._woken, self._wake = os.pipe()

    def __del__(self) -> None:
        os.close(self._woken)
        os.close(self._wake)

    def request(self) -> None:
        if not self.requested:
            self.requested = True
            os.write(self._wake, b"!")

    def wait_for(self, descriptor: int) -> None:
        import select

        select.select([descriptor, self._woken], [], [])
        if self.requested:
            raise Stopped
