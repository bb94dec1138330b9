"""The `stats` command, which summarises a numeric field."""

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define
from streamcli.query.aggregation import Aggregation, Algorithm
from streamcli.sketches.registry import STATS_KINDS


@define(
    "stats",
    options.quantiles(),
    options.listed(
        "--each",
        "Describe the keys of this field, not the records: the records of each, its sum of -f, "
        "or for a time its seconds from first to last.",
        "FIELD",
    ),
    options.error(
        "Allow a quantile this relative error (default 0.01), or with --each the count of keys."
    ),
    options.confidence(),
    *options.summarising(),
)
def command(
    arguments: Arguments, error: float | None = None, confidence: float | None = None
) -> Aggregation:
    """Give a field's sum, mean, range and quantiles.

    All but the quantiles are exact, and their bounds are certain. --fail-above watches the highest
    quantile asked for; -q 1 is the maximum. Of timestamps, it gives the first and the last.

    With --each, all is exact up to 100,000 keys, and then estimated from a sample of that many.

    Memory: 115 counters for each power of ten that the values span; with --each, 24 bytes a key.

    \b
    Examples:
      streamcli stats -f bytes access.log
      streamcli stats --each ip -f time access.log
      streamcli stats -f duration_ms --by endpoint -q p99 events.jsonl
    """
    kinds = ("key-totals",) if arguments.selection.each else STATS_KINDS
    return arguments.aggregation(Algorithm.among(kinds, None, error=error, confidence=confidence))
