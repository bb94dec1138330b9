"""What a run loads from a sketch file, updates, and saves again."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from streamcli.engine.aggregator import Aggregator
from streamcli.errors import SketchFileError, naming
from streamcli.query.aggregation import Aggregation, Grouping, QuerySpec, check_question
from streamcli.query.selection import stated
from streamcli.query.values import is_relative
from streamcli.sketches.capabilities import check_updatable
from streamcli.store.saved import SavedSketch
from streamcli.store.storage import Destination, Storage

if TYPE_CHECKING:
    from streamcli.store.checkpoints import Checkpoint


class RunState:
    """The sketches of a query, each either new or continued from the file that is updated.

    Attributes:
        aggregators: One for each aggregation of the query, in its order.
        read_options: The options of the query, on top of those that the file remembers.
        checkpoints: How far `--resume` has read each input file.
        followed_since: When `--follow` first ran on these sketches, in nanoseconds, or else 0.
        had_records: Whether any of the loaded sketches had counted a record.
    """

    def __init__(
        self,
        query: QuerySpec,
        storage: Storage,
        loaded: list[SavedSketch],
        note: Callable[[str], None],
    ) -> None:
        self._storage, self._note = storage, note
        self.read_options = query.read_options
        self.checkpoints: list[Checkpoint] = []
        self.followed_since = loaded[0].followed_since if loaded else 0
        self.had_records = any(saved.sketch.records for saved in loaded)
        unclaimed = {saved.name: saved for saved in loaded}
        if loaded:
            self.read_options = loaded[0].read_options._replace(**stated(query.read_options))
            self.checkpoints = loaded[0].checkpoints
            self._compare_questions(query, unclaimed)
        self.aggregators: list[Aggregator] = []
        for aggregation in query.aggregations:
            with naming(aggregation.name):
                saved = unclaimed.pop(aggregation.name, None)
                self.aggregators.append(self._aggregator_for(aggregation, saved))
        # A dormant question is one that the file holds, but that the job no longer asks.
        self._dormant = [] if storage.prune else list(unclaimed.values())
        for name in unclaimed:
            fate = "was dropped" if storage.prune else "is kept as it is, until --prune"
            note(f"the question {name!r} is no longer in the job, and {fate}")

    def settle(self) -> None:
        """Brings every sketch up to date with the records that have been consumed."""
        for aggregator in self.aggregators:
            aggregator.settle()

    def save(
        self, destination: Destination, checkpoints: list[Checkpoint], *, keeps_lock: bool
    ) -> None:
        """Writes all sketches, with the checkpoints that tell what they hold, in one commit."""
        for saved in self._dormant:
            saved.is_dormant = True
        everything = [*(aggregator.saved for aggregator in self.aggregators), *self._dormant]
        for saved in everything:
            saved.checkpoints, saved.read_options = checkpoints, self.read_options
            saved.followed_since = self.followed_since
        destination.commit(*everything, keeps_lock=keeps_lock)

    def _compare_questions(self, query: QuerySpec, loaded: dict[str, SavedSketch]) -> None:
        """Refuses to mix jobs and single commands, and notes the questions that missed records."""
        path = self._storage.update
        # The questions of a job have names, and the one of a single command has none.
        runs_job, holds_job = bool(query.aggregations[0].name), "" not in loaded
        if runs_job != holds_job:
            holds = (
                "one command, not of a job" if runs_job else "a job, which only `run` can update"
            )
            raise SketchFileError(f"{path} holds the sketches of {holds}")
        for name in (aggregation.name for aggregation in query.aggregations):
            if name not in loaded:
                self._note(f"the question {name!r} is new to {path}, and starts empty")
            elif loaded[name].is_dormant:
                self._note(f"the question {name!r} is back, and lacks what was read meanwhile")

    def _aggregator_for(self, aggregation: Aggregation, saved: SavedSketch | None) -> Aggregator:
        path = self._storage.update
        if saved:
            from streamcli.store.agreement import adopt, check_unchanged

            if aggregation.name:
                check_unchanged(aggregation, saved, path or "")
            adopt(aggregation, saved, path or "", is_update=True)
        else:
            saved = SavedSketch(aggregation.new_sketch(), aggregation.selection)
            saved.take_history(aggregation.grouping)
        if path or self.read_options.follow:
            check_updatable(saved.sketch)
        saved.name, saved.is_dormant = aggregation.name, False
        saved.read_options = self.read_options
        check_question(aggregation.question, saved.sketch)
        if aggregation.grouping.now is None:
            saved.ends_now = self.read_options.follow
        self._warn_of_relative_since(saved)
        return Aggregator(aggregation, saved, path)

    def _warn_of_relative_since(self, saved: SavedSketch) -> None:
        since, is_standing = saved.selection.since, self._storage.update or self.read_options.follow
        is_bounded = saved.keep or Grouping.of(saved.sketch).window
        if since and is_standing and is_relative(since) and not is_bounded:
            self._note(
                f"{saved.name}{': ' if saved.name else ''}--since {since} never takes out what has "
                f"been counted, so the answer only grows: for the last {since}, use "
                f"--window {since} with --time"
            )
