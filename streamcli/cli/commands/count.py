"""The `count` command, which counts the records that match."""

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define
from streamcli.query.aggregation import Aggregation, Algorithm


@define(
    "count",
    options.error("Allow this relative error over a --window of records (default 0.01)."),
    options.confidence(),
    *options.summarising(),
)
def command(
    arguments: Arguments, error: float | None = None, confidence: float | None = None
) -> Aggregation:
    """Count the records that match.

    The count is exact, except over a --window of N records, where the DGIM algorithm estimates it.
    That window is the last N records, whether they match or not. If --sketch names a saved sample,
    the count is an estimate for the stream that the sample was drawn from.

    Memory: one counter; DGIM takes about 12 kB for a window of a million records.

    \b
    Examples:
      streamcli count --match ERROR --window 1000000 app.log
      streamcli count --by status:class access.log
    """
    algorithm = Algorithm.for_count(
        arguments.selection, arguments.grouping, error=error, confidence=confidence
    )
    return arguments.aggregation(algorithm)._replace(scales_samples=True)
