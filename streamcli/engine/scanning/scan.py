"""Reads a list of inputs once, for any number of sinks."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

from streamcli.engine.scanning.dispatcher import Dispatcher, RecordInterval
from streamcli.engine.scanning.file_scan import FileObserver, FileScan, ScanEnvironment
from streamcli.engine.scanning.layouts import Assignment
from streamcli.engine.scanning.planner import Planner
from streamcli.engine.scanning.sink import Sink
from streamcli.engine.scanning.statistics import Diagnostic, counted, first_few
from streamcli.engine.scanning.text_scan import TextFileScan
from streamcli.errors import InputError
from streamcli.formats.first_lines import are_enough, await_first_lines
from streamcli.formats.layout import Layout
from streamcli.query.plan import Plan
from streamcli.query.selecting import QueryContext
from streamcli.query.selection import fields_requested_by
from streamcli.sources.blocks import Extent
from streamcli.sources.content import Content
from streamcli.sources.files import Input, Source, can_be_read_again
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop, Stopped

if TYPE_CHECKING:
    from streamcli.engine.scanning.generations import Generations

_NO_OBSERVER = FileObserver()
_TABLE_SUFFIXES = (".csv", ".tsv", ".json", ".jsonl", ".ndjson", ".parquet", ".arrow")
_PROSE_SUFFIXES = (".txt", ".md", ".rst", ".html")


def ignore_warning(message: str) -> None:
    """Stands in for `warn` where nobody listens."""


class Scan:
    """One reading of the inputs, which gives every sink the records that it selects.

    Args:
        read_options: How the inputs are laid out, and how many threads read them.
        sinks: Where the records go.
        stop: Ends the scan early when it is requested, at the end of a block.
        context: The present time and the lists that the sinks' conditions refer to.
        warn: Receives the warnings that cannot wait for the end of the scan.
        interval: A call to make after every so many records.
        parent: A scan that reads other files on other threads, whose lock this one shares.

    Attributes:
        lock: Whoever holds it sees the sinks between two blocks.
        sources: The inputs that have been opened so far.
    """

    def __init__(
        self,
        read_options: ReadOptions,
        sinks: Sequence[Sink],
        stop: Stop,
        context: QueryContext,
        *,
        warn: Callable[[str], None] = ignore_warning,
        interval: RecordInterval | None = None,
        parent: Scan | None = None,
    ) -> None:
        self.read_options, self.sinks, self.stop, self.context = read_options, sinks, stop, context
        self.warn = warn
        self.projections = [sink.projection for sink in sinks]
        self.requested = fields_requested_by(self.projections)
        self.lock: threading.Lock = parent.lock if parent else threading.Lock()
        self.sources: list[Source] = parent.sources if parent else []
        self.dispatcher = Dispatcher(read_options, sinks, interval)
        self.planner = Planner(read_options, self.projections, context)
        # A window without --time takes the moment at which a record is read for its time.
        is_by_clock = any("arrivals" in each.columns for each in self.projections)
        self._can_wait = not (self.dispatcher.is_live or is_by_clock)
        self._is_interruptible = parent is None
        self._only_input: Source | None = None

    def read_all(self, inputs: Sequence[Input], earlier: Sequence[Source] = ()) -> None:
        """Reads the inputs one after another.

        Given the sources of an `earlier` scan, it reads each file only as far as that scan did.
        """
        statuses = [each.status for each in earlier] if earlier else _statuses(inputs)
        generations = generations_among(inputs, self.read_options)
        for number, path in enumerate(inputs):
            if self.stop.requested:
                return
            source = Source(path) if isinstance(path, str) else path
            self._only_input = source if len(inputs) == 1 else None
            with closing(source):
                check_not_replaced(source, statuses[number])
                if earlier:
                    source.size = min(source.size, earlier[number].size)
                self.read(source, Extent(), generations)

    def read(
        self,
        source: Source,
        extent: Extent,
        generations: Generations | None = None,
        observer: FileObserver = _NO_OBSERVER,
    ) -> FileScan | None:
        """Reads an extent of one input, and returns the file scan, which tells how far it came.

        Returns None for an archive, and if the scan was stopped before the first record.
        `generations` are the files in which a container's split lines may begin or end.
        """
        self.sources.append(source)
        environment = ScanEnvironment(
            self.read_options,
            self.planner,
            self.dispatcher,
            self.lock,
            self.stop,
            observer,
            generations if source.is_file else None,
            is_interruptible=self._is_interruptible,
            is_from_file=source.is_file,
        )
        return self._read(environment, source, extent, depth=0)

    def layout_notes(self) -> list[str]:
        """Returns what the user should know about the layouts that were detected."""
        return first_few([layout.note for layout in self.dispatcher.layouts])

    def forget_inputs(self) -> None:
        """Lets go of the inputs and layouts so far, for a scan that is used again and again."""
        self.sources.clear()
        self.dispatcher.layouts.clear()

    def _read(
        self, environment: ScanEnvironment, source: Source, extent: Extent, depth: int
    ) -> FileScan | None:
        try:
            content = Content(source, self.read_options, self.stop)
            if content.container in ("tar", "zip"):
                self._read_archive(environment, content, extent, depth)
                return None
            if depth:
                environment.observer.before_member(content)
            if not content.container and (source.is_file or self._can_wait):
                await_first_lines(content, self.read_options, self.requested, self.stop)
            is_short = not are_enough(content.text.head, self.read_options)
            size, has_ended = len(content.text.head), content.text.has_ended
            assignments = self.planner.assignments(content, extent)
            planned = self._begin_all(environment, content, assignments)
        except Stopped:
            return None
        file_scan = _file_scan_of(planned, content, extent)
        if assignments[0].overruled:
            self._warn_of_shared_format(assignments[0], file_scan)
        plans = [(plan, each.numbers) for (_, plan), each in zip(planned, assignments, strict=True)]
        may_change = not content.container and self._rests_on_lines(file_scan.layout)
        if may_change and is_short and not has_ended:
            from streamcli.engine.scanning.recheck import PipeRecheck

            recheck = PipeRecheck(content, self.planner, plans, self.warn)
            file_scan.run()
            recheck.check()
            return file_scan
        if may_change and 0 < extent.detected_from < size:
            from streamcli.engine.scanning.recheck import note_on_grown_file

            if note := note_on_grown_file(content, self.planner, plans, extent):
                self.warn(note)
        file_scan.detected_from = size if may_change and is_short else 0
        file_scan.run()
        return file_scan

    def _rests_on_lines(self, layout: Layout) -> bool:
        """Tells whether more lines of an input might have led to another layout."""
        return not layout.is_whole and (layout.format != "text" or self.requested.shows_format)

    def _begin_all(
        self, environment: ScanEnvironment, content: Content, assignments: list[Assignment]
    ) -> list[tuple[ScanEnvironment, Plan]]:
        """Returns a plan for each layout, with the environment in which it is carried out."""
        if len(assignments) == 1:
            return [(environment, self._begin(environment, content, assignments[0].layout))]
        planned: list[tuple[ScanEnvironment, Plan]] = []
        for layout, numbers, _ in assignments:
            dispatcher = self.dispatcher.of(numbers, counts_records=not planned)
            own = environment._replace(planner=self.planner.of(numbers), dispatcher=dispatcher)
            if planned:  # the first scan calls this one, and holds the scan's lock meanwhile
                own = own._replace(lock=threading.Lock(), observer=_NO_OBSERVER)
            planned.append((own, self._begin(own, content, layout)))
        return planned

    def _begin(self, environment: ScanEnvironment, content: Content, layout: Layout) -> Plan:
        """Plans the reading of an input, and readies the sinks for its records."""
        planner, sinks = environment.planner, environment.dispatcher.sinks
        plan = planner.plan(content, layout)
        if content.source is self._only_input:
            planner.check_fields(plan)
        first_times = [
            plan.first_times(selector, is_awaited=sink.is_live)
            for selector, sink in zip(plan.selectors, sinks, strict=True)
        ]
        is_first_input = all(each.name == layout.name for each in self.dispatcher.layouts[:1])
        for regex in plan.regexes if is_first_input else ():
            if warning := regex.warning():
                self.warn(warning)
        with self.lock:
            environment.dispatcher.begin(layout)
            for sink, times in zip(sinks, first_times, strict=True):
                if sink.timeline and (dropped := sink.timeline.begin(times)):
                    sink.statistics.skipped += dropped
                    self.warn(
                        f"the window ended in the future: skipped the {counted(dropped)} there"
                    )
        return plan

    def _warn_of_shared_format(self, assignment: Assignment, file_scan: FileScan) -> None:
        """Warns those questions of a job that would read another format if they were alone."""
        from streamcli.engine.scanning.job_layouts import may_answer_otherwise, note_on_overruled

        layout = assignment.layout
        for number, own in assignment.overruled:
            sink = self.sinks[number]
            warn = partial(self._warn_of_input, layout.name, note_on_overruled(own, layout), [sink])
            if may_answer_otherwise(sink.projection, own, layout):
                warn()
            elif layout.has_split_lines and isinstance(file_scan, TextFileScan):
                file_scan.on_split_line.append(warn)

    def _read_archive(
        self, environment: ScanEnvironment, archive: Content, extent: Extent, depth: int
    ) -> None:
        from streamcli.sources.archives import DEEPEST, LeftOut, members

        if depth == DEEPEST:
            raise InputError(f"{archive.source.name}: archives are nested more than {DEEPEST} deep")
        environment = environment._replace(generations=None)
        member_extent = Extent(is_resumed=extent.is_resumed, is_whole=True)
        prose_member, has_tables = None, False
        for member in members(archive):
            if self.stop.requested and not extent.is_resumed:
                return
            if isinstance(member, LeftOut):
                self._warn_of_input(member.name, member.reason)
            elif file_scan := self._read(environment, member, member_extent, depth + 1):
                if member.name.lower().endswith(_TABLE_SUFFIXES):
                    has_tables = True
                elif _may_be_prose(member.name) and file_scan.offset:
                    prose_member = prose_member or member.name
        if prose_member and has_tables:
            self._warn_of_input(
                prose_member, "the file lies among tables, and was read as data too"
            )

    def _warn_of_input(self, name: str, reason: str, sinks: Sequence[Sink] = ()) -> None:
        with self.lock:
            for sink in sinks or self.sinks:
                sink.statistics.add_warning(reason, Diagnostic(name, 0, reason))


def _file_scan_of(
    planned: Sequence[tuple[ScanEnvironment, Plan]], content: Content, extent: Extent
) -> FileScan:
    """Returns the scan that suits the first plan, and that leads those of any others."""
    (environment, plan), *others = planned
    if others:
        from streamcli.engine.scanning.leading_scan import LeadingFileScan

        led = [_text_scan_of(own, content, its_plan, extent) for own, its_plan in others]
        return LeadingFileScan(environment, content, plan, extent, led)
    if plan.layout.format == "pcap":
        from streamcli.engine.scanning.capture_scan import CaptureFileScan

        return CaptureFileScan(environment, content, plan, extent)
    if content.container:
        from streamcli.engine.scanning.columnar_scan import ColumnarFileScan

        return ColumnarFileScan(environment, content, plan, extent)
    return _text_scan_of(environment, content, plan, extent)


def _text_scan_of(
    environment: ScanEnvironment, content: Content, plan: Plan, extent: Extent
) -> TextFileScan:
    if not plan.layout.multiline:
        return TextFileScan(environment, content, plan, extent)
    from streamcli.engine.scanning.multiline_scan import MultilineFileScan

    return MultilineFileScan(environment, content, plan, extent)


def _may_be_prose(member_name: str) -> bool:
    """Tells whether a member is named as notes are, or is hidden as settings are."""
    name = member_name.lower().replace(":", "/").rpartition("/")[2]
    return name.endswith(_PROSE_SUFFIXES) or name.startswith((".", "_"))


def generations_among(inputs: Sequence[Input], read_options: ReadOptions) -> Generations | None:
    """Returns the inputs as possible generations of rotated logs, if there are several."""
    if len(inputs) < 2:
        return None
    from streamcli.engine.scanning.generations import Generations

    return Generations([path for path in inputs if isinstance(path, str)], read_options)


def check_not_replaced(source: Source, status: os.stat_result | None) -> None:
    """Raises if an opened file is not the one that had its name when the run began."""
    if status and source.is_file and not os.path.samestat(status, source.status):
        raise InputError(f"{source.name} was rotated or replaced during the run: run again")


def _statuses(inputs: Sequence[Input]) -> Sequence[os.stat_result | None]:
    return [os.stat(str(each)) if can_be_read_again([each]) else None for each in inputs]
