"""Reads a packet capture: its records are walked in order, and their headers read in parallel."""

from collections.abc import Callable, Iterator
from functools import partial

from streamcli.engine.scanning.dispatcher import ParsedBlock
from streamcli.engine.scanning.file_scan import FileScan, ScanEnvironment
from streamcli.engine.scanning.pipeline import default_jobs
from streamcli.engine.scanning.statistics import RecordRefused
from streamcli.errors import InputError
from streamcli.formats.packets.encapsulations import unopened_in
from streamcli.formats.packets.layout import Capture, split_of
from streamcli.formats.packets.reader import CaptureReader, PacketBlock
from streamcli.formats.packets.sections import Section
from streamcli.formats.splitting import RecordWarning
from streamcli.query.plan import Plan
from streamcli.sources.blocks import Extent, Heading
from streamcli.sources.content import Content
from streamcli.sources.stopping import Stopped


class CaptureFileScan(FileScan):
    """The scan of a pcap or pcapng file, whose `lines` are packets.

    An extent that starts after the first packet must be `lent` the `heading` of that place.
    """

    def __init__(
        self, environment: ScanEnvironment, content: Content, plan: Plan, extent: Extent
    ) -> None:
        super().__init__(environment, content, plan, extent)
        assert isinstance(self.layout, Capture)
        self._extent, self._read_options = extent, environment.read_options
        self._partition_start = 0  # the packets before a partition are known
        self.has_inherited_header = True
        self._section = Section.of_heading(extent.lent) if extent.lent else self.layout.section
        self._reader = CaptureReader(self.offset, self._section, self._read_options.max_record)
        fields = {self.layout.schema.resolve(field) for field in plan.fields}
        self._reads_headers = bool(plan.regexes or fields - {"time", "bytes"})

    def heading(self) -> Heading:
        """Returns the byte order and the interfaces that hold at `offset`."""
        return self._section.heading() if self._section else super().heading()

    def run(self) -> None:
        """Reads all whole packets, and then reports a record that is damaged or cut off."""
        jobs = self._read_options.jobs or default_jobs()
        if any(regex.needs_re for regex in self._plan.regexes):
            jobs = 1  # Python's `re` holds the GIL
        try:
            self._run_pipeline(self._tasks(), self._finish_block, jobs)
        except Stopped:
            return
        if self._reader.damage:
            raise RecordRefused(self._locate(0, self._reader.damage))
        if self._reader.left_over and not self._must_stop():
            self._report_cut()

    def _tasks(self) -> Iterator[Callable[[], tuple[PacketBlock, ParsedBlock]]]:
        try:
            for block in self._reader.blocks(self._content, self._extent.end):
                # What a pipe has given cannot be read again, so that is consumed even after a stop.
                if self._environment.is_from_file and self._must_stop():
                    return
                yield partial(self._parse, block)
        except (Stopped, InputError):
            # Ctrl-C also ends the program that writes to us, which cuts its output short.
            if not self._must_stop():
                raise

    def _parse(self, block: PacketBlock) -> tuple[PacketBlock, ParsedBlock]:
        split = split_of(
            block,
            may_have_unknown_links=bool(self._reader.unknown_links),
            is_strict=self._read_options.strict,
        )
        if self._reads_headers:
            split.warnings += unopened_in(block)
        return block, self._dispatcher.select(self._plan, split)

    def _finish_block(self, result: tuple[PacketBlock, ParsedBlock]) -> None:
        block, parsed = result
        earlier, self._section = self._section, block.section  # a checkpoint may be made within
        try:
            self._consume(parsed, block.end)
        finally:
            if self.offset != block.end:
                self._section = earlier

    def _report_cut(self) -> None:
        if self._extent.is_growing and self._extent.is_being_written:
            self.has_waiting_record = True
            return
        part = "a packet" if self._reader.section else "its header"
        reason = f"the capture ends within {part}, so only whole packets are counted"
        if self._extent.is_growing:
            reason += "; without -U, tcpdump holds back the rest until more packets come"
        if self._read_options.strict and not self._extent.is_growing:
            raise RecordRefused(self._locate(0, f"the capture ends within {part}"))
        with self._environment.lock:
            self._dispatcher.warn_all(RecordWarning(reason, 0, 1), self._locate)
