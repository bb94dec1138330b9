"""The run of a command that prints records as they come."""

import os
import stat
from contextlib import nullcontext

from streamcli import kernels
from streamcli.cli import inputs
from streamcli.cli.given import Given
from streamcli.cli.signals import GentleStop
from streamcli.cli.talk import say, say_all
from streamcli.cli.ticker import showing_progress
from streamcli.engine.scan import Consumer, Scan
from streamcli.errors import InputError
from streamcli.reading.formats.layout import Layout
from streamcli.reading.options import InputOptions, Needs
from streamcli.reading.parser import Parsed
from streamcli.sketches.selectors import Selector
from streamcli.writing import write_all

_GRACE_SECONDS = 2  # after a signal, for a reader that has stalled


class Printer(Consumer):
    """A selector that `remembers` nothing runs on all threads."""

    is_live = True
    first_record = b""

    def __init__(self, select: Selector, options: InputOptions, remembers: bool) -> None:
        self._select, self._remembers, self.options = select, remembers, options
        self._first: Layout | None = None
        self.passed = 0
        self.read = 0

    def run(self, given: Given, needs: Needs) -> int:
        stop = GentleStop(_GRACE_SECONDS)
        scan = Scan(self.options, needs._replace(lines=True), self, stop)
        scan.warn = say
        if self.options.time:
            from streamcli.engine.timeline import Timeline

            scan.timeline = Timeline(None)
        is_to_file = stat.S_ISREG(os.fstat(1).st_mode)  # else the records may reach the screen
        for path in given.paths if is_to_file else ():
            if os.path.samestat(os.fstat(1), os.stat(0 if path == "-" else path)):
                raise InputError(f"{path} is both the input and the output")
        inputs.announce_waiting(given)
        with showing_progress(scan, given.paths) if is_to_file else nullcontext():
            scan.read_all(given.paths)
        if not stop.requested:
            scan.ledger.check_some_were_usable()
        verb = "passed on, without a key," if needs.keyless else "skipped"
        say_all([*scan.ledger.notes(verb), inputs.unmatched_note(scan)])
        self.read = scan.ledger.used + scan.ledger.skipped
        return stop.exit_code

    def begin(self, layout: Layout) -> None:
        inputs.say_layout_notes([layout])
        if self._first:
            inputs.check_one_header(self._first, layout)
        elif layout.header is not None:
            self._first = layout
            write_all(1, [layout.header + self.options.terminator])

    def prepare(self, parsed: Parsed) -> None:
        if not self._remembers:
            parsed.prepared = self._chosen(parsed)

    def consume(self, parsed: Parsed) -> None:
        if not self.first_record and parsed.batch.count:
            self.first_record = parsed.batch.lines.value(0)
        count, text = parsed.prepared or self._chosen(parsed)
        self.passed += count
        write_all(1, [text])

    def _chosen(self, parsed: Parsed) -> tuple[int, bytes]:
        batch = parsed.batch
        lines, rows = batch.lines, self._select(batch) if batch.count else b""
        if parsed.with_keyless:
            lines, keyed = parsed.with_keyless
            refused = kernels.gather(keyed, 4, kernels.other_rows(rows, batch.count))
            rows = kernels.other_rows(refused, len(lines.spans) // 8)
        spans = kernels.gather(lines.spans, 8, rows)
        return len(rows) // 4, kernels.join_values(lines.data, spans, self.options.terminator)
