"""The `compare` command, which gives the overlap or the join size of two sketches."""

from streamcli.cli import inputs, options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import argument, define
from streamcli.cli.output import Output
from streamcli.errors import MergeError
from streamcli.sketches.answers import Report
from streamcli.sketches.base import check_same_kind
from streamcli.sketches.capabilities import compare, converted_for, in_window
from streamcli.store.sketch_file import load


@define(
    "compare",
    argument("a", "A"),
    argument("b", "B"),
    options.question(),
    options.confidence(),
    *options.styles(),
)
def command(arguments: Arguments, a: str, b: str) -> None:
    """Give the overlap or the join size of two sketches.

    For two sketches of `distinct`, it estimates their union, intersection, differences and Jaccard
    similarity. For a small overlap, kmv has the narrowest bounds. For two sketches of `cms-build`
    or of `moments`, it estimates the size of their join.

    Memory: the two sketches.

    \b
    Example:
      streamcli compare monday.sketch tuesday.sketch
    """
    inputs.check_stdin_named_once(a, b)
    output, files = Output(arguments), [load(path, arguments.question_name) for path in (a, b)]
    for saved in files:
        saved.catch_up()
    first, second = (in_window(saved.sketch) for saved in files)
    first, second = converted_for(first, second), converted_for(second, first)
    try:
        check_same_kind(first, second)
        files[0].check_same_keys(files[1])
        answer = compare(first, second, arguments.question)
    except MergeError as error:
        raise MergeError(f"cannot compare {a} and {b}: {error}") from None
    skipped = sum(saved.skipped for saved in files)
    output.show((Report(first.kind, first.records + second.records, skipped, answer), files[0]))
