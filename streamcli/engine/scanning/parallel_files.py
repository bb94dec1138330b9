"""Reads compressed files on a thread each, since one file can be inflated only in order.

This suits only sinks whose result does not depend on the order of the records. The statistics
are still added up in the order of the files, so that messages name the same first record.
"""

import os
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from threading import Event

from streamcli.engine.scanning.pipeline import Pipeline
from streamcli.engine.scanning.scan import (
    Scan,
    check_not_replaced,
    generations_among,
    ignore_warning,
)
from streamcli.engine.scanning.sink import Sink
from streamcli.query.selecting import Selected
from streamcli.sources.blocks import Extent
from streamcli.sources.files import Source
from streamcli.sources.signatures import CODECS

_FILES_PROBED = 8


class _FileSink(Sink):
    """Forwards the batches of one file to a shared sink, but keeps statistics of its own."""

    def __init__(self, shared: Sink, after_batch: Callable[[], None]) -> None:
        super().__init__(shared.projection)
        self._shared, self._after_batch = shared, after_batch

    def prepare(self, selected: Selected) -> None:
        self._shared.prepare(selected)

    def consume(self, selected: Selected) -> None:
        self._shared.consume(selected)
        self._after_batch()


def _awaits_first_value(sink: Sink) -> bool:
    """Tells whether the next value decides if a `stats` is of numbers or of times."""
    projection = sink.projection
    has_values = "values" in projection.columns or (
        "each" in projection.columns and projection.selection.names_key
    )
    return bool(has_values and projection.value_type and projection.value_type.are_times is None)


def are_compressed(paths: Sequence[str]) -> bool:
    """Tells whether at least two of the first few files are compressed."""

    def is_compressed(path: str) -> bool:
        with closing(Source(path)) as source:
            return source.is_file and source.read_at(0, 16).startswith(tuple(CODECS))

    return sum(map(is_compressed, paths[:_FILES_PROBED])) > 1


def read_in_parallel(scan: Scan, paths: Sequence[str], jobs: int) -> None:
    """Reads the files into the scan's sinks, `jobs` files at a time."""
    statuses = [os.stat(path) for path in paths]
    generations = generations_among(paths, scan.read_options)

    # The first value of the input decides whether a `stats` is of numbers or of times. Until that
    # value is found, each file waits for the one before it.
    may_start = [Event() for _ in range(len(paths) + 1)]
    may_start[0].set()

    def admit_next(number: int) -> None:
        if not any(map(_awaits_first_value, scan.sinks)):
            may_start[number + 1].set()

    def read_in_turn(number: int) -> Scan:
        try:
            may_start[number].wait()
            admit_next(number)
            return read(paths[number], statuses[number], partial(admit_next, number))
        finally:
            may_start[number + 1].set()

    def read(path: str, status: os.stat_result, after_batch: Callable[[], None]) -> Scan:
        child = Scan(
            scan.read_options._replace(jobs=1),
            [_FileSink(sink, after_batch) for sink in scan.sinks],
            scan.stop,
            scan.context,
            warn=scan.warn if path == paths[0] else ignore_warning,  # all would say the same
            parent=scan,
        )
        if not scan.stop.requested:
            with closing(Source(path)) as source:
                check_not_replaced(source, status)
                child.read(source, Extent(), generations)
        return child

    def finish(child: Scan) -> None:
        scan.dispatcher.layouts += child.dispatcher.layouts
        for shared, file_sink in zip(scan.sinks, child.sinks, strict=True):
            shared.statistics.add(file_sink.statistics)

    tasks = (partial(read_in_turn, number) for number in range(len(paths)))
    Pipeline(tasks, finish, scan.stop).run(jobs, most_in_flight=len(paths))
