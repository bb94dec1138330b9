"""Reads a text input: its blocks are parsed in parallel, and consumed in order."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from streamcli.engine.scanning.dispatcher import ParsedBlock
from streamcli.engine.scanning.file_scan import FileScan, ScanEnvironment
from streamcli.engine.scanning.pipeline import default_jobs
from streamcli.engine.scanning.statistics import RecordRefused
from streamcli.errors import InputError
from streamcli.formats.layout import Layout
from streamcli.formats.splitting import RecordWarning
from streamcli.query.plan import Plan
from streamcli.sources.blocks import Block, Extent, blocks
from streamcli.sources.content import Content, RecordTooLong
from streamcli.sources.stopping import Stopped

if TYPE_CHECKING:
    from streamcli.formats.pieces import WaitingPieces

_NOT_WORTH_THREADS = 1 << 20  # bytes
_BYTES_IN_FLIGHT = 11 << 20
_MOST_LINES_IN_A_CELL = 100
_HEADER_IN_DOUBT = RecordWarning(
    "the header may be below a title, so these rows wait for another: --header counts them", 0, 1
)
_QUOTE_STILL_OPEN = RecordWarning("a quote is still open, so the lines from here on wait", 0, 1)


class TextFileScan(FileScan):
    """The scan of an input that consists of lines.

    Each block is parsed on the guess that a record starts it, and that the layout is unchanged.
    Where the block before proves that wrong, the block is parsed again in the ordered step.

    Attributes:
        on_split_line: What to call when a container's log first has fewer records than lines.
    """

    def __init__(
        self, environment: ScanEnvironment, content: Content, plan: Plan, extent: Extent
    ) -> None:
        super().__init__(environment, content, plan, extent)
        self._read_options = environment.read_options
        self._extent = Extent(is_resumed=extent.is_resumed) if self.layout.is_whole else extent
        self._open_record: list[
            bytes
        ] = []  # the text, from `offset` on, of a row with an open quote
        self._taken_to = extent.start  # the offset after the lines that `take_lines` has had
        self.on_split_line: list[Callable[[], None]] = []
        self._pieces = self._pieces_at_start() if self.layout.has_split_lines else None

    def waiting_pieces(self) -> list[bytes]:
        """Returns the pieces of a container's split lines that await their last piece."""
        return self._pieces.pieces() if self._pieces else []

    def _pieces_at_start(self) -> WaitingPieces:
        from streamcli.formats.containers import Container
        from streamcli.formats.pieces import WaitingPieces

        layout, generations = self.layout, self._environment.generations
        assert isinstance(layout, Container)
        pieces = generations.pieces_before(self.source.path, layout) if generations else []
        return WaitingPieces(layout, pieces)

    def run(self) -> None:
        """Reads all blocks, and then deals with a record that the last one left unfinished."""
        if self.layout.is_header_in_doubt:
            self._dispatcher.warn_all(_HEADER_IN_DOUBT, self._locate)
            return
        jobs = self._choose_jobs()
        try:
            self._run_pipeline(self._tasks(jobs), self._finish_block, jobs)
        except RecordTooLong as error:
            raise RecordRefused(self._locate(0, str(error))) from None
        except Stopped:
            return
        self._finish_input()

    def take_lines(self, text: bytes) -> None:
        """Consumes the next lines of the input, which another scan of it has read."""
        self._taken_to += len(text)
        start = min(max(self.layout.body - (self._taken_to - len(text)), 0), len(text))
        self._finish_block(self._parse(lambda: (text, start, len(text), self._taken_to)))

    def uses_later_lines(self) -> bool:
        """Tells whether a record may have to wait for lines that are yet to be written."""
        return False

    def _choose_jobs(self) -> int:
        is_small = self._content.is_direct and self.source.size - self.offset <= _NOT_WORTH_THREADS
        # Python's `re` holds the GIL, and can be interrupted only on the main thread.
        needs_re = any(regex.needs_re for regex in self._plan.regexes)
        return 1 if is_small or needs_re else self._read_options.jobs or default_jobs()

    def _tasks(self, jobs: int) -> Iterator[Callable[[], tuple[Block, ParsedBlock]]]:
        environment = self._environment
        largest = min(max(_BYTES_IN_FLIGHT // (jobs + 2), 1 << 20), self.layout.largest_block)
        is_interruptible = jobs == 1 and self._may_stop_early and environment.is_interruptible
        parse = self._parse_interruptibly if is_interruptible else self._parse
        reads = blocks(self._content, self.offset, self._extent, self._read_options, largest)
        try:
            for read in reads:
                # What a pipe has given cannot be read again, so that is consumed even after a stop.
                if environment.is_from_file and self._must_stop():
                    return
                yield partial(parse, read)
        except (Stopped, InputError):
            # Ctrl-C also ends the program that writes to us, which cuts its output short.
            if not self._must_stop():
                raise

    def _parse(self, read: Callable[[], Block]) -> tuple[Block, ParsedBlock]:
        block, plan = read(), self._plan
        return block, self._dispatcher.select(plan, plan.split(*block[:3]))

    def _parse_interruptibly(self, read: Callable[[], Block]) -> tuple[Block, ParsedBlock]:
        stop = self._environment.stop
        stop.is_parsing = True
        try:
            return self._parse(read)
        finally:
            stop.is_parsing = False

    def _parse_text(self, text: bytes) -> ParsedBlock:
        return self._dispatcher.select(self._plan, self._plan.split(text, 0, len(text)))

    def _parse_unfinished(self, text: bytes) -> ParsedBlock:
        return self._dispatcher.select(self._plan, self._plan.split_unfinished(text))

    def _finish_block(self, result: tuple[Block, ParsedBlock]) -> None:
        (data, start, end, end_offset), parsed = result
        if start == end:
            return
        if self._open_record or parsed.plan is not self._plan:
            self._open_record.append(data[start:end])
            if self.layout.quoting and b'"' not in self._open_record[-1]:
                self._limit_open_record()
                return
            parsed = self._parse_text(b"".join(self._open_record))
        while parsed.split.following:
            rest, next_layout = parsed.split.following
            self._consume(parsed, end_offset - len(rest))
            self._change_layout(next_layout)
            parsed = self._parse_text(rest)
        if self._pieces and self._pieces.advance(parsed.split):
            parsed = self._dispatcher.select(self._plan, parsed.split)
        while self.on_split_line and parsed.split.lines > len(parsed.split.records):
            self.on_split_line.pop()()
        left_open = parsed.split.open_record
        self._open_record = [left_open] if left_open else []
        self._consume(parsed, end_offset - len(left_open))
        if left_open:
            self._limit_open_record()
        if self._pieces and self._pieces.size > self._read_options.max_record:
            self._give_up_on_pieces(self._pieces)

    def _change_layout(self, layout: Layout) -> None:
        with self._environment.lock:
            self.layout, self._plan = layout, self._environment.planner.plan(None, layout)
            self._dispatcher.begin(layout)

    def _finish_input(self) -> None:
        extent, pieces = self._extent, self._pieces
        if pieces and pieces.size and not (self._must_stop() or self._may_go_on(pieces)):
            self._give_up_on_pieces(pieces)
        while self._open_record and not self._must_stop():
            if not extent.is_resumed:
                raise RecordRefused(self._locate(0, "a quote is never closed"))
            if extent.is_growing and not self._is_quote_stray():
                self._dispatcher.warn_all(_QUOTE_STILL_OPEN, self._locate)
                return
            self._skip_stray_quote()

    def _may_go_on(self, pieces: WaitingPieces) -> bool:
        """Tells whether more lines may follow, in this file or in the next of its log."""
        if self._extent.is_growing:
            return True
        generations = self._environment.generations
        return bool(generations and generations.is_continued(self.source.path, pieces.layout))

    def _give_up_on_pieces(self, pieces: WaitingPieces) -> None:
        """Counts the waiting pieces of each stream as a record, with a warning."""
        parsed = self._parse_unfinished(self._read_options.terminator.join(pieces.take()))
        # Their lines have been counted already, so a message names the last line that was read.
        self.lines -= 1
        parsed.split.lines = 1
        self._consume(parsed, self.offset)

    def _limit_open_record(self) -> None:
        """Gives up on a row with an open quote that has grown past --max-record."""
        limit = self._read_options.max_record
        if sum(map(len, self._open_record)) <= limit + len(b"\r\n"):
            return
        if self._extent.is_resumed:  # an error here would end every later run too
            self._skip_stray_quote()
        else:
            reason = f"a quote is not closed within --max-record ({limit:,} bytes)"
            raise RecordRefused(self._locate(0, reason))

    def _take_open_record(self) -> bytes:
        text, self._open_record = b"".join(self._open_record), []
        return text

    def _is_quote_stray(self) -> bool:
        """Tells whether the lines after an open quote are rows of the table, not more of its cell.

        They are if most of them have as many cells as a row has, or if there are very many.
        """
        text, terminator = b"".join(self._open_record), self._read_options.terminator
        later_lines = text.split(terminator, _MOST_LINES_IN_A_CELL + 1)[1:-1]
        if not later_lines:
            return False
        if len(later_lines) == _MOST_LINES_IN_A_CELL:
            return True
        widths = [len(self.layout.cells(line)) for line in later_lines]
        row_width = len(self.layout.columns) or widths[-1]
        # Almost any line fits a table of one column, so there it takes more lines to tell.
        lines_needed = 1 if row_width > 1 else 10
        return len(widths) >= lines_needed and 2 * widths.count(row_width) > len(widths)

    def _skip_stray_quote(self) -> None:
        """Takes the line with the open quote for a record of its own, and reads on after it."""
        text = self._take_open_record()
        line, _, rest = text.partition(self._read_options.terminator)
        end_offset = self.offset + len(text)
        self._consume(self._parse_unfinished(line), end_offset - len(rest))
        self._finish_block(self._parse(lambda: (rest, 0, len(rest), end_offset)))
