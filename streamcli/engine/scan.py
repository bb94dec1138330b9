"""One pass over inputs: blocks are parsed side by side, and consumed in order."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from streamcli.engine.ledger import Ledger, Refused, Skip
from streamcli.engine.threads import Pipeline, default_jobs
from streamcli.errors import InputError
from streamcli.reading.blocks import Block, Extent, blocks
from streamcli.reading.content import Content, RecordTooLong
from streamcli.reading.formats.detect import detect_layout
from streamcli.reading.formats.layout import Layout
from streamcli.reading.options import InputOptions, Needs
from streamcli.reading.parser import Parsed, Parser
from streamcli.reading.sources import Source
from streamcli.reading.stopping import Stop, Stopped

_NOT_WORTH_THREADS = 1 << 20
_BYTES_IN_FLIGHT = 11 << 20


class Consumer:
    def begin(self, layout: Layout) -> None:
        """Before the records of each input."""

    def prepare(self, parsed: Parsed) -> None:
        """On any thread and in any order. It may be undone by never consuming `parsed`."""

    def consume(self, parsed: Parsed) -> None:
        """In order, under the scan's lock."""
        raise NotImplementedError


class Scan:
    def __init__(
        self, options: InputOptions, needs: Needs, consumer: Consumer, stop: Stop | None = None
    ) -> None:
        self.options, self.needs, self.consumer = options, needs, consumer
        self.stop = stop or Stop()
        self.lock = threading.Lock()
        self.ledger = Ledger()
        self.sources: list[Source] = []

    def read_all(self, paths: Sequence[str], sizes: Sequence[int] = ()) -> None:
        """With `sizes`, reads each file only as far as an earlier scan did."""
        for number, path in enumerate(paths):
            if self.stop.requested:
                return
            source = Source(path)
            if sizes:
                source.size = min(source.size, sizes[number])
            try:
                self.read(source, Extent())
            finally:
                source.close()

    def read(self, source: Source, extent: Extent) -> Pass | None:
        """None if it was stopped before the first record."""
        self.sources.append(source)
        try:
            content = Content(source, self.options, self.stop)
            parser = Parser(detect_layout(content, self.options), self.options, self.needs)
        except Stopped:
            return None
        with self.lock:
            self.consumer.begin(parser.layout)
        reading = Pass(self, content, parser, extent)
        reading.run()
        return reading


class Pass:
    """The reading of one input. `offset` and `lines` tell how far it has been consumed."""

    def __init__(self, scan: Scan, content: Content, parser: Parser, extent: Extent) -> None:
        self._scan, self._content, self._parser, self._extent = scan, content, parser, extent
        self.body = parser.layout.body
        is_at_top = extent.start <= self.body
        self.offset = self.body if is_at_top else extent.start
        self.lines = parser.layout.lines_before if is_at_top else extent.lines
        self._open_row: list[bytes] = []

    def run(self) -> None:
        scan, source = self._scan, self._content.source
        is_small = self._content.is_direct and source.size - self.offset <= _NOT_WORTH_THREADS
        jobs = 1 if is_small else scan.options.jobs or default_jobs()
        try:
            Pipeline(self._tasks(jobs), self._finish, scan.stop).run(jobs)
        except RecordTooLong as error:
            raise self._refused(0, str(error)) from None
        if self._open_row and not (self._extent.is_growing or scan.stop.requested):
            raise self._refused(0, "a quote is never closed")

    def _tasks(self, jobs: int) -> Iterator[Callable[[], tuple[Block, Parsed]]]:
        stop, is_file = self._scan.stop, self._content.source.is_file
        options, largest = self._scan.options, max(_BYTES_IN_FLIGHT // (jobs + 2), 1 << 20)
        try:
            for read in blocks(self._content, self.offset, self._extent, options, largest):
                if is_file and stop.requested:  # what came from a pipe is consumed first
                    return
                yield partial(self._parse, read)
        except (Stopped, InputError):
            # Ctrl-C also ends the program that writes to us, which cuts its output short.
            if not stop.requested:
                raise

    def _parse(self, read: Callable[[], Block]) -> tuple[Block, Parsed]:
        block = read()
        parsed = self._parser.parse(*block[:3])
        self._scan.consumer.prepare(parsed)
        return block, parsed

    def _finish(self, result: tuple[Block, Parsed]) -> None:
        (data, start, end, offset), parsed = result
        if start == end:
            return
        if self._open_row:
            # The block was parsed as if it began outside quotes, and it did not.
            self._open_row.append(data[start:end])
            if b'"' not in self._open_row[-1]:
                self._check_open_row()
                return
            rows = b"".join(self._open_row)
            _, parsed = self._parse(lambda: (rows, 0, len(rows), offset))
        self._open_row = [parsed.open_row] if parsed.open_row else []
        with self._scan.lock:
            self._account(parsed)
            self._scan.consumer.consume(parsed)
        if parsed.refusal:
            lines, reason = parsed.refusal
            raise self._refused(lines, reason) if reason else Refused(self._skip(parsed))
        self.offset = offset - len(parsed.open_row)
        self.lines += parsed.lines
        self._check_open_row()

    def _check_open_row(self) -> None:
        limit = self._scan.options.max_record
        if self._open_row and sum(map(len, self._open_row)) > limit + 2:
            raise self._refused(0, f"a quote is not closed within --max-record ({limit:,} bytes)")

    def _account(self, parsed: Parsed) -> None:
        ledger = self._scan.ledger
        ledger.used += parsed.batch.count
        ledger.skipped += parsed.skipped
        ledger.filtered += parsed.filtered
        if parsed.skipped and not ledger.first_skip:
            ledger.first_skip = self._skip(parsed)

    def _skip(self, parsed: Parsed) -> Skip:
        from streamcli.reading.excuses import explain

        assert parsed.first_skipped
        lines, record = parsed.first_skipped
        return Skip(
            self._content.source.name, self.lines + lines + 1, *explain(self._parser, record)
        )

    def _refused(self, lines: int, reason: str) -> Refused:
        return Refused(Skip(self._content.source.name, self.lines + lines + 1, reason))
