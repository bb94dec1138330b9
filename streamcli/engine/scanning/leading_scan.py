"""Reads one input in several layouts at once, for a job whose questions need that."""

from collections.abc import Sequence

from streamcli.engine.scanning.dispatcher import ParsedBlock
from streamcli.engine.scanning.file_scan import ScanEnvironment
from streamcli.engine.scanning.multiline_scan import MultilineFileScan
from streamcli.engine.scanning.text_scan import TextFileScan
from streamcli.formats.splitting import Split
from streamcli.query.plan import Plan
from streamcli.sources.blocks import Block, Extent
from streamcli.sources.content import Content


class LeadingFileScan(MultilineFileScan):
    """The scan of the layout with the longest records, which passes their lines on to the others.

    The other scans read nothing themselves, and get the lines of a record only once it has been
    consumed here. So all sinks have always come equally far, and one checkpoint holds for all.
    """

    def __init__(
        self,
        environment: ScanEnvironment,
        content: Content,
        plan: Plan,
        extent: Extent,
        others: Sequence[TextFileScan],
    ) -> None:
        super().__init__(environment, content, plan, extent)
        self._others = others
        self._held = bytearray()  # the text that has been read, but not passed on
        # Of the text that is being consumed: the bytes still to pass on, and the lines passed on.
        self._bytes_due = self._lines_passed = 0

    def waiting_pieces(self) -> list[bytes]:
        """Returns the pieces of a container's split lines that another scan holds."""
        return max((each.waiting_pieces() for each in self._others), key=len)

    def uses_later_lines(self) -> bool:
        """Tells whether any of the scans may have to wait for the later lines of a record."""
        return super().uses_later_lines() or any(each.uses_later_lines() for each in self._others)

    def _finish_block(self, result: tuple[Block, ParsedBlock]) -> None:
        data, start, end, _ = result[0]
        self._held += memoryview(data)[start:end]
        super()._finish_block(result)

    def _consume(self, parsed: ParsedBlock, end_offset: int) -> None:
        self._bytes_due, self._lines_passed = end_offset - self.offset, 0
        super()._consume(parsed, end_offset)

    def _reach(self, split: Split, records: int) -> None:
        size = self._bytes_due
        if records < len(split.records):
            size, lines = 0, split.place(records)
            for _ in range(lines - self._lines_passed):
                size = self._held.index(self._read_options.terminator, size) + 1
            self._lines_passed = lines
        text = bytes(memoryview(self._held)[:size])
        del self._held[:size]
        self._bytes_due -= size
        for other in self._others if text else ():
            other.take_lines(text)

    def _finish_input(self) -> None:
        super()._finish_input()
        with self._environment.lock:
            for other in self._others:
                other._finish_input()
