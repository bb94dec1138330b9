"""A run of a query: lock, read, commit. Its lanes then have the answers."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

from streamcli.engine.aggregator import Aggregator
from streamcli.engine.context import context_of
from streamcli.engine.listener import Listener
from streamcli.engine.scanning.dispatcher import RecordInterval
from streamcli.engine.scanning.pipeline import default_jobs
from streamcli.engine.scanning.scan import Scan
from streamcli.errors import ParameterError, SketchFileError, naming
from streamcli.query.aggregation import Aggregation, QuerySpec, check_question
from streamcli.query.selection import stated
from streamcli.query.values import Span
from streamcli.sources.files import Input, can_be_read_again, check_readable
from streamcli.sources.read_options import ReadOptions
from streamcli.store.saved import Saved
from streamcli.store.storage import Destination, Storage

if TYPE_CHECKING:
    from streamcli.store.checkpoints import Checkpoint


class Run:
    aggregators: list[Aggregator]
    scan: Scan

    def __init__(
        self,
        query: QuerySpec,
        inputs: Sequence[Input],
        listener: Listener,
        storage: Storage = Storage(),  # noqa: B008
        scheduler: str | None = None,
        every: Span | None = None,
    ) -> None:
        self.query, self.inputs, self.storage = query, inputs, storage
        self._listener, self._scheduler, self._every = listener, scheduler, every
        self.is_partial = False
        self._checkpoints: list[Checkpoint] = []
        self._dormant: list[Saved] = []
        self._is_commit_due = False

    def execute(self) -> None:
        self._check_inputs()
        with self.storage.locked(self._listener.note) as destination:
            self._destination = destination
            self._open(destination.existing() if destination else [])
            with self._watching():
                self._read()
            self._finish()
            if destination:
                self._commit(destination)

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
            inputs = [p for p in paths if p == "-" or (os.path.exists(p) and not os.path.isdir(p))]
        else:
            check_readable(inputs)
        if (self.storage.resume or self._scheduler) and not can_be_read_again(inputs):
            option = "--resume" if self.storage.resume else "--scheduler"
            raise ParameterError(f"{option} needs regular files, not stdin or a pipe")

    def _open(self, existing: list[Saved]) -> None:
        read_options = self.query.read_options
        if existing:
            read_options = existing[0].read_options._replace(**stated(read_options))
            self._checkpoints = existing[0].checkpoints
        self.aggregators, by_name = [], self._by_name(existing)
        for aggregation in self.query.aggregations:
            with naming(aggregation.name):
                self.aggregators.append(
                    self._aggregator(aggregation, by_name.pop(aggregation.name, None), read_options)
                )
        self._dormant = [] if self.storage.prune else list(by_name.values())
        for name in by_name:
            fate = "was dropped" if self.storage.prune else "is kept as it is, until --prune"
            self._listener.note(f"the question {name!r} is no longer in the job, and {fate}")
        self._is_continued = any(saved.sketch.records for saved in existing)
        for aggregator in self.aggregators:
            aggregator.is_live = bool(self._every)
        context = context_of(
            [aggregator.projection for aggregator in self.aggregators], read_options
        )
        interval = None
        if self._every and not self._every.is_time and len(self.aggregators) > 1:
            interval = RecordInterval(self._every.length, self._report)
        stop, warn = self._listener.stopper(), self._listener.note
        self.scan = Scan(
            read_options, self.aggregators, stop, context, warn=warn, interval=interval
        )

    def _by_name(self, existing: list[Saved]) -> dict[str, Saved]:
        by_name, path = {saved.name: saved for saved in existing}, self.storage.update
        is_job = bool(self.query.aggregations[0].name)
        if by_name and is_job == ("" in by_name):
            holds = "one command, not of a job" if is_job else "a job, which only `run` can update"
            raise SketchFileError(f"{path} holds the sketches of {holds}")
        for name in (aggregation.name for aggregation in self.query.aggregations if existing):
            if name not in by_name:
                self._listener.note(f"the question {name!r} is new to {path}, and starts empty")
            elif by_name[name].is_dormant:
                self._listener.note(
                    f"the question {name!r} is back, and lacks what was read meanwhile"
                )
        return by_name

    def _aggregator(
        self, aggregation: Aggregation, saved: Saved | None, read_options: ReadOptions
    ) -> Aggregator:
        if saved:
            from streamcli.store.agreement import adopt, check_unchanged

            if aggregation.name:
                check_unchanged(aggregation, saved, self.storage.update or "")
            adopt(aggregation, saved, self.storage.update or "", is_update=True)
        else:
            saved = Saved(aggregation.new_sketch(), aggregation.selection)
        saved.name, saved.read_options, saved.is_dormant = aggregation.name, read_options, False
        check_question(aggregation.question, saved.sketch)
        if saved.sketch.grows and self._scheduler:
            raise ParameterError("--scheduler needs --capacity, so that all workers build alike")
        return Aggregator(aggregation, saved, self.storage.update)

    def _watching(self) -> AbstractContextManager[None]:
        if not self._every:
            return self._listener.watching(self.scan)
        if self._every.is_time:
            from streamcli.engine.scanning.ticking import ticking

            return ticking(self.scan, self._every.length / 1e6, self._report)
        if len(self.aggregators) == 1:
            self.aggregators[0].call_every(self._every.length, self._report)
        return nullcontext()

    def _report(self) -> None:
        for aggregator in self.aggregators:
            aggregator.settle()
        if self.storage.resume:
            self._is_commit_due = True
        elif self._keeps_partial():
            self._save(self._checkpoints, keeps_lock=True)
        self._listener.report()

    def _commit_if_due(self, checkpoints_now: Callable[[], list[Checkpoint]]) -> None:
        """A report may come within a block, where no position can be kept."""
        if self._is_commit_due:
            self._is_commit_due = False
            for aggregator in self.aggregators:
                aggregator.settle()
            self._save(checkpoints_now(), keeps_lock=True)

    def _read(self) -> None:
        scan, note, paths = self.scan, self._listener.note, list(map(str, self.inputs))
        is_by_clock = any("arrivals" in projection.columns for projection in scan.projections)
        if is_by_clock and can_be_read_again(self.inputs) and not self.storage.resume:
            note("without --time, the window goes by the clock, not by the times in the records")
        if self.storage.resume:
            from streamcli.engine.resuming.resume import resume

            self._checkpoints = resume(scan, paths, self._checkpoints, note, self._commit_if_due)
        elif self._scheduler:
            from streamcli.engine.cluster.client import scan_on_cluster

            scan_on_cluster(self._scheduler, paths, scan, self.aggregators)
        else:
            if self._checkpoints:
                note(
                    f"{self.storage.update} is kept with --resume, which will not know of this run"
                )
            if self._may_read_in_parallel():
                from streamcli.engine.scanning.parallel_files import (
                    are_compressed,
                    read_in_parallel,
                )

                if are_compressed(paths):
                    read_in_parallel(scan, paths, scan.read_options.jobs or default_jobs())
                    return
            scan.read_all(self.inputs)

    def _may_read_in_parallel(self) -> bool:
        """A pattern may be left to `re`, which only the main thread can interrupt."""
        read_options = self.scan.read_options
        if len(self.inputs) < 2 or read_options.jobs == 1 or self._every or read_options.pattern:
            return False
        for aggregator in self.aggregators:
            selection, layers = aggregator.saved.selection, aggregator.saved.sketch.wrapping()
            has_patterns = (
                selection.regex
                or selection.match
                or selection.exclude
                or "~" in "".join(selection.where)
            )
            if has_patterns or not all(each.is_order_free or each.has_groups for each in layers):
                return False
        return can_be_read_again(self.inputs)

    def _finish(self) -> None:
        scan = self.scan
        notes = [note for aggregator in self.aggregators for note in aggregator.finish()]
        for note in dict.fromkeys([*scan.layout_notes(), *notes]):
            self._listener.note(note)
        for aggregator in self.aggregators:
            if not (scan.stop.requested or (self.storage.resume and self._is_continued)):
                with naming(aggregator.aggregation.name):
                    aggregator.statistics.check_some_were_usable()
            if aggregator.aggregation.verifies and not scan.stop.requested:
                aggregator.verify(scan, self.inputs, self._listener)
        self.is_partial = scan.stop.requested

    def _keeps_partial(self) -> bool:
        """Whether what has been read so far could not be read again, or will not be."""
        is_spent = any(source.path == "-" or not source.is_file for source in self.scan.sources)
        return self.storage.update is not None and (is_spent or self.storage.resume)

    def _commit(self, destination: Destination) -> None:
        if self.is_partial and not self._keeps_partial():
            self._listener.note(f"stopped early, so nothing was written to {destination.path}")
            return
        self._save(self._checkpoints)

    def _save(self, checkpoints: list[Checkpoint], keeps_lock: bool = False) -> None:
        assert self._destination
        for saved in self._dormant:
            saved.is_dormant = True
        aggregations = [*(aggregator.saved for aggregator in self.aggregators), *self._dormant]
        for saved in aggregations:
            saved.checkpoints, saved.read_options = checkpoints, self.scan.read_options
        self._destination.commit(*aggregations, keeps_lock=keeps_lock)
