from streamcli.cli import inputs, options
from streamcli.cli.command import argument, define
from streamcli.cli.given import Given
from streamcli.cli.output import Output
from streamcli.errors import MergeError
from streamcli.sketches.answers import Question, Report
from streamcli.store.sketch_file import load


@define("compare", argument("a", "A"), argument("b", "B"), options.confidence(), *options.styles())
def command(given: Given) -> None:
    """Overlap or join size of two sketches.

    Distinct sketches give union, intersection, differences and Jaccard similarity; kmv has the
    narrowest bounds for small overlaps. Count-Min and AMS sketches give the size of their join.

    Memory: the two sketches.

    \b
    Example:
      streamcli compare monday.sketch tuesday.sketch
    """
    inputs.check_stdin_named_once(given["a"], given["b"])
    output, files = Output(given), [load(given["a"]), load(given["b"])]
    for saved in files:
        saved.catch_up()
    a, b = (saved.sketch.in_window() for saved in files)
    try:
        a.check_same_kind(b)
        files[0].check_same_keys(files[1])
        answer = a.compare(b, Question(**given.only("confidence")))
    except MergeError as error:
        raise MergeError(f"cannot compare {given['a']} and {given['b']}: {error}") from None
    skipped = sum(saved.skipped for saved in files)
    output.show(Report(a.kind, a.records + b.records, skipped, answer), files[0])
