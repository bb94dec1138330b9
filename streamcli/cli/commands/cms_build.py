"""The `cms-build` command, which builds a Count-Min sketch."""

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define, refuse
from streamcli.cli.inputs import check_saved
from streamcli.query.aggregation import Aggregation, Algorithm


@define(
    "cms-build", *options.count_min_size(), *options.summarising(), hidden=["sketch", "fail_above"]
)
def command(
    arguments: Arguments,
    error: float | None = None,
    confidence: float | None = None,
    width: int | None = None,
    depth: int | None = None,
) -> Aggregation:
    """Build a Count-Min sketch, for cms-query.

    Weights may be negative, and `merge --subtract` takes one sketch from another.

    Memory: 8 bytes times width times depth, 650 kB by default.

    \b
    Example:
      streamcli cms-build -f path --save paths.sketch access.log
    """
    refuse(
        "sketch fail_above", "does not apply to cms-build, which looks up no keys: use cms-query"
    )
    check_saved(arguments)
    return arguments.aggregation(
        Algorithm.among(
            ("count-min",), None, error=error, confidence=confidence, width=width, depth=depth
        )
    )
