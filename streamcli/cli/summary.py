"""Runs a command's aggregations, and shows their answers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress

from streamcli.cli import inputs
from streamcli.cli.arguments import Arguments
from streamcli.cli.output import Output, Shown
from streamcli.cli.progress import showing_progress
from streamcli.cli.signals import GentleStop
from streamcli.cli.stderr import say, say_all
from streamcli.engine.alert import Alert
from streamcli.engine.listener import Listener
from streamcli.engine.run import Run
from streamcli.engine.scanning.scan import Scan
from streamcli.errors import ParameterError, SketchFileError, naming
from streamcli.query.aggregation import SAMPLES, Aggregation, QuerySpec
from streamcli.sketches.answers import Answer, Question
from streamcli.sketches.base import holds_records
from streamcli.sources.files import can_be_read_again
from streamcli.sources.stopping import Stop
from streamcli.store.saved import SavedSketch


class Summary(Listener):
    """Connects a run to the terminal: it prints the reports and notes, and checks the alerts."""

    def __init__(self, arguments: Arguments, *aggregations: Aggregation) -> None:
        self._arguments, self._query = arguments, QuerySpec(arguments.read_options, aggregations)
        first = aggregations[0]
        prints_records = not first.name and first.algorithm.kinds[0] in SAMPLES
        self._output = Output(arguments, prints_records=prints_records)
        self._is_closed = False
        self._reported: object = None
        self._alerts = {aggregation.name: Alert() for aggregation in aggregations}

    def run(self) -> int:
        """Answers from the inputs or from --sketch, and returns the exit code."""
        arguments = self._arguments
        if arguments.sketch is not None:
            return self._answer_from_file(arguments.sketch)
        every = arguments.display.every
        if every and arguments.storage.save == "-":
            raise ParameterError("--every prints reports, and --save - needs stdout for the sketch")
        if arguments.question_name is not None:
            raise ParameterError("--question picks from a sketch file, so it needs --sketch")
        run = self._run = self._new_run()
        run.execute()
        exit_code = self._stop.exit_code if run.was_stopped else 0
        with suppress(BrokenPipeError):
            if self._is_closed or (run.was_stopped and not exit_code):  # or an alert stopped it
                pass
            elif run.is_partial or self._reported != [
                aggregator.progress() for aggregator in run.aggregators
            ]:
                self._show(is_last=True)
        self._say_last_notes()
        if exit_code and run.is_partial and self._output.style == "plain":
            say("interrupted: the answer is partial")
        return max(announce(self._alerts), exit_code)

    def _new_run(self) -> Run:
        arguments = self._arguments
        every = arguments.display.every
        return Run(
            self._query, arguments.paths, self, arguments.storage, arguments.scheduler, every
        )

    def _notes_on_records(self) -> list[str]:
        return [note for aggregator in self._run.aggregators for note in aggregator.notes()]

    def _say_last_notes(self) -> None:
        is_alert = self._run.was_stopped and not self._stop.exit_code
        if not self._is_closed and (not is_alert or self._output.draws_notes):
            self._output.say_notes()
        say_all(self._notes_on_records())

    def note(self, message: str) -> None:
        """Prints a message of the run on stderr."""
        say(message)

    def stopper(self) -> Stop:
        """Returns the flag that a signal sets, from now on, to stop the reading."""
        self._stop = GentleStop()
        inputs.announce_waiting(self._arguments.paths)
        return self._stop

    def watching(self, scan: Scan) -> AbstractContextManager[None]:
        """Returns the context in which the scan's progress is shown."""
        return showing_progress(scan, self._arguments.paths)

    def report(self) -> None:
        """Prints one report of --every, and stops the run once nobody needs the rest."""
        if self._is_closed or (self._is_raised() and not self._outlasts_alerts()):
            return
        try:
            self._show(is_last=False)
        except BrokenPipeError:
            self._is_closed = True
        if (self._is_closed or self._is_raised()) and not self._is_still_needed():
            self._stop.request()

    def _outlasts_alerts(self) -> bool:
        return self._arguments.storage.path is not None

    def _is_still_needed(self) -> bool:
        """Tells whether to read on after an alert, or after the reader of the reports has left."""
        has_an_end = can_be_read_again(self._arguments.paths)
        return self._outlasts_alerts() and (not self._is_closed or has_an_end)

    def _is_raised(self) -> bool:
        return any(alert.is_raised for alert in self._alerts.values())

    def _shown(
        self, aggregation: Aggregation, saved: SavedSketch, ask: Callable[[Question], Answer]
    ) -> Shown:
        answer = self._alerts[aggregation.name].watching(
            ask,
            aggregation.question,
            aggregation.fail_above,
            on_lower_bound=saved.alerts_on_lower_bound,
        )
        return saved.report(answer), saved

    def _show(self, *, is_last: bool) -> None:
        aggregators, is_partial = self._run.aggregators, self._run.is_partial
        self._reported = [aggregator.progress() for aggregator in aggregators]
        shown = [
            self._shown(aggregator.aggregation, aggregator.saved, aggregator.answer)
            for aggregator in aggregators
        ]
        shown = [(report._replace(partial=is_partial), saved) for report, saved in shown]
        self._present(shown, is_last=is_last)

    def _present(self, shown: list[Shown], *, is_last: bool) -> None:
        self._output.show(*shown, is_last=is_last, says_notes=False)

    def _answer_from_file(self, path: str) -> int:
        from streamcli.store.sketch_file import chosen, load_all

        if self._arguments.files:
            raise ParameterError("--sketch reads no stream: to add files to it, use --update")
        storage = self._arguments.storage
        for option, is_given in (
            ("--save", storage.save is not None),
            ("--update", storage.update is not None),
            ("--resume", storage.resume),
            ("--every", self._arguments.display.every is not None),
            ("--scheduler", self._arguments.scheduler is not None),
        ):
            if is_given:
                raise ParameterError(f"{option} does not go with --sketch")
        sketches, shown = load_all(path), []
        for aggregation in self._query.aggregations:
            if aggregation.name and aggregation.name not in [saved.name for saved in sketches]:
                raise SketchFileError(f"{path} has no question {aggregation.name!r}")
            saved = chosen(sketches, aggregation.name or self._arguments.question_name, path)
            saved.name = aggregation.name
            with naming(aggregation.name):
                shown.append(self._from_file(aggregation, saved, path))
        with suppress(BrokenPipeError):
            self._present(shown, is_last=True)
            self._output.say_notes()
        return announce(self._alerts)

    def _from_file(self, aggregation: Aggregation, saved: SavedSketch, path: str) -> Shown:
        from streamcli.store.agreement import adopt

        if not (aggregation.scales_samples and holds_records(saved.sketch)):
            adopt(aggregation, saved, path, is_update=False)
            saved.catch_up()  # only now, since --keep and --now may have been given
            return self._shown(aggregation, saved, saved.answer)
        from streamcli.engine.saved_sample import ask_sample

        saved.catch_up()
        scaled = ask_sample(aggregation, self._query.read_options, saved, path, say)
        saved.selection = aggregation.selection
        return self._shown(aggregation, saved, lambda _: scaled)


def announce(alerts: Mapping[str, Alert]) -> int:
    """Prints the verdicts of the alerts, and returns the exit code that they call for."""
    say_all(
        [
            f"{name}: {alert.verdict}" if name and alert.verdict else alert.verdict
            for name, alert in alerts.items()
        ]
    )
    return max(alert.exit_code for alert in alerts.values())
