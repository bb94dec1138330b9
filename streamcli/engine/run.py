"""Carries out a query: locks the sketch file, reads the inputs, and commits."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

from streamcli.engine.aggregator import Aggregator
from streamcli.engine.context import context_of
from streamcli.engine.listener import Listener
from streamcli.engine.run_state import RunState
from streamcli.engine.scanning.dispatcher import RecordInterval
from streamcli.engine.scanning.pipeline import default_jobs
from streamcli.engine.scanning.scan import Scan
from streamcli.errors import ParameterError
from streamcli.query.aggregation import QuerySpec
from streamcli.query.values import Span
from streamcli.sketches.base import is_order_free
from streamcli.sources.files import Input, can_be_read_again, check_readable
from streamcli.sources.folders import expand_folders
from streamcli.store.storage import Storage

if TYPE_CHECKING:
    from streamcli.store.checkpoints import Checkpoint

_NO_STORAGE = Storage()


class Run:
    """One execution of a query. After `execute`, its aggregators have the answers.

    Args:
        query: What to compute, and how the inputs are laid out.
        inputs: The paths or streams to read.
        listener: The front end, which gets notes and reports.
        storage: The sketch file to save to or to update, if any.
        scheduler: The address of a Dask scheduler whose workers do the reading.
        every: The time, or the number of records, between two reports.

    Attributes:
        was_stopped: Whether the run was stopped before the end of its inputs.
        is_partial: Whether the answers lack a part of the inputs.
    """

    _state: RunState
    _scan: Scan

    def __init__(
        self,
        query: QuerySpec,
        inputs: Sequence[Input],
        listener: Listener,
        storage: Storage = _NO_STORAGE,
        scheduler: str | None = None,
        every: Span | None = None,
    ) -> None:
        self.query, self.storage = query, storage
        self.inputs: Sequence[Input] = expand_folders(inputs, [storage.path], listener.note)
        self._listener, self._scheduler, self._every = listener, scheduler, every
        self.was_stopped = self.is_partial = False
        self._is_commit_due = False

    @property
    def aggregators(self) -> list[Aggregator]:
        """The aggregators, in the order of the query's aggregations."""
        return self._state.aggregators

    def execute(self) -> None:
        """Reads the inputs and saves the sketches. The sketch file is locked throughout."""
        self._check_inputs()
        note = self._listener.note
        with self.storage.locked(note) as destination:
            self._destination = destination
            loaded = destination.existing() if destination else []
            self._state = RunState(self.query, self.storage, loaded, note)
            self._scan = self._new_scan()
            with self._watching():
                self._read()
            self._finish()
            if destination and self.is_partial and not self._must_keep_partial_result():
                note(f"stopped early, so nothing was written to {destination.path}")
            elif destination:
                self._state.save(destination, self._state.checkpoints, keeps_lock=False)

    def _check_inputs(self) -> None:
        self.storage.check()
        inputs = self.inputs
        if self._scheduler and (self._every or self.storage.resume):
            option = "--every" if self._every else "--resume"
            raise ParameterError(
                f"{option} reads the input in order, so it does not go with --scheduler"
            )
        if self.storage.resume:  # it reports the files that it cannot read, and goes on
            paths = map(str, inputs)
            inputs = [p for p in paths if p == "-" or os.path.exists(p)]
        else:
            check_readable(inputs)
        if (self.storage.resume or self._scheduler) and not can_be_read_again(inputs):
            option = "--resume" if self.storage.resume else "--scheduler"
            raise ParameterError(f"{option} needs regular files, not stdin or a pipe")

    def _new_scan(self) -> Scan:
        aggregators, read_options, every = self.aggregators, self._state.read_options, self._every
        for aggregator in aggregators:
            aggregator.is_live = bool(every)
        # A single aggregator counts the records that it uses. Several count those that are read.
        interval = None
        if every and not every.is_time and len(aggregators) == 1:
            aggregators[0].call_every(every.length, self._report)
        elif every and not every.is_time:
            interval = RecordInterval(every.length, self._report)
        context = context_of([aggregator.projection for aggregator in aggregators], read_options)
        stop, warn = self._listener.stopper(), self._listener.note
        return Scan(read_options, aggregators, stop, context, warn=warn, interval=interval)

    def _watching(self) -> AbstractContextManager[None]:
        """Returns what goes on beside the scan: reports by the clock, or a display of progress."""
        if not self._every:
            return self._listener.watching(self._scan)
        if self._every.is_time:
            from streamcli.engine.scanning.ticking import ticking

            return ticking(self._scan, self._every.length / 1e6, self._report)
        return nullcontext()

    def _report(self) -> None:
        self._state.settle()
        if self.storage.resume:
            self._is_commit_due = True  # a report may come within a block, where no checkpoint fits
        elif self._destination and self._must_keep_partial_result():
            self._commit(self._state.checkpoints)
        self._listener.report()

    def _commit_if_due(self, checkpoints_now: Callable[[], list[Checkpoint]]) -> None:
        if self._is_commit_due and self._destination:
            self._is_commit_due = False
            self._state.settle()
            self._commit(checkpoints_now())

    def _commit(self, checkpoints: list[Checkpoint]) -> None:
        assert self._destination
        self._state.save(self._destination, checkpoints, keeps_lock=True)

    def _note_window_by_clock(self) -> None:
        if any("arrivals" in projection.columns for projection in self._scan.projections):
            self._listener.note(
                "without --time, the window uses the time at which each record is read, not "
                "the timestamps in the records"
            )

    def _read(self) -> None:
        scan, state, note = self._scan, self._state, self._listener.note
        paths = list(map(str, self.inputs))
        if can_be_read_again(self.inputs) and not self.storage.resume:
            self._note_window_by_clock()
        if self.storage.resume:
            from streamcli.engine.resuming.resume import resume

            state.checkpoints = resume(scan, paths, state.checkpoints, self._commit_if_due)
        elif self._scheduler:
            from streamcli.engine.cluster.client import scan_on_cluster

            scan_on_cluster(self._scheduler, paths, scan, self.aggregators)
        else:
            if state.checkpoints:
                path = self.storage.update
                note(
                    f"{path} is kept with --resume, but this run lacks that option: a later "
                    "--resume will count its input again"
                )
            self._read_whole_inputs(paths)

    def _read_whole_inputs(self, paths: list[str]) -> None:
        read_options = self._scan.read_options
        if (
            len(paths) > 1
            and read_options.jobs != 1
            and not (self._every or read_options.pattern)
            and all(map(_accepts_parallel_files, self.aggregators))
            and can_be_read_again(self.inputs)
        ):
            from streamcli.engine.scanning.parallel_files import are_compressed, read_in_parallel

            if are_compressed(paths):
                read_in_parallel(self._scan, paths, read_options.jobs or default_jobs())
                return
        self._scan.read_all(self.inputs)

    def _finish(self) -> None:
        scan = self._scan
        notes = [note for aggregator in self.aggregators for note in aggregator.finish()]
        for note in dict.fromkeys([*scan.layout_notes(), *notes]):
            self._listener.note(note)
        # The few new lines of a log may all be unusable, without any option being wrong.
        is_increment = self.storage.resume and self._state.had_records
        for aggregator in self.aggregators:
            if not (scan.stop.requested or is_increment):
                aggregator.check_some_were_usable(self._listener.note)
            if aggregator.aggregation.verifies and not scan.stop.requested:
                aggregator.verify(scan, self.inputs, self._listener)
        self.was_stopped = self.is_partial = scan.stop.requested

    def _must_keep_partial_result(self) -> bool:
        """Tells whether an update has read records that no later run can or will read again."""
        has_read_a_pipe = any(each.path == "-" or not each.is_file for each in self._scan.sources)
        return self.storage.update is not None and (has_read_a_pipe or self.storage.resume)


def _accepts_parallel_files(aggregator: Aggregator) -> bool:
    """Tells whether the records of several files may reach an aggregator in any order."""
    selection = aggregator.saved.selection
    # A pattern may be left to Python's `re`, which only the main thread can interrupt.
    if selection.has_patterns:
        return False
    return is_order_free(aggregator.saved.sketch)
