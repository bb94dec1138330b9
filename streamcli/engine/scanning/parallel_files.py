"""Reads compressed files on a thread each, since one file can be inflated only in order.

This suits only sinks whose result does not depend on the order of the records. The statistics
are still added up in the order of the files, so that messages name the same first record.
"""

import os
from collections.abc import Sequence
from contextlib import closing
from functools import partial

from streamcli.engine.scanning.pipeline import Pipeline
from streamcli.engine.scanning.scan import (
    Scan,
    check_not_replaced,
    generations_among,
    ignore_warning,
)
from streamcli.engine.scanning.sink import Sink
from streamcli.engine.scanning.value_types import settle_value_types
from streamcli.query.selecting import Selected
from streamcli.sources.blocks import Extent
from streamcli.sources.files import Source
from streamcli.sources.signatures import CODECS

_FILES_PROBED = 8


class _FileSink(Sink):
    """Forwards the batches of one file to a shared sink, but keeps statistics of its own."""

    def __init__(self, shared: Sink) -> None:
        super().__init__(shared.projection)
        self._shared = shared

    def prepare(self, selected: Selected) -> None:
        self._shared.prepare(selected)

    def consume(self, selected: Selected) -> None:
        self._shared.consume(selected)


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
    settle_value_types(
        scan.projections, scan.read_options, scan.context, scan.stop, lambda it: it.read_all(paths)
    )

    def read(path: str, status: os.stat_result) -> Scan:
        child = Scan(
            scan.read_options._replace(jobs=1),
            [_FileSink(sink) for sink in scan.sinks],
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

    tasks = (partial(read, *each) for each in zip(paths, statuses, strict=True))
    Pipeline(tasks, finish, scan.stop).run(jobs, most_in_flight=len(paths))
