import click

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define, option
from streamcli.query import values
from streamcli.query.measure import Algorithm, Measure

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
def command(
    arguments: Arguments,
    algorithm: str | None = None,
    error: float | None = None,
    confidence: float | None = None,
    precision: int | None = None,
    keep: int | None = None,
) -> Measure:
    """Count the distinct keys.

    By default hll is exact up to 8,192 keys, and kmv up to 38,415.

    Memory: 64 KiB for hll and 2 MB for kmv; exact keeps every key.

    \b
    Examples:
      cat access.log | streamcli distinct -f ip
      streamcli distinct -f ip --time time --per 1d access.log*
    """
    return arguments.measure(
        Algorithm.among(
            ALGORITHMS,
            algorithm,
            error=error,
            confidence=confidence,
            precision=precision,
            keep=keep,
        )
    )
