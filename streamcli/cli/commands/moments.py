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
    option("--width", "Keep N buckets, in place of --error.", values.positive, "N"),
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

    The second frequency moment is the sum of the keys' squared counts, estimated by AMS. The skew
    is its ratio to what the same keys would have if all were equally frequent.

    Memory: 90 kB by default.

    \b
    Example:
      streamcli moments -f ip access.log
    """
    return arguments.aggregation(
        Algorithm.among(("ams",), None, error=error, confidence=confidence, width=width)
    )
