"""The front end of a query with --follow or --listen."""

import gc
import math
from typing import TYPE_CHECKING

from streamcli import kernels
from streamcli.cli.arguments import Arguments
from streamcli.cli.output import Shown
from streamcli.cli.signals import GentleStop
from streamcli.cli.stderr import say
from streamcli.cli.summary import Summary
from streamcli.engine.alert import Alert
from streamcli.engine.following_run import FollowingRun
from streamcli.engine.notices import Notices
from streamcli.engine.run import Run
from streamcli.errors import ParameterError, SketchFileError
from streamcli.query.aggregation import Aggregation

if TYPE_CHECKING:
    from streamcli.cli.publishing import Publisher

_NEW_OBJECTS_WORTH_COLLECTING = 2000


class Service(Summary):
    """Runs a summarising command until it is stopped.

    `Summary` keeps its warnings for the end, and ends at a failure to write. A service has no such
    end, so it prints each warning when it arises, and tries a failed write again at each report.
    """

    def __init__(self, arguments: Arguments, *aggregations: Aggregation) -> None:
        for option in ("sketch", "scheduler"):
            if arguments.read_options.follow and getattr(arguments, option) is not None:
                raise ParameterError(f"--follow does not go with --{option}")
        super().__init__(arguments, *aggregations)
        self._notices = Notices(say)
        self._publisher: Publisher | None = None

    def run(self) -> int:
        """Runs the query. If its input ends, the last report is served until a signal comes."""
        if not self._arguments.display.listen:
            return super().run()
        from streamcli.cli.publishing import Publisher

        self._publisher = Publisher(self._arguments)
        say(f"serving {self._publisher.url}")
        exit_code = super().run()
        if self._arguments.sketch is None and self._stop.requested:
            return exit_code
        stop = GentleStop()
        say("the input has ended: its report is served until Ctrl-C")
        while not stop.requested:
            stop.sleep(math.inf)
        return stop.exit_code

    def _present(self, shown: list[Shown], *, is_last: bool) -> None:
        if self._publisher:
            shown = self._publisher.publish(shown, self._warnings())
        super()._present(shown, is_last=is_last)

    def _warnings(self) -> tuple[str, ...]:
        """Returns what a reader of the page must know, who does not see stderr."""
        raised = [(name, alert.verdict) for name, alert in self._alerts.items() if alert.is_raised]
        verdicts = [f"{name}: {verdict}" if name else verdict for name, verdict in raised]
        is_following = self._arguments.read_options.follow
        troubles = self._following.troubles() if is_following else []
        on_records = self._notes_on_records() if self._arguments.sketch is None else []
        return *verdicts, *troubles, *on_records

    def _outlasts_alerts(self) -> bool:
        return super()._outlasts_alerts() or bool(self._publisher)

    def _new_run(self) -> Run:
        arguments, display = self._arguments, self._arguments.display
        if not arguments.read_options.follow:
            return super()._new_run()
        assert display.every
        outputs = [display.output] if display.output else []
        self._following = FollowingRun(
            self._query, arguments.paths, self, arguments.storage, display.every, outputs
        )
        return self._following

    def note(self, message: str) -> None:
        """Prints a message of the run on stderr, unless it has been printed lately."""
        self._notices.note(message)

    def report(self) -> None:
        """Makes one report, and says what is new about the records and the alerts."""
        try:
            super().report()
        except SketchFileError as error:
            self.note(f"{error}; counting goes on, and each report tries again")
        except OSError as error:
            self.note(f"cannot write the output: {error.strerror}; counting goes on")
        are_drawn = self._output.draws_notes
        self._notices.note_tallies(self._notes_on_records() if are_drawn else self._notes_so_far())
        _release_memory()

    def _show(self, *, is_last: bool) -> None:
        """Judges each report on its own if an alert does not end the run, so that it can clear."""
        if not self._outlasts_alerts():
            super()._show(is_last=is_last)
            return
        before, self._alerts = self._alerts, {name: Alert() for name in self._alerts}
        try:
            super()._show(is_last=is_last)
        finally:
            for name, alert in self._alerts.items():
                if alert.is_raised != before[name].is_raised and not is_last:
                    verdict = alert.verdict if alert.is_raised else "the alert has cleared"
                    say(f"{name}: {verdict}" if name else verdict)

    def _is_still_needed(self) -> bool:
        return self._outlasts_alerts() and not self._is_closed

    def _notes_so_far(self) -> list[str]:
        on_answers = self._publisher.notes if self._publisher else self._output.notes
        return [*on_answers, *self._notes_on_records()]

    def _say_last_notes(self) -> None:
        self._notices.note_final_tallies(self._notes_so_far())


def _release_memory() -> None:
    """Frees what would add up over months: reference cycles, and holes in the heap.

    Each reading leaves cycles that hold buffers, and the command line makes Python's own
    collections rare. An idle service makes hardly any objects, and so does not pay for this.
    """
    if gc.get_count()[0] > _NEW_OBJECTS_WORTH_COLLECTING:
        gc.collect()
    kernels.release_freed_blocks()
