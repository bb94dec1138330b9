"""The `diff` command, which lists the keys that changed most."""

from functools import partial

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define, option, refuse
from streamcli.cli.output import Output
from streamcli.cli.stderr import say
from streamcli.cli.summary import announce
from streamcli.engine.alert import Alert
from streamcli.engine.listener import Listener
from streamcli.errors import ParameterError
from streamcli.query import values
from streamcli.query.aggregation import Aggregation, Algorithm, QuerySpec
from streamcli.sketches.capabilities import in_window

_REFUSED = "by per keep sort reverse top_groups groups_above max_groups"


@define(
    "diff",
    option("-k", "List at most N keys (default 10).", values.positive, "N"),
    option("--share", "Compare each key's share of the total instead of its count."),
    options.weight(),
    options.error(
        "Let a count be off by at most this share of its input's total (default 0.0001)."
    ),
    option("--counters", "Keep N keys, instead of sizing by --error.", values.positive, "N"),
    *options.summarising(),
    hidden=_REFUSED.split(),
)
def command(
    arguments: Arguments, error: float | None = None, counters: int | None = None
) -> Aggregation | int:
    """List the keys that rose or fell most.

    Give two files, the old one first. Each may be a data file or a sketch that `top` saved. With
    --window, the files are read as one stream, and its last window is compared with the window
    before. The bounds always hold. --fail-above applies to the size of the largest change.

    Memory: as much as `top` takes, for each of the two files or for each pane of the windows.

    \b
    Examples:
      streamcli diff -f path access.log.1.gz access.log
      streamcli diff -f status --time time --window 1h access.log
    """
    refuse(_REFUSED, "does not apply to diff: join the fields in its key, as in -f host,path")
    aggregation = arguments.aggregation(
        Algorithm.among(("misra-gries",), None, error=error, counters=counters)
    )
    is_saved = arguments.storage.update is not None or arguments.sketch is not None
    if (
        arguments.grouping.window
        or (is_saved and len(arguments.files) != 2)
        or arguments.storage.resume
    ):
        return aggregation._replace(compares=True)
    refuse(
        "save update resume every follow listen sketch",
        "needs --window; or save each side with `top --save`",
    )
    refuse("now", "moves a window of time, so it needs --window")
    if len(arguments.files) != 2:
        raise ParameterError("diff takes two files, OLD and NEW, or one stream with --window")
    return _of_two_sides(arguments, aggregation)


def _of_two_sides(arguments: Arguments, aggregation: Aggregation) -> int:
    from streamcli.engine.diff_inputs import read_diff_inputs
    from streamcli.sketches.frequent.changes import changes_between

    if arguments.files == ("-", "-"):
        raise ParameterError("stdin cannot be both sides")
    output, alert, query = (
        Output(arguments),
        Alert(),
        QuerySpec(arguments.read_options, (aggregation,)),
    )
    old, new = read_diff_inputs(
        query, arguments.files, arguments.question_name, _Notes(), arguments.scheduler
    )
    ask = partial(changes_between, in_window(old.sketch), in_window(new.sketch))
    report = new.report(alert.watching(ask, aggregation.question, aggregation.fail_above))
    records, skipped = old.sketch.records + new.sketch.records, old.skipped + new.skipped
    output.show((report._replace(records=records, skipped=skipped, window=None), new))
    return announce({"": alert})


class _Notes(Listener):
    def note(self, message: str) -> None:
        say(message)
