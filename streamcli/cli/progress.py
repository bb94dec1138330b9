"""Progress on stderr, while a long scan runs."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from streamcli.cli.stderr import can_redraw
from streamcli.engine.scanning.scan import Scan

_QUIET_SECONDS = 1.0


@contextmanager
def showing_progress(scan: Scan, paths: Sequence[str]) -> Iterator[None]:
    """Shows a scan's progress while the context is open.

    It does so only on a terminal, and only once the run has taken a second.
    """
    if not can_redraw(2) or ("-" in paths and os.isatty(0)):
        yield
        return
    from streamcli.engine.scanning.ticking import ticking
    from streamcli.report.progress import clear_progress, show_progress

    start = time.monotonic()
    total = sum(map(os.path.getsize, paths)) if all(map(os.path.isfile, paths)) else 0

    def show() -> None:
        if (seconds := time.monotonic() - start) >= _QUIET_SECONDS:
            done = sum(source.reached for source in scan.sources)
            show_progress(scan.sinks[0].statistics.used, done, total, seconds)

    try:
        with ticking(scan, 0.2, show, is_needed=False):
            yield
    finally:
        if time.monotonic() - start >= _QUIET_SECONDS:
            clear_progress()
