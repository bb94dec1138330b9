from collections.abc import Callable
from contextlib import nullcontext

from streamcli.cli import inputs, options
from streamcli.cli.alert import EXIT_CODE, judge
from streamcli.cli.asking import question_for
from streamcli.cli.command import PATH, argument, define, option, section
from streamcli.cli.given import Given
from streamcli.cli.output import Output
from streamcli.cli.sampled import SAMPLES
from streamcli.cli.saving import destination
from streamcli.cli.signals import GentleStop
from streamcli.cli.talk import say_all
from streamcli.errors import MergeError
from streamcli.reading.sources import check_readable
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
def command(given: Given) -> int:
    """Combine sketches, and print the answer for all.

    Sketches of different precision fold down to the lower one. - reads a sketch from stdin.

    Memory: two sketches at a time.

    \b
    Examples:
      streamcli merge web1.sketch web2.sketch --save all.sketch
      ssh web2 cat web2.sketch | streamcli merge web1.sketch -
    """
    paths, subtracted = list(given["files"]), given.get("subtract", ())
    inputs.check_stdin_named_once(*paths, *subtracted)
    given.at_most_one("table plain json")
    check_readable([*paths, *subtracted])
    with destination(given) if given.only("save", "update") else nullcontext() as target:
        whole = target.existing() if target else None
        first = given["update"] if whole else paths.pop(0)
        whole = whole or load(first)
        notes = [_combine(whole.merge, whole, first, path) for path in paths]
        notes += [_combine(whole.subtract, whole, first, path) for path in subtracted]
        whole.catch_up()
        question, verdict = question_for(given, whole), (False, "")
        if "fail_above" in given:
            verdict = judge(whole.sketch.answer(question.of_all_groups()), given["fail_above"])
        if target:
            GentleStop()  # once it is saved, no exit code may ask for a second run
            target.commit(whole)
    answer = whole.sketch.answer(question)
    if given.get("save") == "-":
        notes += getattr(answer, "notes", ())
    else:
        Output(given, whole.sketch.core().kind in SAMPLES).show(whole.report(answer), whole)
    say_all([*[note for note in notes if note][:3], verdict[1]])
    return EXIT_CODE * verdict[0]


def _combine(operation: Callable[[Saved], str], whole: Saved, first: str, path: str) -> str:
    """Returns a note, if there is something to doubt."""
    other = load(path)
    try:
        if note := operation(other):
            return f"{first} and {path}: {note}"
    except MergeError as error:
        raise MergeError(f"cannot combine {first} and {path}: {error}") from None
    for name in ("field", "regex", "match", "exclude", "weight", "by"):
        if getattr(whole.options, name) != getattr(other.options, name) and other.sketch.records:
            return f"{first} and {path} were built with a different --{name}; combined all the same"
    return ""
