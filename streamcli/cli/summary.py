"""Runs a command's measure, and shows its answers."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress

from streamcli.cli import inputs
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import refuse
from streamcli.cli.output import Output
from streamcli.cli.progress import showing_progress
from streamcli.cli.signals import GentleStop
from streamcli.cli.stderr import say, say_all
from streamcli.engine.alert import Alert
from streamcli.engine.listener import Listener
from streamcli.engine.run import Run
from streamcli.engine.scan import Scan
from streamcli.errors import ParameterError
from streamcli.query.measure import SAMPLES, Measure, Query
from streamcli.sketches.answers import Answer, Question
from streamcli.sources.files import can_be_read_again
from streamcli.sources.stopping import Stop


class Summary(Listener):
    def __init__(self, arguments: Arguments, *measures: Measure) -> None:
        self._arguments, self._query = arguments, Query(arguments.reading, measures)
        self._output = Output(arguments, measures[0].algorithm.kinds[0] in SAMPLES)
        self._is_closed = False
        self._reported: object = None
        self._alert = Alert()

    def run(self) -> int:
        arguments = self._arguments
        if arguments.sketch is not None:
            return self._answer_from_file(arguments.sketch)
        if arguments.storage.save == "-":
            refuse("every", "prints reports, and --save - has stdout for the sketch")
        every = arguments.display.every
        run = Run(self._query, arguments.paths, self, arguments.storage, arguments.scheduler, every)
        self._run = run
        run.execute()
        exit_code = self._stop.exit_code if run.is_partial else 0
        with suppress(BrokenPipeError):
            if self._is_closed or (run.is_partial and not exit_code):  # or an alert stopped it
                pass
            elif run.is_partial or self._reported != [lane.progress() for lane in run.lanes]:
                self._show(is_last=True)
            else:
                self._output.say_notes()
        say_all([note for lane in run.lanes for note in lane.notes()])
        if exit_code and self._output.style == "plain":
            say("interrupted: the answer is partial")
        say_all([self._alert.verdict])
        return exit_code or self._alert.exit_code

    def note(self, message: str) -> None:
        say(message)

    def stopper(self) -> Stop:
        self._stop = GentleStop()
        inputs.announce_waiting(self._arguments.paths)
        return self._stop

    def watching(self, scan: Scan) -> AbstractContextManager[None]:
        return showing_progress(scan, self._arguments.paths)

    def report(self) -> None:
        is_saving = self._arguments.storage.path is not None
        if self._is_closed or (self._alert.is_raised and not is_saving):
            return
        try:
            self._show(is_last=False)
        except BrokenPipeError:
            self._is_closed = True
        is_awaited = is_saving and (not self._is_closed or can_be_read_again(self._arguments.paths))
        if (self._is_closed or self._alert.is_raised) and not is_awaited:
            self._stop.request()

    def _show(self, is_last: bool) -> None:
        (lane,) = self._run.lanes
        self._reported = [lane.progress()]
        answer = self._alert.watching(lane.answer, lane.measure.question, lane.measure.fail_above)
        if self._arguments.storage.save == "-":
            say_all(getattr(answer, "notes", ()))
        else:
            report = lane.saved.report(answer)._replace(partial=self._run.is_partial)
            self._output.show(report, lane.saved, is_last)

    def _answer_from_file(self, path: str) -> int:
        from streamcli.store.agreement import adopt
        from streamcli.store.sketch_file import load

        if self._arguments.files:
            raise ParameterError("--sketch reads no stream: to add files to it, use --update")
        refuse("save update resume every scheduler", "does not go with --sketch")
        (measure,), saved = self._query.measures, load(path)
        saved.catch_up()
        ask: Callable[[Question], Answer] = saved.answer
        if measure.scales_samples and saved.sketch.holds_records():
            from streamcli.engine.sampled import ask_sample

            scaled = ask_sample(measure, self._query.reading, saved, path, say)
            ask = lambda _: scaled  # noqa: E731
        else:
            adopt(measure, saved, path, is_update=False)
        answer = self._alert.watching(ask, measure.question, measure.fail_above)
        with suppress(BrokenPipeError):
            self._output.show(saved.report(answer), saved)
        say_all([self._alert.verdict])
        return self._alert.exit_code
