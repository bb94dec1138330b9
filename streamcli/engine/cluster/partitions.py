"""A share of the input, as a worker summarises it, and the merging of two results."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from streamcli.engine.batch_sink import BatchSink
from streamcli.engine.scanning.planner import layout_of
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.statistics import Diagnostic, RecordRefused, ScanStatistics
from streamcli.errors import InputError
from streamcli.formats.columnar import Columnar
from streamcli.query.selecting import QueryContext
from streamcli.query.selection import Projection
from streamcli.sketches import registry
from streamcli.sketches.base import BaseSketch
from streamcli.sources.blocks import Extent
from streamcli.sources.content import Content
from streamcli.sources.files import Source
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop

_LEAST, _MOST = 4 << 20, 256 << 20


class Partition(NamedTuple):
    name: str
    path: str
    size: int  # of the file when the work was planned: a log may grow meanwhile
    fingerprint: tuple[bytes, bytes]
    inode: tuple[str, int]  # and the host that it is known on
    start: int = 0
    end: int | None = None
    lines: int = 0  # before the start, where that is known


class Result(NamedTuple):
    """For one measure."""

    description: dict[str, Any]
    state: bytearray
    statistics: ScanStatistics

    @classmethod
    def of(cls, sketch: BaseSketch, statistics: ScanStatistics) -> "Result":
        return cls(sketch.describe(), registry.state_of(sketch), statistics)

    def sketch(self) -> BaseSketch:
        return registry.restore(self.description, memoryview(bytearray(self.state)))


class Work(NamedTuple):
    read_options: ReadOptions
    aggregations: list[tuple[dict[str, Any], Projection]]  # with the description of each sketch
    context: QueryContext


def plan_partitions(paths: Sequence[str], scan: Scan, tasks: int) -> Iterator[Partition]:
    """About `tasks` shares. CSV goes whole, since a line end may be inside a quoted cell."""
    step = min(max(sum(map(os.path.getsize, paths)) // tasks, _LEAST), _MOST)
    for path in paths:
        with closing(Source(path)) as source:
            content = Content(source, scan.read_options, Stop())
            layout = None
            if content.container not in ("tar", "zip"):
                scan.dispatcher.begin(
                    layout := layout_of(content, scan.read_options, scan.requested, Extent())
                )
            inode = os.uname().nodename, source.status.st_ino
            whole = Partition(path, os.path.abspath(path), source.size, source.fingerprint(), inode)
        if not layout or layout.quoting or not layout.is_divisible or not content.is_direct:
            yield whole
        elif isinstance(layout, Columnar):
            before = accumulate(layout.group_sizes(), initial=0)
            for group, (lines, _) in enumerate(pairwise(before)):
                yield whole._replace(start=group, end=group + 1, lines=lines)
        else:
            starts = range(layout.body, source.size, step)
            yield from (whole._replace(start=start, end=start + step) for start in starts)


def summarise_partition(partition: Partition, work: Work) -> list[Result]:
    sketches, sinks = [], []
    for description, projection in work.aggregations:
        sketches.append(sketch := registry.create(description))
        sinks.append(BatchSink(projection, sketch.update, sketch.batch_size))
        sinks[-1].follow_time_for(sketch)
    read_options = work.read_options._replace(jobs=work.read_options.jobs or 1)
    scan = Scan(read_options, sinks, Stop(), work.context)
    with closing(Source(partition.path)) as source:
        _check_same_file(source, partition)
        try:
            scan.read(source, Extent(partition.start, partition.end, partition.lines))
        except RecordRefused as refusal:
            raise RecordRefused(placed(refusal.diagnostic, partition.path, read_options)) from None
        _check_same_file(source, partition)
    for sink in sinks:
        sink.flush()
    return [
        Result.of(sketch, each.statistics) for sketch, each in zip(sketches, sinks, strict=True)
    ]


def _check_same_file(source: Source, partition: Partition) -> None:
    host, inode = partition.inode
    is_shorter = source.size < partition.size
    source.name, source.size = partition.name, partition.size
    if (
        is_shorter
        or (host == os.uname().nodename and inode != source.status.st_ino)
        or source.fingerprint() != partition.fingerprint
    ):
        raise InputError(
            f"{partition.name} is another file on a worker: if it was rotated, run again"
        )


def merge_results(*partitions: list[Result]) -> list[Result]:
    return [_merged(results) for results in zip(*partitions, strict=True)]


def _merged(results: Sequence[Result]) -> Result:
    sketch, statistics = results[0].sketch(), ScanStatistics()
    for result in results:
        statistics.add(result.statistics)
    for result in results[1:]:
        merge_into(sketch, result.sketch(), statistics)
    return Result.of(sketch, statistics)


def merge_into(sketch: BaseSketch, other: BaseSketch, statistics: ScanStatistics) -> None:
    if dropped := sketch.drop_future(other):
        statistics.skipped += dropped
        statistics.used -= dropped
        statistics.first_skip = statistics.first_skip or Diagnostic(
            "the input", 0, "it is in the future"
        )
    sketch.merge(other)


def placed(skip: Diagnostic, path: str, read_options: ReadOptions) -> Diagnostic:
    """The skip with its line in the whole file. Only this needs the lines before the share."""
    if not skip.start:
        return skip
    with closing(Source(path)) as source:
        source.size = Content(source, read_options, Stop()).base + skip.start - 1
        before = sum(chunk.count(read_options.terminator) for chunk in source.chunks(Stop()))
    return skip._replace(line=skip.line + before + 1, start=0)
