"""The `moments` command, which estimates the second frequency moment."""

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define, option
from streamcli.query import values
from streamcli.query.aggregation import Aggregation, Algorithm


@define(
    "moments",
    options.error("Allow this relative error (default 0.05)."),
    options.confidence(),
    option("--width", "Keep N buckets, instead of sizing by --error.", values.positive, "N"),
    options.weight(),
    *options.summarising(),
)
def command(
    arguments: Arguments,
    error: float | None = None,
    confidence: float | None = None,
    width: int | None = None,
) -> Aggregation:
    """Measure how unevenly the keys are spread.

    It estimates the second frequency moment, which is the sum of the keys' squared counts, with an
    AMS sketch. It also gives the skew: that sum divided by what it would be if the same keys were
    all equally frequent.

    Memory: 90 kB by default.

    \b
    Example:
      streamcli moments -f ip access.log
    """
    return arguments.aggregation(
        Algorithm.among(("ams",), None, error=error, confidence=confidence, width=width)
    )
