from streamcli.cli import options
from streamcli.cli.command import define
from streamcli.cli.given import Given
from streamcli.cli.recipe import Recipe
from streamcli.cli.summary import Summary


@define(
    "stats",
    options.quantiles(),
    options.error("The relative error of a quantile (0.01)."),
    options.confidence(),
    *options.summarising(),
    hidden=["confidence"],
)
def command(given: Given) -> int:
    """Sum, mean, extremes and quantiles of a numeric field.

    All but the quantiles are exact, and their bounds are certain. --fail-above watches the highest
    quantile asked for; -q 1 is the maximum.

    Memory: 115 counters for each power of ten that the values span.

    \b
    Examples:
      streamcli stats -f bytes access.log
      streamcli stats -f duration_ms --by endpoint -q 0.99 events.jsonl
    """
    return Summary(given, Recipe(("ddsketch",), given.only("error"))).run()
