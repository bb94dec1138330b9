"""Reads a text input whose records have several lines, such as a log with stack traces."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from streamcli.engine.scanning.dispatcher import ParsedBlock
from streamcli.engine.scanning.file_scan import ScanEnvironment
from streamcli.engine.scanning.text_scan import TextFileScan
from streamcli.formats.multiline import (
    JoinedSplit,
    endless_record,
    join_block,
    join_text,
    skip_orphans,
)
from streamcli.kernels.buffers import uint32s
from streamcli.query.plan import Plan
from streamcli.sources.blocks import Block, Extent
from streamcli.sources.content import Content

_TOO_LATE = "the line came after its record had been counted"


class MultilineFileScan(TextFileScan):
    """The scan of an input in which only the start of the next record shows that one has ended.

    Threads parse the records that lie wholly within a block. The one across each border is put
    together in the ordered step. `offset` stays at the start of the record that is still open.
    """

    def __init__(
        self, environment: ScanEnvironment, content: Content, plan: Plan, extent: Extent
    ) -> None:
        super().__init__(environment, content, plan, extent)
        assert self.layout.multiline
        self._rule = self.layout.multiline
        self._open_size = 0
        self._has_counted_a_record = extent.start > self.layout.body
        self._blocks_taken = self._blocks_finished = 0

    def run(self) -> None:
        """Reads all blocks. Where someone waits for each record, a pause also ends one."""
        if self._dispatcher.is_live:
            self.source.on_pause = self._end_record_in_pause
        super().run()

    def take_lines(self, text: bytes) -> None:
        """Consumes lines that end with a record. That counts now if a report or a save may come."""
        super().take_lines(text)
        if self._open_record and (self._extent.is_resumed or self._dispatcher.is_live):
            self._consume_open_text(is_ended=True)

    def uses_later_lines(self) -> bool:
        """Tells whether the lines after a record's first can change what is selected."""
        return self._plan.uses_later_lines()

    def _choose_jobs(self) -> int:
        return 1 if self._rule.needs_re else super()._choose_jobs()

    def _tasks(self, jobs: int) -> Iterator[Callable[[], tuple[Block, ParsedBlock]]]:
        for task in super()._tasks(jobs):
            self._blocks_taken += 1
            yield task

    def _parse(self, read: Callable[[], Block]) -> tuple[Block, ParsedBlock]:
        data, start, end, _ = block = read()
        lines = self._plan.split(data, start, end)
        split = join_block(lines, self._rule, start, end, self._read_options)
        return block, self._dispatcher.select(self._plan, split)

    def _finish_block(self, result: tuple[Block, ParsedBlock]) -> None:
        (_, start, end, end_offset), parsed = result
        split = parsed.split
        assert isinstance(split, JoinedSplit)
        was_open = bool(self._open_record)
        may_start = not was_open or (split.may_start_in_head and self._starts_record(split))
        self._keep_open(split.head)
        if split.open_record:
            self._consume_open_text(is_ended=True)
            self._consume(parsed, end_offset - len(split.open_record))
            self._has_counted_a_record = True
            self._keep_open(split.open_record)
        elif start < end and may_start:
            self._consume_open_text(is_ended=False)
        if self._open_size > self._read_options.max_record + len(b"\r\n"):
            self._end_long_record()
        self._blocks_finished += 1

    def _starts_record(self, split: JoinedSplit) -> bool:
        """Returns whether a block's first line starts a record, given the line before it.

        That spares joining a long record anew for each block.
        """
        if split.open_record:  # the open text is consumed anyway
            return True
        terminator = self._read_options.terminator
        last_line = self._open_record[-1].rstrip().rpartition(terminator)[2]
        text = last_line + terminator + split.head
        lines = self._plan.split(text, 0, len(text))
        if lines.refusal or not len(lines.records) or lines.place(0):
            return True
        return any(uint32s(self._rule.first_rows(lines.records)))

    def _end_long_record(self) -> None:
        """Gives up on the open record, which is over --max-record unless it ends in blank lines."""
        last = self._open_record[-1]
        size = self._open_size - len(last) + len(last.rstrip())
        if last.isspace() or size <= self._read_options.max_record:
            self._consume_open_text(is_ended=True)
            return
        split = endless_record(self._open_record, self._read_options)
        end_offset, self._open_record, self._open_size = self.offset + self._open_size, [], 0
        self._consume(self._dispatcher.select(self._plan, split), end_offset)
        self._has_counted_a_record = True

    def _keep_open(self, text: bytes) -> None:
        if text:
            self._open_record.append(text)
            self._open_size += len(text)

    def _consume_open_text(self, *, is_ended: bool) -> None:
        """Consumes the records of the text that was kept. The last stays open unless it ended."""
        text, self._open_size = self._take_open_record(), 0
        lines = self._plan.split(text, 0, len(text))
        split = join_text(lines, self._rule, len(text), self._read_options, is_ended=is_ended)
        if not self._has_counted_a_record:
            skip_orphans(split, f"the line is before the first record: {self._rule.mismatch}")
        elif self._plan.uses_later_lines():
            skip_orphans(split, _TOO_LATE)
        end_offset = self.offset + len(text) - len(split.open_record)
        self._consume(self._dispatcher.select(self._plan, split), end_offset)
        self._has_counted_a_record |= bool(len(split.records))
        self._keep_open(split.open_record)

    def _end_record_in_pause(self) -> None:
        # The thread that waits for the pipe calls this, so no other block can be taken meanwhile.
        if self._open_record and self._blocks_finished == self._blocks_taken:
            self._consume_open_text(is_ended=True)

    def _finish_input(self) -> None:
        if not self._open_record or (self._must_stop() and self._environment.is_from_file):
            return
        if self._extent.is_being_written and self.uses_later_lines():
            self.has_waiting_record = True
        else:
            self._consume_open_text(is_ended=True)
