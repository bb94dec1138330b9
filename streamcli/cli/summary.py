"""The run of a command that summarises. A command overrides the steps that it does otherwise."""

from __future__ import annotations

import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

from streamcli.cli import inputs, recipe
from streamcli.cli.alert import EXIT_CODE, judge
from streamcli.cli.asking import question_for
from streamcli.cli.given import Given
from streamcli.cli.output import Output
from streamcli.cli.signals import GentleStop
from streamcli.cli.talk import say, say_all
from streamcli.cli.ticker import showing_progress, ticking
from streamcli.engine.feeding import Feeder, timeline_for
from streamcli.engine.scan import Scan
from streamcli.errors import ParameterError
from streamcli.reading.batch import Batch
from streamcli.reading.formats.layout import Layout
from streamcli.reading.sources import can_be_read_again
from streamcli.sketches.answers import Answer, Groups, Question
from streamcli.store.saved import Saved

if TYPE_CHECKING:
    from streamcli.cli.saving import Destination


class Summary:
    prints_records = False
    saved: Saved
    question: Question

    def __init__(self, given: Given, how: recipe.Recipe) -> None:
        self.given, self.recipe = given, how
        self.output = Output(given, self.prints_records)
        self._is_saving = bool(given.only("save", "update"))
        self._is_partial = self._is_closed = False
        self._reported: tuple[int, int, int] | None = None
        self._verdict = (False, "")

    def run(self) -> int:
        given = self.given
        if "sketch" in given:
            return self._answer_from_file()
        _check_usage(given)
        if not self._is_saving:
            return self._finish(self._summarise(None))
        from streamcli.cli.saving import destination

        with destination(given) as target:
            exit_code = self._summarise(target)
        return self._finish(exit_code)

    def adopt(self, saved: Saved, path: str) -> None:
        """Takes a saved sketch in place of a new one."""
        recipe.check_kind(saved.sketch, self.recipe.kinds, path)
        recipe.check_agreement(self.recipe, self.given, saved.sketch, path)
        saved.options = recipe.inherited_options(self.given, saved, path)
        saved.is_from_library = False
        for layer in saved.sketch.wrapping():
            if limit := layer.parameters.get("max_groups"):  # it can be raised, never lowered
                layer.parameters["max_groups"] = max(self.given.get("max_groups", 0), limit)
        self.saved = saved

    def receiver(self) -> Callable[[Batch], object]:
        return self.saved.sketch.update

    def take_stock(self, layouts: list[Layout]) -> None:
        """Before each report and the saving."""

    def after_reading(self, scan: Scan) -> None:
        pass

    def answer(self, question: Question) -> Answer:
        return self.saved.sketch.answer(question)

    def _answer_from_file(self) -> int:
        from streamcli.store.sketch_file import load

        if "files" in self.given:
            raise ParameterError("--sketch reads no stream: to add files to it, use --update")
        self.given.refuse("save update resume every scheduler", "does not go with --sketch")
        path = self.given["sketch"]
        if path == "-" and "-" in self.given.get("keys", ()):
            raise ParameterError("stdin cannot hold both the sketch and the keys")
        self.adopt(load(path), path)
        self.question = question_for(self.given, self.saved)
        return self._finish(0)

    def _summarise(self, target: Destination | None) -> int:
        given = self.given
        if target and (existing := target.existing()):
            self.adopt(existing, target.path)
        else:
            self.saved = Saved(recipe.new_sketch(self.recipe, given), given.input_options())
        sketch = self.saved.sketch
        self.question = question_for(given, self.saved)
        recipe.check_fields(self.saved, target.path if target else "")
        say_all(recipe.overridden(given))
        self._feeder = Feeder(self.receiver(), sketch.batch_size)
        self._skipped_before, is_continued = self.saved.skipped, sketch.records > 0
        stop = GentleStop()
        scan = self._scan = Scan(self.saved.options, sketch.needs(), self._feeder, stop)
        scan.timeline, scan.warn = timeline_for(sketch, self._feeder), say
        self._feeder.is_live = "every" in given
        inputs.announce_waiting(given)
        with self._watching(scan):
            self._read(scan)
        self._settle()
        inputs.say_layout_notes(self._feeder.layouts)
        if not (stop.requested or ("resume" in given and is_continued)):
            scan.ledger.check_some_were_usable()
        self.after_reading(scan)
        self._is_partial = stop.requested
        if target:
            self._commit(target, scan)
        return stop.exit_code if self._is_partial else 0

    def _watching(self, scan: Scan) -> AbstractContextManager[None]:
        every = self.given.get("every")
        if not every:
            return showing_progress(scan, self.given.paths)
        if every.is_time:
            return ticking(scan, every.length / 1e6, self._report_standing)
        self._feeder.call_every(every.length, self._report_standing)
        return nullcontext()

    def _read(self, scan: Scan) -> None:
        given, saved = self.given, self.saved
        if scan.needs.clock and can_be_read_again(given.paths) and "resume" not in given:
            say("without --time, the window goes by the clock, not by the times in the records")
        if "resume" in given:
            from streamcli.store.resume import resume

            saved.marks = resume(scan, given.paths, saved.marks, say)
        elif "scheduler" in given:
            from streamcli.engine.cluster import scan_on_cluster

            scan_on_cluster(given["scheduler"], given.paths, saved.sketch, scan, self._feeder, say)
        else:
            if saved.marks:
                say(f"{given['update']} is kept with --resume, which will not know of this run")
            scan.read_all(given.paths)

    def _settle(self) -> None:
        self._feeder.flush()
        self.saved.skipped = self._skipped_before + self._scan.ledger.skipped
        self.take_stock(self._feeder.layouts)

    def _commit(self, target: Destination, scan: Scan) -> None:
        is_spent = any(source.path == "-" or not source.is_file for source in scan.sources)
        if self._is_partial and not (
            "update" in self.given and (is_spent or "resume" in self.given)
        ):
            say(f"stopped early, so nothing was written to {target.path}")
            return
        self.saved.catch_up()
        target.commit(self.saved)

    def _report_standing(self) -> None:
        if self._is_closed or (self._verdict[0] and not self._is_saving):
            return
        self._settle()
        try:
            self._report(is_last=False)
        except BrokenPipeError:
            self._is_closed = True
        is_awaited = self._is_saving and (
            not self._is_closed or can_be_read_again(self.given.paths)
        )
        if (self._is_closed or self._verdict[0]) and not is_awaited:
            self._scan.stop.request()

    def _report(self, is_last: bool) -> None:
        self.saved.catch_up()
        answer = self.answer(self.question)
        if "fail_above" in self.given and not self._verdict[0]:
            is_grouped = isinstance(answer, Groups)
            watched = self.answer(self.question.of_all_groups()) if is_grouped else answer
            self._verdict = judge(watched, self.given["fail_above"])
        self._reported = self._progress()
        if self.given.get("save") != "-":
            report = self.saved.report(answer)._replace(partial=self._is_partial)
            self.output.show(report, self.saved, is_last)
        else:
            say_all(getattr(answer, "notes", ()))

    def _progress(self) -> tuple[int, int, int]:
        """A record that matches nothing still moves a window of time."""
        sketch = self.saved.sketch
        return (
            sketch.records,
            self.saved.skipped,
            getattr(sketch, "newest", 0) * sketch.needs().newest,
        )

    def _finish(self, exit_code: int) -> int:
        is_news = self._reported != self._progress()
        try:
            if self._is_closed or (self._is_partial and not exit_code):  # or an alert stopped it
                pass
            elif is_news or self._is_partial:
                self._report(is_last=True)
            else:
                self.output.say_notes()
        except BrokenPipeError:
            self._is_closed = True
        if "sketch" not in self.given:
            say_all([*self._scan.ledger.notes(), inputs.unmatched_note(self._scan)])
        if exit_code and self.output.style == "plain":
            say("interrupted: the answer is partial")
        say_all([self._verdict[1]])
        return exit_code or EXIT_CODE * self._verdict[0]


def _check_usage(given: Given) -> None:
    if "resume" in given and "update" not in given:
        raise ParameterError("--resume needs --update, whose file keeps the read positions")
    if given.get("save") == "-":
        given.refuse("every", "prints reports, and --save - has stdout for the sketch")
    if "scheduler" in given:
        given.refuse("every resume", "reads the input in order, so it does not go with --scheduler")
    paths = given.paths
    if "resume" in given:  # it reports the files that it cannot read, and goes on
        paths = tuple(p for p in paths if p == "-" or (os.path.exists(p) and not os.path.isdir(p)))
    else:
        inputs.check_inputs(given, *given.get("keys", ()))
    for name in given.only("resume", "scheduler"):
        if not can_be_read_again(paths):
            raise ParameterError(f"--{name} needs regular files, not stdin or a pipe")
