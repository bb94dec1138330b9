"""The sink that computes one aggregation of a run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from streamcli.columns.batch import Batch
from streamcli.engine.batch_sink import BatchSink
from streamcli.engine.listener import Listener
from streamcli.engine.mixed_output import PrintedSyntax, other_header
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.statistics import first_few
from streamcli.errors import InputError, ParameterError, StreamcliError, naming
from streamcli.formats.layout import Layout
from streamcli.query.aggregation import Aggregation, projection_of
from streamcli.query.selecting import Selected
from streamcli.query.selection import ValueType
from streamcli.sketches.answers import Answer, Question
from streamcli.sketches.base import holds_records
from streamcli.sketches.capabilities import grows, prepare
from streamcli.sources.blocks import Heading
from streamcli.sources.files import Input
from streamcli.store.saved import UNTYPED_RECORDS, SavedSketch

if TYPE_CHECKING:
    from streamcli.engine.spooling import Spool


_EXPIRY_ROWS = 1 << 16


class Aggregator(BatchSink):
    """Feeds the records of a scan into one sketch, and answers from it."""

    def __init__(
        self, aggregation: Aggregation, saved: SavedSketch, updated_path: str | None
    ) -> None:
        self.aggregation, self.saved, self._updated_path = aggregation, saved, updated_path
        sketch = saved.sketch
        self._spool: Spool | None = None
        self._absent = self._groups_kept = 0
        projection = projection_of(sketch, saved.selection, aggregation.name)
        value_type = ValueType(are_times=saved.holds_times if sketch.records else None)
        super().__init__(
            projection._replace(value_type=value_type),
            self._receiver(),
            sketch.preferred_batch_size,
        )
        self.follow_time_for(sketch)
        self._skipped_before = saved.skipped
        self.verified: Answer | None = None
        self._heading: Heading | None = None
        self._first: Layout | None = None
        self._syntax = PrintedSyntax(updated_path or "", saved.heading if sketch.records else None)
        self._notes: list[str] = []
        self._used_when_noted = 0
        if saved.has_untyped_records:
            self._notes.append(f"{aggregation.name or updated_path} {UNTYPED_RECORDS}")
            saved.has_untyped_records = False  # so that it is said once

    def _receiver(self) -> Callable[[Batch], object]:
        """Returns the function that takes each batch. A Bloom filter may need a special one."""
        sketch = self.saved.sketch
        if self.saved.keep:
            return self._update_and_expire
        if not (grows(sketch) or self.aggregation.removes):
            return sketch.update
        from streamcli.engine.spooling import Spool
        from streamcli.sketches.membership.bloom import ScalableBloomFilter

        assert isinstance(sketch, ScalableBloomFilter)

        def remove(batch: Batch) -> None:
            self._absent += batch.count - sketch.remove(batch)

        if self.aggregation.removes:
            if not sketch.parameters.counting or not sketch.layers:
                raise ParameterError("--remove needs a filter that was built with --counting")
            return remove
        if sketch.layers:
            return sketch.update
        self._spool = Spool(lambda keys, is_all: sketch.expecting(keys))
        return self._spool.update

    def _update_and_expire(self, batch: Batch) -> None:
        """Drops old periods whenever the groups have doubled, which bounds memory cheaply."""
        from streamcli.sketches.groups.grouped import Grouped

        sketch = self.saved.sketch
        assert isinstance(sketch, Grouped)
        for start in range(0, batch.count, _EXPIRY_ROWS):
            part = batch.part(start, min(start + _EXPIRY_ROWS, batch.count))
            groups = len(sketch.table)
            if groups > 2 * self._groups_kept or groups + part.count > sketch.parameters.max_groups:
                self.saved.expire()
                self._groups_kept = len(sketch.table)
            sketch.update(part)

    def sample_size(self) -> int | None:
        """Returns the size of a plain reservoir, except with --every, which reads it repeatedly."""
        sketch = self.saved.sketch
        if sketch.kind == "reservoir" and not self._every:
            return int(sketch.parameters._asdict()["size"])
        return super().sample_size()

    def prepare(self, selected: Selected) -> None:
        """Does the part of the sketch's update that any thread can do."""
        prepare(self.saved.sketch, selected.batch)

    def consume(self, selected: Selected) -> None:
        """Adds the selected records to the sketch."""
        self.prepare(selected)  # a block that was selected anew, in parts, has not been prepared
        super().consume(selected)

    def begin(self, layout: Layout) -> None:
        """Notes the start of an input, whose header a sample keeps for its records."""
        if not holds_records(self.saved.sketch):
            return
        if layout.header is not None and not (self.saved.records or self.statistics.used):
            # A header with no record below it may have been a title, or only half written.
            self.saved.heading = self._first = None
        heading, kept = layout.heading(), self.saved.heading
        if self._updated_path and kept and heading.header and not kept.agrees_with(heading):
            raise InputError(f"{layout.name} has another header than {self._updated_path}")
        self._heading = heading
        self._notes.append(self._syntax.warning_for(layout))
        if heading.format == "pcap":  # even a sample without packets is printed as a capture
            self.saved.heading = kept or heading
        if layout.header is not None:
            self.saved.heading = kept if kept and kept.header is not None else heading
            self._first = self._first or layout
            self._notes.append(other_header(self._first, layout))

    def settle(self) -> None:
        """Brings the saved sketch up to date, before each report and before it is written."""
        self.flush()
        if self._spool and self.is_live:  # a commit must hold the keys so far
            self._spool.finish(is_all=False)
        self.saved.skipped = self._skipped_before + self.statistics.skipped
        if self.statistics.are_times is not None:
            self.saved.holds_times = self.statistics.are_times
        if self.saved.sketch.records:  # an empty input may yet get a header
            self.saved.heading = self.saved.heading or self._heading
        self.saved.catch_up()

    def finish(self) -> list[str]:
        """Completes the sketch after the last record, and returns notes for the user."""
        self.settle()
        if self._spool:
            self._spool.finish()
        if self._absent:
            reason = "the filter does not clearly hold them"
            self._notes.append(f"{self._absent:,} keys were not removed: {reason}")
        return self.take_notes(is_caught_up=True)

    def check_some_were_usable(self, note: Callable[[str], None]) -> None:
        """Raises if no record could be used, after passing on the warnings that may tell why."""
        name = self.aggregation.name
        try:
            with naming(name):
                self.statistics.check_some_were_usable()
        except StreamcliError:
            for warning in self.statistics.warnings_on_inputs():
                note(f"{name}: {warning}" if name else warning)
            raise

    def take_notes(self, *, is_caught_up: bool) -> list[str]:
        """Returns the notes that have come up since the last call."""
        notes, self._notes = self._notes, []
        if is_caught_up and self.statistics.used > self._used_when_noted:
            self._used_when_noted = self.statistics.used
            notes.append(self._note_on_old_records())
        return first_few(notes)

    def _note_on_old_records(self) -> str:
        """Explains a window that is empty although records have just been read."""
        timeline, name = self.timeline, self.aggregation.name
        if not (timeline and timeline.window and timeline.window.is_before(timeline.newest)):
            return ""
        return (
            f"{name}{': ' if name else ''}the window ends now, and all records read are older than "
            "it: if their times are local, give --timezone; --no-now ends it at the newest record"
        )

    def verify(self, first: Scan, inputs: Sequence[Input], listener: Listener) -> None:
        """Reads the inputs again, to count exactly the keys that the sketch holds."""
        from streamcli.sketches.frequent.pair_recount import PairRecount
        from streamcli.sketches.frequent.recount import Recount
        from streamcli.sketches.frequent.spread import Spread

        sketch, question = self.saved.sketch, self.aggregation.question
        recount = PairRecount(sketch, question) if isinstance(sketch, Spread) else Recount(sketch)
        second = Scan(
            first.read_options,
            [BatchSink(self.projection, recount.update)],
            first.stop,
            first.context,
        )
        with listener.watching(second):
            second.read_all(inputs, first.sources)
        if first.stop.requested:
            return
        if recount.records != self.saved.sketch.records:
            raise InputError("the files changed between the two passes of --verify: run again")
        self.verified = recount.answer(question)

    def answer(self, question: Question) -> Answer:
        """Returns the verified answer if there is one, and otherwise the sketch's."""
        return self.verified or self.saved.answer(question)

    def progress(self) -> tuple[int, int, int]:
        """Returns a value that changes whenever the answer may have changed.

        It includes the window's end, which even a record that matches nothing moves.
        """
        newest = self.timeline.window.newest if self.timeline and self.timeline.window else 0
        return *self.counts(), newest

    def counts(self) -> tuple[int, int]:
        """Returns the numbers of records that have been taken in and skipped."""
        return self.saved.records, self.saved.skipped

    def notes(self) -> list[str]:
        """Returns the warnings about skipped records, with the question's name before each."""
        prefix = f"{self.aggregation.name}: " if self.aggregation.name else ""
        return [prefix + note for note in self.statistics.notes(self.saved.selection)]
