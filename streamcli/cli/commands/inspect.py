"""The `inspect` command, which checks and describes a sketch file."""

import os
from typing import Any

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import argument, define
from streamcli.cli.output import Output
from streamcli.query.aggregation import Grouping
from streamcli.query.selection import stated
from streamcli.sketches.answers import Question, Report
from streamcli.sketches.base import core_of
from streamcli.sketches.capabilities import health_problem
from streamcli.store import sketch_file
from streamcli.store.saved import SavedSketch


@define("inspect", argument("path", "FILE"), *options.asking())
def command(arguments: Arguments, path: str) -> None:
    """Check a sketch file, and show what it holds.

    Memory: the size of the sketch.

    \b
    Example:
      streamcli inspect users.sketch
    """
    output, question = Output(arguments), arguments.full_question()
    sketches = sketch_file.load_all(path)
    is_file = path != "-" and os.path.isfile(path)
    size = os.path.getsize(path) if is_file else sum(map(len, sketch_file.encode(*sketches)))
    if arguments.question_name:
        sketches = [sketch_file.chosen(sketches, arguments.question_name, path)]
    output.show(*((_report(saved, question, size), saved) for saved in sketches))


def _report(saved: SavedSketch, question: Question, size: int) -> Report:
    saved.catch_up()
    core, grouping = (
        core_of(saved.sketch),
        stated(Grouping.of(saved.sketch)._replace(keep=saved.keep)),
    )
    about: dict[str, Any] = {
        "kind": core.kind,
        "parameters": core.parameters._asdict()
        | {name: str(span) for name, span in grouping.items()},
        "key_options": saved.key_options(),
        "size": size,
        "format_version": saved.version,
        "resumed_files": len(saved.checkpoints),
        "health": "no longer updated" if saved.is_dormant else health_problem(saved.sketch) or "ok",
    }
    return saved.report(saved.answer(question))._replace(about=about)
