"""Ends a run early without losing anything that has been read."""

import os

_LONGEST_SLEEP = 86_400  # seconds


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
        import select

        self._pipe = self._pipe or os.pipe()
        watched = [descriptor, self._pipe[0]]
        is_ready = not self.requested and bool(select.select(watched, [], [], seconds)[0])
        if self.requested:
            raise Stopped
        return is_ready

    def sleep(self, seconds: float) -> None:
        """Waits for that long, or until a stop is requested."""
        import select

        self._pipe = self._pipe or os.pipe()
        if not self.requested and seconds > 0:
            waiting = select.poll()  # unlike `select`, it takes a descriptor of any number
            waiting.register(self._pipe[0], select.POLLIN)
            waiting.poll(min(seconds, _LONGEST_SLEEP) * 1000)
