"""What happens by the clock while a scan runs."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from streamcli.engine.scanning.pipeline import started
from streamcli.engine.scanning.scan import Scan
from streamcli.errors import StreamcliError


@contextmanager
def ticking(
    scan: Scan, seconds: float, tick: Callable[[], None], is_needed: bool = True
) -> Iterator[None]:
    """Calls `tick` between batches, also while the input is idle. Missed beats are not made up."""
    done, failures, start = threading.Event(), [], time.monotonic()

    def beat() -> None:
        try:
            while not done.wait(seconds - (time.monotonic() - start) % seconds):
                with scan.lock:
                    tick()
        except Exception as error:
            failures.append(error)
            scan.stop.request()

    if not (thread := started(beat)) and is_needed:
        raise StreamcliError("cannot start the thread that reports by the clock: raise the limits")
    try:
        yield
    finally:
        done.set()
        if thread:
            thread.join()
    if failures:
        raise failures[0]
