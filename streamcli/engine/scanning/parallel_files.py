"""Reads compressed files on a thread each, since one file can be inflated only in order.

It is for sketches that the order of their records does not change. Accounts are kept in order.
"""

import os
from collections.abc import Sequence
from contextlib import closing
from functools import partial

from streamcli.engine.scanning.pipeline import Pipeline
from streamcli.engine.scanning.scan import Scan, check_not_replaced
from streamcli.engine.scanning.sink import Sink
from streamcli.sources.blocks import Extent
from streamcli.sources.files import Source
from streamcli.sources.signatures import CODECS


class _Branch(Sink):
    """Feeds its lane, and keeps the accounts of one file."""

    def __init__(self, aggregator: Sink) -> None:
        super().__init__(aggregator.projection)
        self.consume = aggregator.consume  # type: ignore[method-assign]


def are_compressed(paths: Sequence[str]) -> bool:
    def is_compressed(path: str) -> bool:
        with closing(Source(path)) as source:
            return source.is_file and source.read_at(0, 16).startswith(tuple(CODECS))

    return sum(map(is_compressed, paths[:8])) > 1


def read_in_parallel(scan: Scan, paths: Sequence[str], jobs: int) -> None:
    named = [os.stat(path) for path in paths]

    def read(path: str, status: os.stat_result) -> Scan:
        branch = Scan(
            scan.read_options._replace(jobs=1),
            list(map(_Branch, scan.sinks)),
            scan.stop,
            scan.context,
        )
        branch.lock, branch.sources, branch.is_branch = scan.lock, scan.sources, True
        branch.warn = scan.warn if path == paths[0] else branch.warn
        if not scan.stop.requested:
            with closing(Source(path)) as source:
                check_not_replaced(source, status)
                branch.read(source, Extent())
        return branch

    def finish(branch: Scan) -> None:
        scan.layouts += branch.layouts
        for aggregator, own in zip(scan.sinks, branch.sinks, strict=True):
            aggregator.statistics.add(own.statistics)

    tasks = (partial(read, *each) for each in zip(paths, named, strict=True))
    Pipeline(tasks, finish, scan.stop).run(jobs, room=len(paths))
