"""The `stats` command, which summarises a numeric field."""

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define
from streamcli.query.aggregation import Aggregation, Algorithm


@define(
    "stats",
    options.quantiles(),
    options.error("Allow a quantile this relative error (default 0.01)."),
    options.confidence(),
    *options.summarising(),
    hidden=["confidence"],
)
def command(arguments: Arguments, error: float | None = None) -> Aggregation:
    """Give a field's sum, mean, range and quantiles.

    All but the quantiles are exact, and their bounds are certain. --fail-above watches the highest
    quantile asked for; -q 1 is the maximum. Of timestamps, it gives the first and the last.

    Memory: 115 counters for each power of ten that the values span.

    \b
    Examples:
      streamcli stats -f bytes access.log
      streamcli stats -f duration_ms --by endpoint -q p99 events.jsonl
    """
    return arguments.aggregation(Algorithm.among(("ddsketch",), None, error=error))
