"""What the scans of text files, columnar files and captures have in common."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

from streamcli.engine.scanning.dispatcher import Dispatcher, ParsedBlock
from streamcli.engine.scanning.pipeline import Pipeline, Result
from streamcli.engine.scanning.planner import Planner
from streamcli.engine.scanning.statistics import Diagnostic, RecordRefused
from streamcli.formats.splitting import Split
from streamcli.query.plan import Plan
from streamcli.sources.blocks import Extent, Heading
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop

if TYPE_CHECKING:
    from streamcli.engine.scanning.generations import Generations


class FileObserver:
    """Is told of the progress through one input. By default it does nothing."""

    def before_member(self, member: Content) -> None:
        """Is called before each file inside an archive is read."""

    def before_block(self, file_scan: FileScan, parsed: ParsedBlock, end_offset: int) -> None:
        """Is called before the sinks consume a block, and may prevent that by raising."""

    def after_block(self, file_scan: FileScan) -> None:
        """Is called under the scan's lock, once all sinks have consumed a block."""


class ScanEnvironment(NamedTuple):
    """What a file scan needs of the scan that it belongs to."""

    read_options: ReadOptions
    planner: Planner
    dispatcher: Dispatcher
    lock: threading.Lock
    stop: Stop
    observer: FileObserver
    generations: Generations | None  # the other files of a rotated log
    is_interruptible: bool  # it runs on the main thread, where a signal handler can raise
    is_from_file: bool  # the input is a regular file or lies in one, so it can be read again


class FileScan:
    """The reading of one input, or of one extent of it.

    Attributes:
        offset: How many bytes of the content the sinks have consumed.
        lines: How many lines those bytes hold.
        layout: The layout at `offset`. Some formats change theirs within a file.
        is_whole: Whether the input counts all at once, so that `offset` is no place to resume at.
        has_inherited_header: Whether the header is that of the file before a rotation.
        has_waiting_record: Whether a record that may still get more lines was left at `offset`.
        detected_from: The size of an input that is too short to settle its format, or else 0.
    """

    has_waiting_record = False
    detected_from = 0

    def __init__(
        self, environment: ScanEnvironment, content: Content, plan: Plan, extent: Extent
    ) -> None:
        self._environment, self._content, self._plan = environment, content, plan
        self._dispatcher = environment.dispatcher
        self.source, self.layout = content.source, plan.layout
        self.is_whole = self.layout.is_whole or extent.is_whole
        self.has_inherited_header = bool(extent.lent)
        # If a resumed run stopped within such an input, the next would count its start again.
        self._may_stop_early = not (self.is_whole and extent.is_resumed)
        starts_at_top = extent.start <= self.layout.body or self.layout.is_whole
        self.offset = self.layout.body if starts_at_top else extent.start
        self.lines = self.layout.lines_before if starts_at_top else extent.lines
        is_later_partition = not starts_at_top and extent.end is not None
        self._partition_start = extent.start if is_later_partition else 0

    def run(self) -> None:
        """Reads until the extent ends, or the scan is asked to stop."""
        raise NotImplementedError

    def heading(self) -> Heading:
        """Returns what a later scan must be lent, to read on from `offset` without a header."""
        return self.layout.heading()

    def waiting_pieces(self) -> list[bytes]:
        """Returns the pieces of split lines that lie before `offset`, and are not counted yet."""
        return []

    def check_not_refused(self, parsed: ParsedBlock) -> None:
        """Raises if the next block has a record at which its consuming would stop."""
        if parsed.split.refusal:
            raise RecordRefused(self._locate(*parsed.split.refusal))

    def _run_pipeline(
        self, tasks: Iterator[Callable[[], Result]], finish: Callable[[Result], None], jobs: int
    ) -> None:
        # Only a thread that waits for a pipe needs waking. After a bad file, a scan may go on.
        environment = self._environment
        stop_on_failure = None if environment.is_from_file else environment.stop
        Pipeline(tasks, finish, stop_on_failure).run(jobs)

    def _must_stop(self) -> bool:
        return self._environment.stop.requested and self._may_stop_early

    def _consume(self, parsed: ParsedBlock, end_offset: int) -> None:
        self._environment.observer.before_block(self, parsed, end_offset)
        with self._environment.lock:
            self._dispatcher.deliver(parsed, self._locate, self._reach)
            self.offset = end_offset
            self.lines += parsed.split.lines
            self._environment.observer.after_block(self)

    def _reach(self, split: Split, records: int) -> None:
        """Is called when the sinks have consumed so many records of a block."""

    def _locate(self, lines_before: int, reason: str, fields: str = "") -> Diagnostic:
        line = self.lines + lines_before + 1
        name, unit = self.source.name, self.layout.unit
        return Diagnostic(name, line, reason, fields, self._partition_start, unit)
