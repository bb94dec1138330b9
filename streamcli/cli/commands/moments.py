from streamcli.cli import options, values
from streamcli.cli.command import define, option
from streamcli.cli.given import Given
from streamcli.cli.recipe import Recipe
from streamcli.cli.summary import Summary


@define(
    "moments",
    options.error("The relative error (0.05)."),
    options.confidence(),
    option("--width", "Buckets, in place of --error.", values.positive, "N"),
    options.weight(),
    *options.summarising(),
)
def command(given: Given) -> int:
    """Measure how unevenly the keys are spread.

    The second frequency moment is the sum of the keys' squared counts, estimated by AMS. The skew
    is its ratio to what the same keys would have if all were equally frequent.

    Memory: 90 kB by default.

    \b
    Example:
      streamcli moments -f ip access.log
    """
    return Summary(given, Recipe(("ams",), given.only("error", "confidence", "width"))).run()
