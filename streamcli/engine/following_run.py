"""Carries out a query with --follow, which ends only when it is stopped."""

import math
import os
import time
from collections.abc import Callable, Collection, Sequence
from contextlib import AbstractContextManager, closing, nullcontext

from streamcli.engine.listener import Listener
from streamcli.engine.resuming.follow import Follower
from streamcli.engine.resuming.watchlist import Watchlist, check_followable
from streamcli.engine.run import Run
from streamcli.engine.scanning.statistics import first_few
from streamcli.errors import SketchFileError, StreamcliError, naming
from streamcli.query.aggregation import QuerySpec
from streamcli.query.values import Span
from streamcli.store.checkpoints import Checkpoint
from streamcli.store.storage import Storage

_POLL_SECONDS = 1.0


class FollowingRun(Run):
    """A run that reads what is new in its files, commits, reports, and then polls again.

    It commits before it reports, so that no figure which has been seen is lost in a kill.

    Args:
        names: The paths, patterns and folders to follow.
        outputs: The files that the front end writes, which are no input even if a pattern matches.
    """

    def __init__(
        self,
        query: QuerySpec,
        names: Sequence[str],
        listener: Listener,
        storage: Storage,
        every: Span,
        outputs: Collection[str] = (),
    ) -> None:
        super().__init__(query, [], listener, storage, None, every)
        self._names, self._outputs = names, [*outputs, *filter(None, [storage.path])]
        self._interval = every.length / 1e6 if every.is_time else math.inf
        self._report_at = math.inf
        self._committed: object = None  # the counts and the checkpoints of the last commit
        self._commit_failure = ""
        self._is_catching_up = True  # until the files have once been read to their ends
        self._needs_first_commit = False

    def troubles(self) -> list[str]:
        """Returns what is keeping files from being read or the sketch from being saved just now."""
        return list(filter(None, [*self._follower.troubles, self._commit_failure]))

    def _check_inputs(self) -> None:
        self.storage.check()
        check_followable(self._names)

    def _watching(self) -> AbstractContextManager[None]:
        return nullcontext()  # reports are made between blocks and between polls

    def _read(self) -> None:
        scan, state = self._scan, self._state
        self._needs_first_commit = bool(self.storage.update) and not state.followed_since
        # The time is saved, since a commit may come before a rotated file has been reached.
        state.followed_since = state.followed_since or self._began()
        watchlist = Watchlist(self._names, self._outputs, scan.read_options, state.followed_since)
        if self.storage.update:
            self._note_earlier_generations(watchlist)
        follower = Follower(scan, watchlist, state.checkpoints, self._at_save_point)
        self._follower = follower
        self._report_at = time.monotonic() + self._interval
        if not state.had_records:
            self._note_window_by_clock()
        with closing(follower):
            while not scan.stop.requested:
                is_due = time.monotonic() >= self._report_at
                follower.catch_up()
                state.checkpoints = follower.checkpoints
                if scan.stop.requested:
                    return
                if self._is_catching_up:
                    self._check_first_reading()
                    self._is_catching_up, is_due = False, self._interval < math.inf
                if is_due:
                    self._commit_and_report(state.checkpoints)
                self._commit_if_due(lambda: state.checkpoints)
                follower.wait(_POLL_SECONDS, self._report_at - time.monotonic())

    def _began(self) -> int:
        """Returns the time from which on no line may be missed: that of the last run, or now."""
        if last_read := max((each.read_at for each in self._state.checkpoints), default=0):
            return last_read
        path = self.storage.update
        has_committed = path and os.path.exists(path) and os.path.getsize(path)
        return os.stat(path).st_mtime_ns if path and has_committed else time.time_ns()

    def _note_earlier_generations(self, watchlist: Watchlist) -> None:
        notes = [
            f"{path} and any older files of {log} are not counted, since they seem to have been "
            "rotated before any of that log was saved: to count them, use a pattern"
            for log, path in watchlist.earlier_generations(self._state.checkpoints).items()
        ]
        for note in first_few(notes):
            self._listener.note(note)

    def _passes_first_check(self) -> bool:
        try:
            self._check_first_reading()
        except StreamcliError:
            return False
        return True

    def _check_first_reading(self) -> None:
        """Fails as a single run would, so that a mistyped field does not go on for ever."""
        self._state.settle()
        for aggregator in () if self._state.had_records else self.aggregators:
            with naming(aggregator.aggregation.name):
                aggregator.statistics.check_some_were_usable()

    def _at_save_point(self, checkpoints_now: Callable[[], list[Checkpoint]]) -> None:
        # Only a checkpoint lets a restart know the log again after a rotation, so the first one is
        # saved at once. A run with a mistyped field must still leave no sketch file behind.
        if self._needs_first_commit and self._passes_first_check():
            self._needs_first_commit, self._is_commit_due = False, True
        # A report that is due waits a moment for the poll to finish, so that it has all new lines.
        if time.monotonic() >= self._report_at + min(self._interval, _POLL_SECONDS):
            self._commit_and_report(checkpoints_now())
        self._commit_if_due(checkpoints_now)

    def _commit_and_report(self, checkpoints: list[Checkpoint]) -> None:
        self._state.settle()
        self._commit(checkpoints)
        self._announce()
        now = time.monotonic()
        self._report_at += self._interval
        if not now < self._report_at <= now + self._interval:  # missed reports are not made up
            self._report_at = now + self._interval

    def _report(self) -> None:
        self._state.settle()
        self._is_commit_due = True  # a report by records comes within a block
        self._announce()

    def _announce(self) -> None:
        """Passes on the aggregators' new notes, and has the front end make a report."""
        self.is_partial = self._is_catching_up
        for aggregator in self.aggregators:
            for note in aggregator.take_notes(is_caught_up=not self._is_catching_up):
                self._listener.note(note)
        self._listener.report()

    def _commit(self, checkpoints: list[Checkpoint]) -> None:
        """Writes the sketch file if anything has changed. After a failure, the run goes on."""
        state = [aggregator.counts() for aggregator in self.aggregators], checkpoints
        if not self._destination or state == self._committed:
            return
        try:
            super()._commit(checkpoints)
        except SketchFileError as error:
            if str(error) != self._commit_failure:
                self._listener.note(f"{error}; counting goes on, and each report tries again")
            self._commit_failure = str(error)
            return
        if self._commit_failure:
            self._listener.note(f"{self._destination.path} is up to date again")
        self._committed, self._commit_failure = state, ""

    def _finish(self) -> None:
        super()._finish()
        self.is_partial = self._is_catching_up

    def _must_keep_partial_result(self) -> bool:
        return True
