import os
from typing import Any

from streamcli.cli import options
from streamcli.cli.asking import question_for
from streamcli.cli.command import argument, define
from streamcli.cli.given import Given
from streamcli.cli.output import Output
from streamcli.cli.recipe import shape_of
from streamcli.sketches.answers import Groups, Question
from streamcli.sketches.windowed import Windowed
from streamcli.store import sketch_file
from streamcli.store.saved import Saved


@define("inspect", argument("file", "FILE"), *options.asking())
def command(given: Given) -> None:
    """Check a sketch file, and show what it holds.

    Memory: the size of the sketch.

    \b
    Example:
      streamcli inspect users.sketch
    """
    output, path = Output(given), given["file"]
    saved = sketch_file.load(path)
    is_file = path != "-" and os.path.isfile(path)
    size = os.path.getsize(path) if is_file else sum(map(len, sketch_file.encode(saved)))
    saved.catch_up()
    core = saved.sketch.core()
    about: dict[str, Any] = {
        "kind": core.kind,
        "parameters": core.parameters | {k: str(v) for k, v in shape_of(saved.sketch).items()},
        "key_options": saved.key_options(),
        "size": size,
        "format_version": saved.version,
        "resumed_files": len(saved.marks),
        "health": _health(saved),
    }
    answer = saved.sketch.answer(question_for(given, saved))
    output.show(saved.report(answer)._replace(about=about), saved)


def _health(saved: Saved) -> str:
    """Damage is refused on loading. This is whether the sketch still keeps its guarantee."""
    if isinstance(saved.sketch, Windowed) and saved.sketch.is_in_future():
        return (
            f"ruined, unless its stamps are meant to be in the future: the window ends at "
            f"{saved.sketch.window().end}, so it takes no record of today"
        )
    if saved.sketch.core().kind not in ("bloom", "count-min"):
        return "ok"
    answer = saved.sketch.answer(Question())
    answers = (group.answer for group in answer.groups) if isinstance(answer, Groups) else [answer]
    return next((note for each in answers for note in each.notes), "ok")
