"""The `merge` command, which adds and subtracts sketch files."""

from collections.abc import Callable, Iterator

from streamcli.cli import inputs, options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import PATH, argument, define, option, section
from streamcli.cli.output import Output
from streamcli.cli.signals import GentleStop
from streamcli.cli.stderr import say, say_all
from streamcli.cli.summary import announce
from streamcli.engine.alert import Alert
from streamcli.errors import MergeError
from streamcli.sketches.base import holds_records
from streamcli.sources.files import check_readable
from streamcli.store.saved import SavedSketch
from streamcli.store.sketch_file import load, load_all


@define(
    "merge",
    argument("files", "FILES...", nargs=-1, required=True),
    options.save(),
    options.update(),
    option("--subtract", "Subtract this Count-Min or AMS sketch.", PATH, "FILE", multiple=True),
    *options.asking(),
    *section("Output", options.fail_above()),
)
def command(arguments: Arguments, subtract: tuple[str, ...] = ()) -> int:
    """Combine sketches, and print the combined answer.

    If the sketches differ in precision, the result has the lower one. The file name - reads a
    sketch from stdin.

    Memory: two sketches at a time.

    \b
    Examples:
      streamcli merge web1.sketch web2.sketch --save all.sketch
      ssh web2 cat web2.sketch | streamcli merge web1.sketch -
    """
    paths, name = list(arguments.files), arguments.question_name
    inputs.check_stdin_named_once(*paths, *subtract)
    Output(arguments)  # checks the style before anything is saved
    check_readable([*paths, *subtract])
    question = arguments.full_question()
    with arguments.storage.locked(say) as destination:
        existing = destination.existing() if destination else []
        first = destination.path if destination and existing else paths.pop(0)
        whole = {saved.name: saved for saved in existing or _loaded(first, name)}
        notes = [
            note for path in paths for note in _combine(SavedSketch.merge, whole, first, path, name)
        ]
        notes += [
            note
            for path in subtract
            for note in _combine(SavedSketch.subtract, whole, first, path, name)
        ]
        alerts, shown = {each: Alert() for each in whole}, []
        checkpoints = sorted(
            {checkpoint for saved in whole.values() for checkpoint in saved.checkpoints}
        )
        for saved in whole.values():
            saved.catch_up()
            saved.checkpoints = checkpoints
            answer = alerts[saved.name].watching(
                saved.answer,
                question,
                arguments.fail_above,
                on_lower_bound=saved.alerts_on_lower_bound,
            )
            shown.append((saved.report(answer), saved))
        if destination:
            GentleStop()  # once it is saved, no exit code may ask for a second run
            destination.commit(*whole.values())
    prints_records = "" in whole and holds_records(whole[""].sketch)
    Output(arguments, prints_records=prints_records).show(*shown)
    say_all([note for note in notes if note][:3])
    return announce(alerts)


def _loaded(path: str, question: str | None) -> list[SavedSketch]:
    return [load(path, question)] if question else load_all(path)


def _combine(
    operation: Callable[[SavedSketch, SavedSketch], str],
    whole: dict[str, SavedSketch],
    first: str,
    path: str,
    question: str | None,
) -> Iterator[str]:
    """Merges or subtracts the sketches of one file, and yields any warnings.

    The questions of jobs are paired by their names.
    """
    others = {saved.name: saved for saved in _loaded(path, question)}
    if ("" in whole) != ("" in others):
        raise MergeError(
            f"cannot combine {first} and {path}: only one was saved by `run`; pick a "
            "question from it with --question"
        )
    for name in whole.keys() ^ others.keys():
        yield f"only one of {first} and {path} has the question {name!r}"
    for name, other in others.items():
        both = f"{first} and {path}" + (f" in the question {name!r}" if name else "")
        if name not in whole and operation is SavedSketch.merge:
            whole[name] = other
            continue
        try:
            if name in whole and (note := operation(whole[name], other)):
                yield f"{both}: {note}"
        except MergeError as error:
            raise MergeError(f"cannot combine {both}: {error}") from None
        if (
            name in whole
            and (option := whole[name].difference_from(other))
            and other.sketch.records
        ):
            yield f"{both} were built with a different {option}; combined all the same"
