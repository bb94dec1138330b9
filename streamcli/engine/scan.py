"""One pass over inputs: blocks are parsed side by side, and consumed in order."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

from streamcli import kernels
from streamcli.engine.ledger import Ledger, Refused, Skip, counted
from streamcli.engine.threads import Pipeline, default_jobs
from streamcli.errors import InputError
from streamcli.kernels.buffers import NO_TIME, int64s, packed, uint32s
from streamcli.reading.batch import Column
from streamcli.reading.blocks import Block, Extent, blocks
from streamcli.reading.content import Content, RecordTooLong
from streamcli.reading.formats.detect import detect_layout
from streamcli.reading.formats.layout import Layout
from streamcli.reading.options import InputOptions, Needs
from streamcli.reading.parser import Parsed, Parser
from streamcli.reading.sources import Source
from streamcli.reading.stopping import Stop, Stopped

if TYPE_CHECKING:
    from streamcli.engine.timeline import Timeline

_NOT_WORTH_THREADS = 1 << 20
_BYTES_IN_FLIGHT = 11 << 20
_LATE = "the record came too late for the window, which had moved past its time"


class Consumer:
    is_live = False  # someone waits for what each record brings

    def begin(self, layout: Layout) -> None:
        """Before the records of each input."""

    def prepare(self, parsed: Parsed) -> None:
        """On any thread and in any order. It may be undone by never consuming `parsed`."""

    def consume(self, parsed: Parsed) -> None:
        """In order, under the scan's lock."""
        raise NotImplementedError


class Scan:
    timeline: Timeline | None = None

    def __init__(
        self, options: InputOptions, needs: Needs, consumer: Consumer, stop: Stop | None = None
    ) -> None:
        self.options, self.needs, self.consumer = options, needs, consumer
        self.stop = stop or Stop()
        self.lock = threading.Lock()
        self.ledger = Ledger()
        self.sources: list[Source] = []
        self.warn: Callable[[str], None] = lambda message: None

    def read_all(self, paths: Sequence[str], earlier: Sequence[Source] = ()) -> None:
        """With the sources of an `earlier` scan, reads each file only as far as that did."""
        named = [each.status for each in earlier] if earlier else [_status(each) for each in paths]
        for number, path in enumerate(paths):
            if self.stop.requested:
                return
            source, status = Source(path), named[number]
            try:
                if status and source.is_file and not os.path.samestat(status, source.status):
                    raise InputError(f"{path} was rotated or replaced during the run: run again")
                if earlier:
                    source.size = min(source.size, earlier[number].size)
                self.read(source, Extent())
            finally:
                source.close()

    def read(self, source: Source, extent: Extent) -> Pass | None:
        """None if it was stopped before the first record."""
        self.sources.append(source)
        try:
            content = Content(source, self.options, self.stop)
            layout = detect_layout(content, self.options, extent.lent)
            parser = Parser(layout, self.options, self.needs)
            first_times = self._first_times(content, parser) if parser.time_reader else []
        except Stopped:
            return None
        for warning in filter(None, parser.warnings if len(self.sources) == 1 else ()):
            self.warn(warning)
        with self.lock:
            self.consumer.begin(layout)
            if self.timeline and (dropped := self.timeline.begin(first_times)):
                self.ledger.skipped += dropped
                self.warn(f"the window ended in the future: skipped the {counted(dropped)} there")
        reading = Pass(self, content, parser, extent)
        reading.run()
        return reading

    def _first_times(self, content: Content, parser: Parser) -> list[int]:
        """Reads on past the first stamp only while that is suspect, and nobody waits."""
        from streamcli.kernels.stamp_steps import Verdict
        from streamcli.reading.times import is_recent

        assert parser.time_reader
        times: list[int] = []
        for line, end in content.first_lines(100):
            lines = Column.of([line.rstrip(b"\r\n\0")])
            found, verdicts = parser.time_reader.read(parser.stamps(lines, *parser.fields(lines)))
            if end <= parser.layout.body or (time := int64s(found)[0]) == NO_TIME:
                continue
            is_count = verdicts[0] in (Verdict.COUNT, Verdict.SMALL_NUMBER)
            if not is_count and parser.time_reader.first_date is None:
                parser.time_reader.first_date, times = time, []
            times.append(time)
            if self.consumer.is_live or (len(times) == 1 and is_recent(time, is_count)):
                break
        return times


def _status(path: str) -> os.stat_result | None:
    return os.stat(path) if path != "-" and os.path.isfile(path) else None


class Pass:
    """The reading of one input. `offset` and `lines` tell how far it has been consumed."""

    def __init__(self, scan: Scan, content: Content, parser: Parser, extent: Extent) -> None:
        self._scan, self._content, self._parser, self._extent = scan, content, parser, extent
        self.layout = parser.layout
        is_at_top = extent.start <= self.layout.body
        self.offset = self.layout.body if is_at_top else extent.start
        self.lines = self.layout.lines_before if is_at_top else extent.lines
        self._share_start = 0 if is_at_top or extent.end is None else extent.start
        self._open_row: list[bytes] = []

    def run(self) -> None:
        scan, source = self._scan, self._content.source
        is_small = self._content.is_direct and source.size - self.offset <= _NOT_WORTH_THREADS
        jobs = 1 if is_small or self._parser.needs_re else scan.options.jobs or default_jobs()
        try:
            Pipeline(self._tasks(jobs), self._finish, scan.stop).run(jobs)
        except RecordTooLong as error:
            raise self._refused(0, str(error)) from None
        except Stopped:
            return
        while self._open_row and not scan.stop.requested:
            if not self._extent.is_resumed:
                raise self._refused(0, "a quote is never closed")
            if self._extent.is_growing and not self._is_stray():
                self._remark("a quote is still open, so the lines from here on wait", 0)
                return
            self._pass_over_stray()

    def _tasks(self, jobs: int) -> Iterator[Callable[[], tuple[Block, Parsed]]]:
        stop, is_file = self._scan.stop, self._content.source.is_file
        options, largest = self._scan.options, max(_BYTES_IN_FLIGHT // (jobs + 2), 1 << 20)
        parse = self._parse_alone if jobs == 1 else self._parse
        try:
            for read in blocks(self._content, self.offset, self._extent, options, largest):
                if is_file and stop.requested:  # what came from a pipe is consumed first
                    return
                yield partial(parse, read)
        except (Stopped, InputError):
            # Ctrl-C also ends the program that writes to us, which cuts its output short.
            if not stop.requested:
                raise

    def _parse(self, read: Callable[[], Block], leaps: bytes = b"") -> tuple[Block, Parsed]:
        block = read()
        parsed = self._parser.parse(*block[:3], leaps)
        self._scan.consumer.prepare(parsed)
        return block, parsed

    def _parse_alone(self, read: Callable[[], Block]) -> tuple[Block, Parsed]:
        self._scan.stop.is_parsing = True
        try:
            return self._parse(read)
        finally:
            self._scan.stop.is_parsing = False

    def _finish(self, result: tuple[Block, Parsed]) -> None:
        block, parsed = result
        data, start, end, offset = block
        if start == end:
            return
        if self._open_row:
            # The block was parsed as if it began outside quotes, and it did not.
            self._open_row.append(data[start:end])
            if b'"' not in self._open_row[-1]:
                self._check_open_row()
                return
            rows = b"".join(self._open_row)
            block, parsed = self._parse(lambda: (rows, 0, len(rows), offset))
        if self._scan.timeline and parsed.all_times:
            parsed = self._in_time(self._scan.timeline, block, parsed)
        self._open_row = [parsed.open_row] if parsed.open_row else []
        self._consume(parsed, offset - len(parsed.open_row))
        self._check_open_row()

    def _in_time(self, timeline: Timeline, block: Block, parsed: Parsed) -> Parsed:
        clock, leaps = timeline.follow(parsed.all_times)
        if leaps:
            _, parsed = self._parse(lambda: block, leaps)
            self._scan.ledger.ahead += len(leaps) // 4
        if not timeline.window:
            return parsed
        batch = parsed.batch
        if 8 * batch.count < len(clock):
            row_at = {start: row for row, start in enumerate(uint32s(parsed.all_lines.spans)[::2])}
            rows = packed("I", map(row_at.__getitem__, uint32s(parsed.lines_of_batch.spans)[::2]))
            clock = kernels.gather(clock, 8, rows)
        batch.clock, batch.newest = clock, timeline.newest
        if late := timeline.window.late_rows(batch.times, clock):
            place = self._parser.place(parsed.lines_of_batch, block[1], uint32s(late)[0])
            self._remark(_LATE, place, len(late) // 4)
        return parsed

    def _consume(self, parsed: Parsed, offset: int) -> None:
        with self._scan.lock:
            self._account(parsed)
            self._scan.consumer.consume(parsed)
        if parsed.refusal:
            lines, reason = parsed.refusal
            raise self._refused(lines, reason) if reason else Refused(self._skip(parsed))
        self.offset = offset
        self.lines += parsed.lines

    def _check_open_row(self) -> None:
        limit = self._scan.options.max_record
        if self._open_row and sum(map(len, self._open_row)) > limit + 2:
            if not self._extent.is_resumed:
                raise self._refused(
                    0, f"a quote is not closed within --max-record ({limit:,} bytes)"
                )
            self._pass_over_stray()

    def _is_stray(self) -> bool:
        """Whether the lines after an open quote are rows of the table, and not more of its cell."""
        later = b"".join(self._open_row).split(self._scan.options.terminator, 101)[1:-1]
        width = len(self.layout.columns) or len(self.layout.cells(later[-1] if later else b""))
        fitting = sum(len(self.layout.cells(line)) == width for line in later)
        return 2 * fitting > len(later) >= (1 if width > 1 else 10) or len(later) == 100

    def _pass_over_stray(self) -> None:
        text, self._open_row = b"".join(self._open_row), []
        line, _, rest = text.partition(self._scan.options.terminator)
        end = self.offset + len(text)
        self._consume(self._parser.parse_stray(line), end - len(rest))
        self._finish(self._parse(lambda: (rest, 0, len(rest), end)))

    def _account(self, parsed: Parsed) -> None:
        ledger = self._scan.ledger
        ledger.used += parsed.batch.count
        ledger.skipped += parsed.skipped
        ledger.filtered += parsed.filtered
        if parsed.skipped and not ledger.first_skip:
            ledger.first_skip = self._skip(parsed)
        for remark in parsed.remarks:
            self._remark(*remark)

    def _remark(self, topic: str, lines: int, records: int = 1, subject: str = "") -> None:
        self._scan.ledger.remark(topic, self._at(lines, f"{subject} {topic}".strip()), records)

    def _skip(self, parsed: Parsed) -> Skip:
        from streamcli.reading.excuses import explain

        assert parsed.first_skipped
        lines, record = parsed.first_skipped
        return self._at(lines, *explain(self._parser, record))

    def _at(self, lines: int, reason: str, fields: str = "") -> Skip:
        line = self.lines + lines + 1
        return Skip(self._content.source.name, line, reason, fields, self._share_start)

    def _refused(self, lines: int, reason: str) -> Refused:
        return Refused(self._at(lines, reason))
