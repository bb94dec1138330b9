"""The reading of one input: blocks are parsed side by side, and consumed in order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from streamcli import kernels
from streamcli.columns.rows import first_row, row_count, rows_of
from streamcli.engine.scanning.pipeline import Pipeline, default_jobs
from streamcli.engine.scanning.sink import Sink
from streamcli.engine.scanning.statistics import Refused, Skip
from streamcli.errors import InputError
from streamcli.formats.splitting import RecordWarning, Split
from streamcli.query.plan import Plan
from streamcli.query.selecting import RowError, Selected, Selector
from streamcli.sources.blocks import Block, Extent, blocks
from streamcli.sources.content import Content, RecordTooLong
from streamcli.sources.stopping import Stopped

if TYPE_CHECKING:
    from streamcli.engine.scanning.scan import Scan

_NOT_WORTH_THREADS = 1 << 20
_BYTES_IN_FLIGHT = 11 << 20
_LATE = "the record came too late for the window, which had moved past its time"


class Pause:
    """For a call after every so many records, at which all consumers have come equally far."""

    def __init__(self, records: int, call: Callable[[], None]) -> None:
        self._every, self._due, self.call = records, records, call

    def parts(self, count: int) -> Iterator[tuple[range, bool]]:
        """The rows of a block, and whether the call is due after them."""
        start = 0
        while count - start >= self._due:
            stop, self._due = start + self._due, self._every
            yield range(start, stop), True
            start = stop
        self._due -= count - start
        yield range(start, count), False


class Parsed(NamedTuple):
    plan: Plan
    split: Split
    selections: list[Selected]  # one for each consumer


class FileScan:
    """`offset` and `lines` tell how far the input has been consumed."""

    def __init__(self, scan: Scan, content: Content, plan: Plan, extent: Extent) -> None:
        self._scan, self._content, self._plan, self._extent = scan, content, plan, extent
        self.source, self.layout = content.source, plan.layout
        is_at_top = extent.start <= self.layout.body or self.layout.is_whole
        self.is_whole = self.layout.is_whole or extent.is_whole
        if self.layout.is_whole:
            self._extent = Extent(is_resumed=extent.is_resumed)
        self.has_lent_header = bool(extent.lent)
        self._may_stop = not (self.is_whole and extent.is_resumed)
        self.offset = self.layout.body if is_at_top else extent.start
        self.lines = self.layout.lines_before if is_at_top else extent.lines
        self._partition_start = 0 if is_at_top or extent.end is None else extent.start
        self._open: list[bytes] = []  # a record that goes on

    def run(self) -> None:
        scan = self._scan
        is_small = self._content.is_direct and self.source.size - self.offset <= _NOT_WORTH_THREADS
        needs_re = any(regex.needs_re for regex in self._plan.regexes)
        jobs = 1 if is_small or needs_re else scan.read_options.jobs or default_jobs()
        try:
            Pipeline(self._tasks(jobs), self._finish, scan.stop).run(jobs)
        except RecordTooLong as error:
            raise Refused(self._at(0, str(error))) from None
        except Stopped:
            return
        while self._open and not (scan.stop.requested and self._may_stop):
            if not self.layout.quoting:
                if not self._extent.is_growing:
                    self._finish_unfinished()
                return
            if not self._extent.is_resumed:
                raise Refused(self._at(0, "a quote is never closed"))
            if self._extent.is_growing and not self._is_stray():
                waiting = RecordWarning(
                    "a quote is still open, so the lines from here on wait", 0, 1
                )
                for sink in scan.sinks:
                    self._add_warning(sink, waiting)
                return
            self._pass_over_stray()

    def _tasks(self, jobs: int) -> Iterator[Callable[[], tuple[Block, Parsed]]]:
        stop, largest = self._scan.stop, max(_BYTES_IN_FLIGHT // (jobs + 2), 1 << 20)
        is_file = self._scan.sources[-1].is_file
        is_alone = jobs == 1 and self._may_stop and not self._scan.is_branch
        parse = self._parse_alone if is_alone else self._parse
        try:
            for read in blocks(
                self._content, self.offset, self._extent, self._scan.read_options, largest
            ):
                if stop.requested and is_file and self._may_stop:  # what a pipe gave is consumed
                    return
                yield partial(parse, read)
        except (Stopped, InputError):
            # Ctrl-C also ends the program that writes to us, which cuts its output short.
            if not (stop.requested and self._may_stop):
                raise

    def _parse(self, read: Callable[[], Block]) -> tuple[Block, Parsed]:
        block, plan = read(), self._plan
        return block, self._select(plan, plan.split(*block[:3]))

    def _parse_alone(self, read: Callable[[], Block]) -> tuple[Block, Parsed]:
        self._scan.stop.is_parsing = True
        try:
            return self._parse(read)
        finally:
            self._scan.stop.is_parsing = False

    def _select(self, plan: Plan, split: Split) -> Parsed:
        frame, selections = plan.frame(split), []
        for selector, sink in zip(plan.selectors, self._scan.sinks, strict=True):
            selections.append(selector.select(frame, split, self._scan.read_options))
            sink.prepare(selections[-1])
        return Parsed(plan, split, selections)

    def _parse_text(self, text: bytes) -> Parsed:
        return self._select(self._plan, self._plan.split(text, 0, len(text)))

    def _finish(self, result: tuple[Block, Parsed]) -> None:
        (data, start, end, offset), parsed = result
        if start == end:
            return
        if self._open or parsed.plan is not self._plan:
            # The block was parsed as if a record began it, under the fields that were known then.
            self._open.append(data[start:end])
            if self.layout.quoting and b'"' not in self._open[-1]:
                self._check_open_record()
                return
            parsed = self._parse_text(b"".join(self._open))
        while parsed.split.following:
            rest, layout = parsed.split.following
            self._consume(parsed, offset - len(rest))
            with self._scan.lock:
                self.layout, self._plan = layout, self._scan.plan(None, layout)
                self._scan.begin(layout)
            parsed = self._parse_text(rest)
        self._open = [parsed.split.open_record] if parsed.split.open_record else []
        self._consume(parsed, offset - len(parsed.split.open_record))
        self._check_open_record()

    def _finish_unfinished(self) -> None:
        text, self._open = b"".join(self._open), []
        parsed = self._select(self._plan, self._plan.split_unfinished(text))
        self._consume(parsed, self.offset + len(text))

    def _consume(self, parsed: Parsed, offset: int) -> None:
        split, scan = parsed.split, self._scan
        with scan.lock:
            scan.blocks += 1
            for sink in scan.sinks:
                for add_warning in split.warnings:
                    self._add_warning(sink, add_warning)
            if not scan.pause:
                self._hand_over(parsed.selections, split)
            for rows, is_due in scan.pause.parts(len(split.records)) if scan.pause else ():
                part = self._plan.frame(split).take(rows_of(rows))
                self._hand_over(
                    [each.select(part, split, scan.read_options) for each in self._plan.selectors],
                    split,
                )
                if is_due and scan.pause:
                    scan.pause.call()
            if split.refusal:
                raise Refused(self._at(*split.refusal))
            self.offset = offset
            self.lines += split.lines
            scan.after_block()

    def _hand_over(self, selections: list[Selected], split: Split) -> None:
        for selector, sink, selected in zip(
            self._plan.selectors, self._scan.sinks, selections, strict=True
        ):
            if sink.timeline and selected.block.count:
                selected = self._in_time(selector, sink, selected, split)
            self._account(sink, selected, split)
            sink.consume(selected)
            if selected.refusal:
                raise Refused(self._explained(selected.refusal, split))

    def _in_time(
        self, selector: Selector, sink: Sink, selected: Selected, split: Split
    ) -> Selected:
        """Skips the records that leap ahead, and tells the batch how far time has come."""
        timeline, time = sink.timeline, selector.time
        assert timeline and time
        block = selected.block
        times = followed = block.value(time)
        if selector.until is not None:
            followed = times.without(
                kernels.other_rows(times.rows_before(selector.until), len(times))
            )
        clock, leaps = timeline.follow(followed)
        if leaps and not selected.refusal:
            selected = selector.select(
                block.having(time, times.without(leaps)), split, self._scan.read_options
            )
            sink.prepare(selected)
            sink.statistics.ahead += row_count(leaps)
        if timeline.window:
            if selected.kept is not block:
                clock = clock.take(selected.kept.rows_in(block))
            selected.clock, selected.batch.newest = clock, timeline.newest
            if late := timeline.window.late_rows(selected.batch.raw("times"), clock.raw):
                place = split.place(selected.kept.origin(first_row(late)))
                selected.warnings.append(RecordWarning(_LATE, place, row_count(late)))
        return selected

    def _check_open_record(self) -> None:
        limit = self._scan.read_options.max_record
        if self._open and sum(map(len, self._open)) > limit + 2:
            if not self.layout.quoting:
                self._finish_unfinished()
                return
            if not self._extent.is_resumed:
                reason = f"a quote is not closed within --max-record ({limit:,} bytes)"
                raise Refused(self._at(0, reason))
            self._pass_over_stray()

    def _is_stray(self) -> bool:
        """Whether the lines after an open quote are rows of the table, and not more of its cell."""
        later = b"".join(self._open).split(self._scan.read_options.terminator, 101)[1:-1]
        width = len(self.layout.columns) or len(self.layout.cells(later[-1] if later else b""))
        fitting = sum(len(self.layout.cells(line)) == width for line in later)
        return 2 * fitting > len(later) >= (1 if width > 1 else 10) or len(later) == 100

    def _pass_over_stray(self) -> None:
        text, self._open = b"".join(self._open), []
        line, _, rest = text.partition(self._scan.read_options.terminator)
        end = self.offset + len(text)
        self._consume(self._select(self._plan, self._plan.split_unfinished(line)), end - len(rest))
        self._finish(self._parse(lambda: (rest, 0, len(rest), end)))

    def _account(self, sink: Sink, selected: Selected, split: Split) -> None:
        statistics = sink.statistics
        statistics.enter(selected)
        if selected.first_skipped and not statistics.first_skip:
            statistics.first_skip = self._explained(selected.first_skipped, split)
        for add_warning in selected.warnings:
            self._add_warning(sink, add_warning)

    def _add_warning(self, sink: Sink, add_warning: RecordWarning) -> None:
        first = self._at(add_warning.lines, f"{add_warning.subject} {add_warning.topic}".strip())
        sink.statistics.add_warning(add_warning.topic, first, add_warning.records)

    def _explained(self, unusable: RowError, split: Split) -> Skip:
        return self._at(split.place(unusable.origin), *unusable.explain())

    def _at(self, lines: int, reason: str, fields: str = "") -> Skip:
        line = self.lines + lines + 1
        return Skip(self.source.name, line, reason, fields, self._partition_start, self.layout.unit)
