from streamcli.cli import options
from streamcli.cli.command import define
from streamcli.cli.given import Given
from streamcli.cli.recipe import Recipe
from streamcli.cli.summary import Summary
from streamcli.errors import ParameterError


@define(
    "cms-build", *options.count_min_size(), *options.summarising(), hidden=["sketch", "fail_above"]
)
def command(given: Given) -> int:
    """Build a Count-Min sketch, for cms-query.

    Weights may be negative, and `merge --subtract` takes one sketch from another.

    Memory: 8 bytes times width times depth, 650 kB by default.

    \b
    Example:
      streamcli cms-build -f path --save paths.sketch access.log
    """
    given.refuse("sketch fail_above", "asks about keys, which cms-query does")
    if not given.only("save", "update"):
        raise ParameterError("name the file to build, with --save or --update")
    parameters = given.only("error", "confidence", "width", "depth")
    return Summary(given, Recipe(("count-min",), parameters)).run()
