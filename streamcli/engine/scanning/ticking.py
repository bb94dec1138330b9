"""Calls a function at regular times while a scan runs."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from streamcli.engine.scanning.scan import Scan
from streamcli.errors import StreamcliError
from streamcli.threads import start_thread


@contextmanager
def ticking(
    scan: Scan, seconds: float, tick: Callable[[], None], *, is_needed: bool = True
) -> Iterator[None]:
    """Calls `tick` every so many seconds, between two blocks, even while the input is idle.

    Missed calls are not made up. If no thread can be started, that is an error only if `is_needed`.
    """
    done, failures, start = threading.Event(), [], time.monotonic()

    def beat() -> None:
        try:
            while not done.wait(seconds - (time.monotonic() - start) % seconds):
                with scan.lock:
                    tick()
        except Exception as error:
            failures.append(error)
            scan.stop.request()

    if not (thread := start_thread(beat)) and is_needed:
        raise StreamcliError("cannot start the thread that reports by the clock: raise the limits")
    try:
        yield
    finally:
        done.set()
        if thread:
            thread.join()
    if failures:
        raise failures[0]
