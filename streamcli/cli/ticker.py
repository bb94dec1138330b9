"""What happens by the clock while a scan runs: standing reports, and progress."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from streamcli.cli.talk import can_redraw
from streamcli.engine.scan import Scan
from streamcli.engine.threads import started
from streamcli.errors import StreamcliError

_QUIET_SECONDS = 1.0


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


@contextmanager
def showing_progress(scan: Scan, paths: Sequence[str]) -> Iterator[None]:
    """Only on a terminal, and only once the run is long."""
    if not can_redraw(2) or ("-" in paths and os.isatty(0)):
        yield
        return
    from streamcli.report.progress import clear_progress, show_progress

    start = time.monotonic()
    total = sum(map(os.path.getsize, paths)) if all(map(os.path.isfile, paths)) else 0

    def show() -> None:
        if (seconds := time.monotonic() - start) >= _QUIET_SECONDS:
            done = sum(source.reached for source in scan.sources)
            show_progress(scan.ledger.used, done, total, seconds)

    try:
        with ticking(scan, 0.2, show, is_needed=False):
            yield
    finally:
        if time.monotonic() - start >= _QUIET_SECONDS:
            clear_progress()
