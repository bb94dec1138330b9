from streamcli.cli import options
from streamcli.cli.command import define
from streamcli.cli.given import Given
from streamcli.cli.recipe import Recipe
from streamcli.cli.summary import Summary
from streamcli.errors import ParameterError


@define("cms-query", *options.asked_keys(), *options.count_min_size(), *options.summarising())
def command(given: Given) -> int:
    """Estimate how often given keys occur.

    Count-Min never counts too low, unless a key's weights add up to less than 0. The parts of a
    composite key are joined by a tab.

    Memory: 8 bytes times width times depth, 650 kB by default.

    \b
    Examples:
      streamcli cms-query -f path --key /login access.log
      streamcli cms-query --sketch paths.sketch --keys paths.txt
    """
    if not given.only("key", "keys"):
        raise ParameterError("name the keys to look up, with --key or --keys")
    parameters = given.only("error", "confidence", "width", "depth")
    return Summary(given, Recipe(("count-min",), parameters)).run()
