"""One pass over inputs, for any number of consumers."""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

from streamcli.engine.scanning.file_scan import FileScan, Pause
from streamcli.engine.scanning.sink import Sink
from streamcli.engine.scanning.statistics import counted, first_few
from streamcli.errors import InputError, ParameterError, StreamcliError, naming
from streamcli.formats.detect import detect_layout, first_records
from streamcli.formats.fields import RequestedFields
from streamcli.formats.layout import Layout
from streamcli.query.plan import Plan
from streamcli.query.selecting import QueryContext
from streamcli.query.selection import Projection, fields_requested_by
from streamcli.sources.blocks import Extent
from streamcli.sources.content import Content
from streamcli.sources.files import Input, Source, can_be_read_again
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop, Stopped


class Scan:
    def __init__(
        self,
        read_options: ReadOptions,
        sinks: Sequence[Sink],
        stop: Stop | None = None,
        context: QueryContext | None = None,
    ) -> None:
        self.read_options, self.sinks = read_options, sinks
        self.projections = [sink.projection for sink in sinks]
        self.requested = fields_requested_by(self.projections)
        self.context = context or context_of(self.projections, read_options)
        self.stop = stop or Stop()
        self.lock = threading.Lock()
        self.sources: list[Source] = []
        self.layouts: list[Layout] = []
        self.is_branch = False  # it runs beside others, so no signal handler can interrupt it
        self.blocks = 0  # that have been consumed
        self.current: FileScan | None = None
        self.warn: Callable[[str], None] = lambda message: None
        self.pause: Pause | None = None
        self.after_block: Callable[[], None] = lambda: None
        self.before_member: Callable[[Content], None] = lambda content: None

    def read_all(self, inputs: Sequence[Input], earlier: Sequence[Source] = ()) -> None:
        """With the sources of an `earlier` scan, reads each file only as far as that did."""
        named = [each.status for each in earlier] if earlier else [_status(each) for each in inputs]
        for number, path in enumerate(inputs):
            if self.stop.requested:
                return
            source, status = Source(path) if isinstance(path, str) else path, named[number]
            with closing(source):
                check_not_replaced(source, status)
                if earlier:
                    source.size = min(source.size, earlier[number].size)
                self.read(source, Extent())

    def read(self, source: Source, extent: Extent) -> FileScan | None:
        """None for an archive, and if it was stopped before the first record."""
        self.sources.append(source)
        return self._read(source, extent, 0)

    def _read(self, source: Source, extent: Extent, depth: int) -> FileScan | None:
        try:
            content = Content(source, self.read_options, self.stop)
            if content.container in ("tar", "zip"):
                self._read_members(content, extent, depth)
                return None
            if depth:
                self.before_member(content)
            plan = self.plan(content, layout_of(content, self.read_options, self.requested, extent))
            first_times = [
                plan.first_times(selector, sink.is_live)
                for selector, sink in zip(plan.selectors, self.sinks, strict=True)
            ]
        except Stopped:
            return None
        for regex in plan.regexes if not self.layouts else ():
            if warning := regex.warning():
                self.warn(warning)
        with self.lock:
            self.begin(plan.layout)
            for sink, times in zip(self.sinks, first_times, strict=True):
                if sink.timeline and (dropped := sink.timeline.begin(times)):
                    sink.statistics.skipped += dropped
                    self.warn(
                        f"the window ended in the future: skipped the {counted(dropped)} there"
                    )
            if content.container:
                from streamcli.engine.scanning.columnar_scan import ColumnarFileScan

                self.current = ColumnarFileScan(self, content, plan, extent)
            else:
                self.current = FileScan(self, content, plan, extent)
        try:
            self.current.run()
            return self.current
        finally:
            self.current = None

    def _read_members(self, archive: Content, extent: Extent, depth: int) -> None:
        from streamcli.sources.archives import DEEPEST, members

        if depth == DEEPEST:
            raise InputError(f"{archive.source.name}: archives are nested more than {DEEPEST} deep")
        for member in members(archive):
            if self.stop.requested and not extent.is_resumed:
                return
            self._read(member, Extent(is_resumed=extent.is_resumed, is_whole=True), depth + 1)

    def begin(self, layout: Layout) -> None:
        self.layouts.append(layout)
        for sink in self.sinks:
            sink.begin(layout)

    def plan(self, content: Content | None, layout: Layout) -> Plan:
        def records() -> Iterator[bytes]:
            lines = first_records(content, layout.body) if content and not content.container else ()
            return (line for line in lines if layout.is_record(line))

        try:
            return Plan(layout, self.read_options, self.projections, self.context, records)
        except StreamcliError:
            for projection in self.projections:  # finds the question to blame
                with naming(projection.name):
                    Plan(layout, self.read_options, [projection], self.context, records)
            raise

    def layout_notes(self) -> list[str]:
        return first_few([layout.note for layout in self.layouts])


def layout_of(
    content: Content, read_options: ReadOptions, requested: RequestedFields, extent: Extent
) -> Layout:
    if not content.container:
        return detect_layout(content, read_options, requested, extent)
    if read_options.format not in (None, "auto", content.container):
        raise InputError(
            f"{content.source.name} is in the format {content.container}, not {read_options.format}"
        )
    from streamcli.formats.columnar import Columnar

    return Columnar(content)


def context_of(projections: Sequence[Projection], read_options: ReadOptions) -> QueryContext:
    lists = {}
    for condition in (each for projection in projections for each in projection.selection.where):
        from streamcli.engine.key_files import read_list
        from streamcli.expressions.conditions.syntax import parse, tests_in

        for test in tests_in(parse(condition)):
            if test.path and test.path not in lists:
                lists[test.path] = read_list(test.path, read_options)
    context = QueryContext(time.time_ns() // 1000, lists)
    for selection in (projection.selection for projection in projections):
        if selection.since and selection.until:
            since, until = (
                context.moment(each, selection.zone_name)
                for each in (selection.since, selection.until)
            )
            if since >= until:
                raise ParameterError(
                    f"--since {selection.since} is not before --until {selection.until}"
                )
    return context


def check_not_replaced(source: Source, status: os.stat_result | None) -> None:
    if status and source.is_file and not os.path.samestat(status, source.status):
        raise InputError(f"{source.name} was rotated or replaced during the run: run again")


def _status(path: Input) -> os.stat_result | None:
    return os.stat(path) if isinstance(path, str) and can_be_read_again([path]) else None
