"""Divides files into partitions, and holds the tasks that scan and merge them on a worker."""

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from copy import copy
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from streamcli.engine.batch_sink import BatchSink
from streamcli.engine.scanning.scan import Scan, generations_among
from streamcli.engine.scanning.statistics import Diagnostic, RecordRefused, ScanStatistics
from streamcli.engine.scanning.value_types import settle_value_types
from streamcli.errors import InputError
from streamcli.formats.columnar import Columnar
from streamcli.formats.layout import Layout
from streamcli.formats.multiline import join_block
from streamcli.formats.packets.reader import CaptureReader
from streamcli.query.selecting import QueryContext
from streamcli.query.selection import Projection
from streamcli.sketches import registry
from streamcli.sketches.base import BaseSketch
from streamcli.sketches.capabilities import drop_future
from streamcli.sources.blocks import Extent, Heading, blocks
from streamcli.sources.content import Content
from streamcli.sources.files import Source
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop

_SMALLEST_PARTITION, _LARGEST_PARTITION = 4 << 20, 256 << 20
_SEARCHED_AT_ONCE = 1 << 16  # bytes, for the start of a record


class Partition(NamedTuple):
    """A piece of a file that one task reads, and what tells a worker that it sees that file."""

    name: str
    path: str
    size: int  # of the file when the work was planned: a log may grow meanwhile
    fingerprint: tuple[bytes, bytes]
    inode: tuple[str, int]  # the name of the host that planned the work, and the inode there
    start: int = 0
    end: int | None = None
    lines: int = 0  # before the start, where that is known
    heading: Heading | None = None  # of a capture, at the start


class Result(NamedTuple):
    """The sketch of one aggregation over some partitions, in a form that can be sent."""

    description: dict[str, Any]
    state: bytearray
    statistics: ScanStatistics

    @classmethod
    def of(cls, sketch: BaseSketch, statistics: ScanStatistics) -> "Result":
        """Serialises a sketch."""
        return cls(sketch.describe(), registry.state_of(sketch), statistics)

    def sketch(self) -> BaseSketch:
        """Returns a new sketch with this state, which the caller may change."""
        return registry.restore(self.description, memoryview(bytearray(self.state)))


class Work(NamedTuple):
    """The query, as every worker gets it."""

    read_options: ReadOptions
    aggregations: list[tuple[dict[str, Any], Projection]]  # with the description of each sketch
    context: QueryContext
    paths: Sequence[str] = ()  # of all files, among which a split line may go on

    def own_projections(self) -> list[Projection]:
        """Returns projections for one task, so that a type which it settles reaches no other."""
        return [each._replace(value_type=copy(each.value_type)) for _, each in self.aggregations]


def plan_partitions(paths: Sequence[str], scan: Scan, tasks: int) -> Iterator[Partition]:
    """Divides the files into about `tasks` partitions.

    A file stays whole if it is compressed or an archive, or if its lines depend on earlier ones.
    That includes CSV, where a line end may be inside a quoted cell.
    """
    total_size = sum(map(os.path.getsize, paths))
    step = min(max(total_size // tasks, _SMALLEST_PARTITION), _LARGEST_PARTITION)
    for path in paths:
        with closing(Source(path)) as source:
            content = Content(source, scan.read_options, Stop())
            layout = None
            if content.container not in ("tar", "zip"):
                assignments = scan.planner.assignments(content, Extent())
                for each in assignments:
                    scan.dispatcher.of(each.numbers, counts_records=False).begin(each.layout)
                layout = assignments[0].layout
            inode = os.uname().nodename, source.status.st_ino
            whole = Partition(path, os.path.abspath(path), source.size, source.fingerprint(), inode)
            if not layout or layout.quoting or not layout.is_divisible or not content.is_direct:
                yield whole
            elif isinstance(layout, Columnar):
                before = accumulate(layout.group_sizes(), initial=0)
                for group, (lines, _) in enumerate(pairwise(before)):
                    yield whole._replace(start=group, end=group + 1, lines=lines)
            elif layout.format == "pcap":
                yield from _partitions_of_capture(whole, content, step, scan.read_options)
            else:
                starts = _starts_of_partitions(content, layout, step, scan.read_options)
                for start, end in pairwise([*starts, source.size]):
                    yield whole._replace(start=start, end=end)


def _partitions_of_capture(
    whole: Partition, content: Content, step: int, read_options: ReadOptions
) -> Iterator[Partition]:
    """Divides a capture between two packets, about every `step` bytes.

    Nothing marks the start of a packet, so this walks through the lengths of all of them. Any
    damage is left for the worker of the last partition to report.
    """
    partition, packets = whole, 0
    for block in CaptureReader(0, None, read_options.max_record).blocks(content):
        packets += block.packet_count
        if partition.start + step <= block.end < whole.size:
            yield partition._replace(end=block.end)
            heading = block.section.heading()
            partition = whole._replace(start=block.end, lines=packets, heading=heading)
    yield partition


def _starts_of_partitions(
    content: Content, layout: Layout, step: int, read_options: ReadOptions
) -> Iterator[int]:
    """Yields an offset about every `step` bytes. None lies within a record of several lines."""
    start: int | None = layout.body
    while start is not None and start < content.source.size:
        yield start
        start += step
        if layout.multiline:
            start = _start_of_record(content, layout, start, read_options)


def _start_of_record(
    content: Content, layout: Layout, offset: int, read_options: ReadOptions
) -> int | None:
    """Returns where a record starts soon after an offset, or None if none does."""
    assert layout.multiline
    for read in blocks(content, offset, Extent(), read_options, _SEARCHED_AT_ONCE):
        data, start, end, end_offset = read()
        lines = layout.split(data, start, end, read_options, extracts_fields=False)
        split = join_block(lines, layout.multiline, start, end, read_options)
        if split.open_record:
            return end_offset - (end - start) + len(split.head)
    return None


def first_value_types(partition: Partition, work: Work) -> list[bool | None]:
    """Returns whether each aggregation's first value in a partition is a time, if it has one."""
    projections = work.own_projections()
    read = partial(_read, partition, work)
    settle_value_types(projections, work.read_options, work.context, Stop(), read)
    return [each.value_type.are_times if each.value_type else None for each in projections]


def summarise_partition(partition: Partition, work: Work) -> list[Result]:
    """Scans a partition into new sketches, and returns a result for each aggregation."""
    sketches, sinks = [], []
    for (description, _), projection in zip(work.aggregations, work.own_projections(), strict=True):
        sketches.append(sketch := registry.create(description))
        sinks.append(BatchSink(projection, sketch.update, sketch.preferred_batch_size))
        sinks[-1].follow_time_for(sketch)
    read_options = work.read_options._replace(jobs=work.read_options.jobs or 1)
    _read(partition, work, Scan(read_options, sinks, Stop(), work.context))
    for sink in sinks:
        sink.flush()
    return [
        Result.of(sketch, each.statistics) for sketch, each in zip(sketches, sinks, strict=True)
    ]


def _read(partition: Partition, work: Work, scan: Scan) -> None:
    with closing(Source(partition.path)) as source:
        _check_same_file(source, partition)
        try:
            extent = Extent(partition.start, partition.end, partition.lines, lent=partition.heading)
            scan.read(source, extent, generations_among(work.paths, scan.read_options))
        except RecordRefused as refusal:
            raise RecordRefused(
                located_in_file(refusal.diagnostic, partition.path, scan.read_options)
            ) from None
        _check_same_file(source, partition)


def _check_same_file(source: Source, partition: Partition) -> None:
    """Raises unless the worker's file is the planned one, and cuts it to the planned size."""
    host, inode = partition.inode
    is_shorter = source.size < partition.size
    has_other_inode = host == os.uname().nodename and inode != source.status.st_ino
    source.name, source.size = partition.name, partition.size
    if is_shorter or has_other_inode or source.fingerprint() != partition.fingerprint:
        raise InputError(
            f"{partition.name} is not the same file on a worker as it is here: if it was "
            "rotated, run again"
        )


def merge_results(*partitions: list[Result]) -> list[Result]:
    """Merges the results of consecutive partitions, aggregation by aggregation."""
    return [_merged(results) for results in zip(*partitions, strict=True)]


def _merged(results: Sequence[Result]) -> Result:
    sketch, statistics = results[0].sketch(), ScanStatistics()
    for result in results:
        statistics.add(result.statistics)
    for result in results[1:]:
        merge_into(sketch, result.sketch(), statistics)
    return Result.of(sketch, statistics)


def merge_into(sketch: BaseSketch, other: BaseSketch, statistics: ScanStatistics) -> None:
    """Merges `other` into `sketch`. Records dropped for lying in the future count as skipped."""
    if dropped := drop_future(sketch, other):
        statistics.skipped += dropped
        statistics.used -= dropped
        statistics.first_skip = statistics.first_skip or Diagnostic(
            "the input", 0, "it is in the future"
        )
    sketch.merge(other)


def located_in_file(diagnostic: Diagnostic, path: str, read_options: ReadOptions) -> Diagnostic:
    """Returns the diagnostic with its line counted from the start of the file.

    A worker counts lines from the start of its partition, since only messages need the rest.
    """
    if not diagnostic.start:
        return diagnostic
    with closing(Source(path)) as source:
        source.size = Content(source, read_options, Stop()).base + diagnostic.start - 1
        before = sum(chunk.count(read_options.terminator) for chunk in source.chunks(Stop()))
    return diagnostic._replace(line=diagnostic.line + before + 1, start=0)
