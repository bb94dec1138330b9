"""Runs the commands that print records as they come: `filter`, `dedupe` and `sample --rate`."""

import os
import stat
import time
from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext
from typing import TYPE_CHECKING

from streamcli.cli import inputs
from streamcli.cli.arguments import Arguments
from streamcli.cli.progress import showing_progress
from streamcli.cli.signals import GentleStop
from streamcli.cli.stderr import say, say_all
from streamcli.columns.rows import row_count, union
from streamcli.engine.context import context_of
from streamcli.engine.mixed_output import PrintedSyntax, other_header
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.sink import Sink
from streamcli.errors import InputError
from streamcli.formats.layout import Layout
from streamcli.query.selecting import Selected, printable
from streamcli.query.selection import Projection
from streamcli.sketches.choosers import Chooser
from streamcli.writing import write_all

if TYPE_CHECKING:
    from streamcli.formats.packets.writer import CaptureWriter

_GRACE_SECONDS = 2  # after a signal, for a reader that has stalled
_POLL_SECONDS = 0.2


class Printer(Sink):
    """A sink that prints the records which a chooser picks.

    If the chooser `remembers` nothing between batches, it runs on all threads.
    """

    is_live = True
    first_record = b""

    def __init__(self, choose: Chooser, projection: Projection, *, remembers: bool) -> None:
        super().__init__(projection._replace(columns=projection.columns | {"records"}))
        self._choose, self._remembers = choose, remembers
        self._first: Layout | None = None
        self._syntax = PrintedSyntax()
        self._warn: Callable[[str], None] = say
        self._writer: CaptureWriter | None = None
        self._shows_packets = False  # as JSON Lines, on a terminal
        self._first_input = ""
        self.passed = 0
        if "times" in projection.columns:
            from streamcli.engine.scanning.timeline import Timeline

            self.timeline = Timeline(None)

    def run(self, arguments: Arguments) -> int:
        """Reads the inputs and prints the chosen records. Returns the exit code."""
        self._read_options, paths = arguments.read_options, arguments.paths
        arguments.check_inputs()
        stop = GentleStop(_GRACE_SECONDS)
        context = context_of([self.projection], self._read_options)
        scan = Scan(self._read_options, [self], stop, context, warn=self._warn)
        if self._read_options.follow:
            self._follow(scan, paths)
            self._end_capture()
            return stop.exit_code
        is_to_file = stat.S_ISREG(os.fstat(1).st_mode)  # else the records may reach the screen
        for path in paths if is_to_file else ():
            if os.path.samestat(os.fstat(1), os.stat(0 if path == "-" else path)):
                raise InputError(f"{path} is both the input and the output")
        inputs.announce_waiting(paths)
        with showing_progress(scan, paths) if is_to_file else nullcontext():
            scan.read_all(paths)
        self._end_capture()
        if not stop.requested:
            self.statistics.check_some_were_usable()
        say_all(self.statistics.notes(self.projection.selection))
        return stop.exit_code

    def _follow(self, scan: Scan, names: Sequence[str]) -> None:
        """Prints the chosen records as the files grow, until a signal comes."""
        from streamcli.engine.notices import Notices
        from streamcli.engine.resuming.follow import Follower
        from streamcli.engine.resuming.watchlist import Watchlist

        notices, selection = Notices(say), self.projection.selection
        self._warn = scan.warn = notices.note
        watchlist = Watchlist(names, (), self._read_options, time.time_ns())
        with closing(Follower(scan, watchlist, [])) as follower:
            follower.catch_up()
            if not scan.stop.requested:
                self.statistics.check_some_were_usable()
            while not scan.stop.requested:
                notices.note_tallies(self.statistics.notes(selection))
                follower.wait(_POLL_SECONDS)
                follower.catch_up()
        notices.note_final_tallies(self.statistics.notes(selection))

    def begin(self, layout: Layout) -> None:
        """Prints the header of the first input, and warns if a later one differs."""
        if not layout.is_empty:
            self._begin_capture(layout)
        may_change = layout.format in ("w3c", "zeek")  # there a later header holds from then on
        is_other = other_header(self._first or layout, layout)
        is_mixed = self._syntax.warning_for(layout)
        for note in filter(None, [layout.note, is_mixed, "" if may_change else is_other]):
            self._warn(note)
        if layout.header is not None and (not self._first or (is_other and may_change)):
            self._first = layout
            write_all(1, [layout.header + self._read_options.terminator])

    def _begin_capture(self, layout: Layout) -> None:
        """Starts to write a capture if the first input is one, and then admits no other format."""
        is_capture, is_first = layout.format == "pcap", not self._first_input
        self._first_input = self._first_input or layout.name
        if is_capture and os.isatty(1):
            self._shows_packets = True
        elif is_capture and is_first:
            from streamcli.formats.packets.layout import Capture
            from streamcli.formats.packets.writer import CaptureWriter

            assert isinstance(layout, Capture)
            self._writer = CaptureWriter.like(layout.section, self._warn)
            write_all(1, [self._writer.header()])
        elif is_capture != bool(self._writer):
            raise InputError(
                f"only one of {self._first_input} and {layout.name} is a packet capture, "
                "so their records cannot go into one output"
            )

    def _end_capture(self) -> None:
        if self._writer:
            write_all(1, [self._writer.ending()])

    def prepare(self, selected: Selected) -> None:
        """Chooses the records on a worker thread, if the chooser allows that."""
        if not (self._remembers or self._writer):  # a capture's interfaces are numbered in order
            selected.prepared = self._chosen(selected)

    def consume(self, selected: Selected) -> None:
        """Prints the chosen records of one block."""
        if not self.first_record and selected.batch.count:
            self.first_record = selected.batch.text("records").value(0)
        count, text = selected.prepared or self._chosen(selected)
        self.passed += count
        write_all(1, [text])

    def _chosen(self, selected: Selected) -> tuple[int, bytes]:
        batch, block = selected.batch, selected.block
        records, rows = batch.text("records"), self._choose(batch) if batch.count else b""
        if selected.keyless:
            records = printable(block.records, self._read_options)
            rows = union([selected.kept.rows_in(block, rows), selected.keyless], block.count)
        if self._writer:
            return row_count(rows), self._writer.records(records.take(rows))
        lines = records.take(rows).lines(self._read_options.terminator)
        if self._shows_packets:
            from streamcli.formats.packets.writer import without_bytes

            lines = without_bytes(lines)
        return row_count(rows), lines
