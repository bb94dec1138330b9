import click

from streamcli.cli import options, values
from streamcli.cli.command import define, option
from streamcli.cli.given import Given
from streamcli.cli.recipe import Recipe
from streamcli.cli.summary import Summary

ALGORITHMS = ("hll", "kmv", "fm", "exact")


@define(
    "distinct",
    option("--algorithm", "hll (default), kmv, fm or exact.", click.Choice(ALGORITHMS), "NAME"),
    options.error("The relative error (0.01; 0.25 for fm)."),
    options.confidence(),
    option("--precision", "For hll: 2^N registers, in place of --error.", values.positive, "N"),
    option("--keep", "For kmv: how many values, in place of --error.", values.positive, "K"),
    *options.summarising(),
)
def command(given: Given) -> int:
    """Count the distinct keys.

    By default hll is exact up to 8,192 keys, and kmv up to 38,415.

    Memory: 64 KiB for hll and 2 MB for kmv; exact keeps every key.

    \b
    Examples:
      cat access.log | streamcli distinct -f ip
      streamcli distinct -f ip --time time --per 1d access.log*
    """
    parameters = given.only("error", "confidence", "precision", "keep")
    return Summary(given, Recipe.choosing(given.get("algorithm"), ALGORITHMS, parameters)).run()
