"""The `cms-query` command, which looks keys up in a Count-Min sketch."""

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define
from streamcli.errors import ParameterError
from streamcli.query.aggregation import Aggregation, Algorithm


@define("cms-query", *options.asked_keys(), *options.count_min_size(), *options.summarising())
def command(
    arguments: Arguments,
    error: float | None = None,
    confidence: float | None = None,
    width: int | None = None,
    depth: int | None = None,
) -> Aggregation:
    """Estimate how often given keys occur.

    Count-Min never counts too low, unless a key's weights add up to less than 0. The parts of a
    composite key are joined by a tab.

    Memory: 8 bytes times width times depth, 650 kB by default.

    \b
    Examples:
      streamcli cms-query -f path --key /login access.log
      streamcli cms-query --sketch paths.sketch --keys paths.txt
    """
    if not (arguments.key or arguments.keys):
        raise ParameterError("name the keys to look up, with --key or --keys")
    if arguments.sketch is None:
        arguments.check_stdin_read_once(*arguments.keys)
    elif arguments.sketch == "-" and "-" in arguments.keys:
        raise ParameterError("stdin cannot hold both the sketch and the keys")
    return arguments.aggregation(
        Algorithm.among(
            ("count-min",), None, error=error, confidence=confidence, width=width, depth=depth
        )
    )
