import os
from typing import Any

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import argument, define
from streamcli.cli.output import Output
from streamcli.query.measure import Grouping
from streamcli.query.selection import stated
from streamcli.store import sketch_file


@define("inspect", argument("path", "FILE"), *options.asking())
def command(arguments: Arguments, path: str) -> None:
    """Check a sketch file, and show what it holds.

    Memory: the size of the sketch.

    \b
    Example:
      streamcli inspect users.sketch
    """
    output = Output(arguments)
    saved = sketch_file.load(path)
    is_file = path != "-" and os.path.isfile(path)
    size = os.path.getsize(path) if is_file else sum(map(len, sketch_file.encode(saved)))
    saved.catch_up()
    core = saved.sketch.core()
    about: dict[str, Any] = {
        "kind": core.kind,
        "parameters": core.parameters
        | {k: str(v) for k, v in stated(Grouping.of(saved.sketch)).items()},
        "key_options": saved.key_options(),
        "size": size,
        "format_version": saved.version,
        "resumed_files": len(saved.marks),
        "health": saved.sketch.health() or "ok",
    }
    answer = saved.answer(arguments.full_question())
    output.show(saved.report(answer)._replace(about=about), saved)
