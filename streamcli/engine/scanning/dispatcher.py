"""Takes parsed records to the sinks of a scan, and keeps each sink's statistics."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

from streamcli import kernels
from streamcli.columns.rows import first_row, row_count, rows_of
from streamcli.engine.scanning.sink import Sink
from streamcli.engine.scanning.statistics import Diagnostic, RecordRefused
from streamcli.formats.layout import Layout
from streamcli.formats.splitting import RecordWarning, Split
from streamcli.query.plan import Plan
from streamcli.query.selecting import RowError, Selected, Selector
from streamcli.sources.read_options import ReadOptions

_LATE = "the record came too late for the window, which had moved past its time"


class Locate(Protocol):
    """Turns a place within the current block into a place in its file."""

    def __call__(self, lines_before: int, reason: str, fields: str = "", /) -> Diagnostic:
        """Returns a diagnostic for the line that follows so many lines of the block."""


class ParsedBlock(NamedTuple):
    """The records of one block, and what each sink's projection selected from them."""

    plan: Plan
    split: Split
    selections: list[Selected]  # in the order of the sinks


class RecordInterval:
    """Calls a function after every so many records, when all sinks have come equally far."""

    def __init__(self, records: int, call: Callable[[], None]) -> None:
        self._length, self._remaining, self.call = records, records, call

    def parts(self, count: int) -> Iterator[tuple[range, bool]]:
        """Divides a block of `count` rows. Yields each part, and whether a call is due after it."""
        start = 0
        while count - start >= self._remaining:
            stop, self._remaining = start + self._remaining, self._length
            yield range(start, stop), True
            start = stop
        self._remaining -= count - start
        yield range(start, count), False


class Dispatcher:
    """Hands the records of a scan to all of its sinks.

    `select` may run on any thread. The other methods must be called with the scan's lock held.
    """

    def __init__(
        self, read_options: ReadOptions, sinks: Sequence[Sink], interval: RecordInterval | None
    ) -> None:
        self._read_options, self.sinks, self._interval = read_options, sinks, interval
        self.layouts: list[Layout] = []  # all that have begun
        self.blocks_delivered = 0
        self.is_live = any(sink.is_live for sink in sinks)
        self._whole: Dispatcher | None = None

    def of(self, numbers: Sequence[int], *, counts_records: bool) -> "Dispatcher":
        """Returns a dispatcher for some of the sinks. Only one may count records for reports."""
        sinks = [self.sinks[number] for number in numbers]
        part = Dispatcher(self._read_options, sinks, self._interval if counts_records else None)
        part.layouts, part._whole = self.layouts, self
        return part

    def begin(self, layout: Layout) -> None:
        """Tells the sinks that the records from here on have this layout."""
        self.layouts.append(layout)
        for sink in self.sinks:
            sink.begin(layout)

    def sample_size(self) -> int | None:
        """Returns how many records the sinks hold, or None if one of them may read every record."""
        sizes = [sink.sample_size() for sink in self.sinks]
        return None if self._interval or None in sizes else sum(filter(None, sizes))

    def select(self, plan: Plan, split: Split) -> ParsedBlock:
        """Evaluates each sink's projection over the records, and lets the sink prepare them."""
        frame, selections = plan.frame(split), []
        for selector, sink in zip(plan.selectors, self.sinks, strict=True):
            selected = selector.select(frame, split, self._read_options)
            sink.prepare(selected)
            selections.append(selected)
        return ParsedBlock(plan, split, selections)

    def deliver(
        self, parsed: ParsedBlock, locate: Locate, reach: Callable[[Split, int], None]
    ) -> None:
        """Has the sinks consume a block. Raises `RecordRefused` if a record ends the run.

        Before a report, and at the end, `reach` is told how many of its records are consumed.
        """
        plan, split, _ = parsed
        (self._whole or self).blocks_delivered += 1
        for warning in split.warnings:
            self.warn_all(warning, locate)
        if split.skipped:
            self._skip(split.skipped, locate)
        if self._interval is None:
            self._consume(parsed, locate)
        else:
            for rows, is_due in self._interval.parts(len(split.records)):
                part = plan.frame(split).take(rows_of(rows))
                selections = [
                    selector.select(part, split, self._read_options) for selector in plan.selectors
                ]
                self._consume(ParsedBlock(plan, split, selections), locate)
                if is_due:
                    reach(split, rows.stop)
                    self._interval.call()
        if split.refusal:
            raise RecordRefused(locate(*split.refusal))
        reach(split, len(split.records))

    def warn_all(self, warning: RecordWarning, locate: Locate) -> None:
        """Adds a warning to the statistics of every sink."""
        for sink in self.sinks:
            _add_warning(sink, warning, locate)

    def _skip(self, lines: RecordWarning, locate: Locate) -> None:
        """Counts lines that belong to no record as skipped, for every sink."""
        first = locate(lines.lines, lines.topic)
        if self._read_options.strict:
            raise RecordRefused(first)
        for sink in self.sinks:
            sink.statistics.add_malformed_lines(first, lines.records)

    def _consume(self, parsed: ParsedBlock, locate: Locate) -> None:
        plan, split, selections = parsed
        for selector, sink, selected in zip(plan.selectors, self.sinks, selections, strict=True):
            value_type, are_times = sink.projection.value_type, selected.are_times
            if value_type and are_times is not None and not value_type.admits(are_times=are_times):
                # A thread ran ahead of the block whose first value settled the type.
                selected = selector.select(selected.block, split, self._read_options)
                sink.prepare(selected)
            if sink.timeline and selected.block.count:
                selected = self._follow_time(selector, sink, selected, split)
            statistics = sink.statistics
            statistics.count(selected)
            if selected.first_skipped and not statistics.first_skip:
                statistics.first_skip = _explain(selected.first_skipped, split, locate)
            if selected.first_malformed and not statistics.first_malformed:
                statistics.first_malformed = _explain(selected.first_malformed, split, locate)
            for warning in selected.warnings:
                _add_warning(sink, warning, locate)
            sink.consume(selected)
            if selected.refusal:
                raise RecordRefused(_explain(selected.refusal, split, locate))

    def _follow_time(
        self, selector: Selector, sink: Sink, selected: Selected, split: Split
    ) -> Selected:
        """Skips the records whose time leaps ahead, and tells the batch how far time has come."""
        timeline, time = sink.timeline, selector.time
        assert timeline and time
        block = selected.block
        times = followed_times = block.value(time)
        if selector.until is not None:
            rows_after_until = kernels.other_rows(times.rows_before(selector.until), len(times))
            followed_times = times.without(rows_after_until)
        clock, leaping_rows = timeline.follow(followed_times)
        if leaping_rows and not selected.refusal:
            without_leaps = block.having(time, times.without(leaping_rows))
            selected = selector.select(without_leaps, split, self._read_options)
            sink.prepare(selected)
            sink.statistics.ahead += row_count(leaping_rows)
        if timeline.window:
            if selected.kept is not block:
                clock = clock.take(selected.kept.rows_in(block))
            selected.clock, selected.batch.newest = clock, timeline.newest
            if late := timeline.window.late_rows(selected.batch.raw("times"), clock.raw):
                place = split.place(selected.kept.origin(first_row(late)))
                selected.warnings.append(RecordWarning(_LATE, place, row_count(late)))
        return selected


def _add_warning(sink: Sink, warning: RecordWarning, locate: Locate) -> None:
    first = locate(warning.lines, f"{warning.subject} {warning.topic}".strip())
    sink.statistics.add_warning(warning.topic, first, warning.records)


def _explain(error: RowError, split: Split, locate: Locate) -> Diagnostic:
    return locate(split.place(error.origin), *error.explain())
