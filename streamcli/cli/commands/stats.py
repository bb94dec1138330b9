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
        "Make one number for each value of this field, and describe those numbers. The number "
        "is the value's count of records or, with -f, its sum of that field. If -f is a time, "
        "it is the seconds from first to last.",
        "FIELD",
    ),
    options.error(
        "Allow this relative error in a quantile (default 0.01). With --each, it is the error "
        "in the number of keys."
    ),
    options.confidence(),
    *options.summarising(
        field_help="Take the numbers or times from this field instead of the whole record. Give a "
        "name, a JSON path or a number (-1 is the last). took:seconds applies a shape."
    ),
)
def command(
    arguments: Arguments, error: float | None = None, confidence: float | None = None
) -> Aggregation:
    """Give a field's sum, mean, range and quantiles.

    The quantiles are estimates whose bounds always hold, and the other figures are exact. For a
    field of timestamps, the answer is the earliest and the latest.

    --fail-above applies to the highest quantile that is asked for, so use -q 1 to alert on the
    maximum.

    With --each, every figure is exact up to 100,000 keys. Beyond that, the figures are estimated
    from a sample of 100,000 keys.

    Memory: 115 counters for each power of ten that the values span; with --each, 24 bytes a key.

    \b
    Examples:
      streamcli stats -f bytes access.log
      streamcli stats --each ip -f time access.log
      streamcli stats -f duration_ms --by endpoint -q p99 events.jsonl
    """
    kinds = ("key-totals",) if arguments.selection.each else STATS_KINDS
    return arguments.aggregation(Algorithm.among(kinds, None, error=error, confidence=confidence))
