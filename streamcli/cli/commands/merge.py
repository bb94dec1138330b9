from collections.abc import Callable

from streamcli.cli import inputs, options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import PATH, argument, define, option, section
from streamcli.cli.output import Output
from streamcli.cli.signals import GentleStop
from streamcli.cli.stderr import say, say_all
from streamcli.engine.alert import Alert
from streamcli.errors import MergeError
from streamcli.sources.files import check_readable
from streamcli.store.saved import Saved
from streamcli.store.sketch_file import load


@define(
    "merge",
    argument("files", "FILES...", nargs=-1, required=True),
    options.save(),
    options.update(),
    option("--subtract", "Take this Count-Min or AMS sketch away.", PATH, "FILE", multiple=True),
    *options.asking(),
    *section("Output", options.fail_above()),
)
def command(arguments: Arguments, subtract: tuple[str, ...] = ()) -> int:
    """Combine sketches, and print the answer for all.

    Sketches of different precision fold down to the lower one. - reads a sketch from stdin.

    Memory: two sketches at a time.

    \b
    Examples:
      streamcli merge web1.sketch web2.sketch --save all.sketch
      ssh web2 cat web2.sketch | streamcli merge web1.sketch -
    """
    paths, alert = list(arguments.files), Alert()
    inputs.check_stdin_named_once(*paths, *subtract)
    Output(arguments)  # checks the style before anything is saved
    check_readable([*paths, *subtract])
    question = arguments.full_question()
    with arguments.storage.locked(say) as destination:
        existing = destination.existing() if destination else []
        first = destination.path if destination and existing else paths.pop(0)
        whole = existing[0] if existing else load(first)
        notes = [_combine(whole.merge, whole, first, path) for path in paths]
        notes += [_combine(whole.subtract, whole, first, path) for path in subtract]
        whole.catch_up()
        answer = alert.watching(whole.answer, question, arguments.fail_above)
        if destination:
            GentleStop()  # once it is saved, no exit code may ask for a second run
            destination.commit(whole)
    if arguments.storage.save == "-":
        notes += getattr(answer, "notes", ())
    else:
        Output(arguments, whole.sketch.holds_records()).show(whole.report(answer), whole)
    say_all([*[note for note in notes if note][:3], alert.verdict])
    return alert.exit_code


def _combine(operation: Callable[[Saved], str], whole: Saved, first: str, path: str) -> str:
    """Returns a note, if there is something to doubt."""
    other = load(path)
    try:
        if note := operation(other):
            return f"{first} and {path}: {note}"
    except MergeError as error:
        raise MergeError(f"cannot combine {first} and {path}: {error}") from None
    if (option := whole.difference_from(other)) and other.sketch.records:
        return f"{first} and {path} were built with a different {option}; combined all the same"
    return ""
