"""The `distinct` command, which counts distinct keys."""

import click

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define, option, refuse
from streamcli.query import values
from streamcli.query.aggregation import Aggregation, Algorithm

ALGORITHMS = ("hll", "pcsa", "kmv", "fm", "exact")


@define(
    "distinct",
    option(
        "--algorithm",
        "Use hll (the default), pcsa, kmv, fm or exact.",
        click.Choice(ALGORITHMS),
        "NAME",
    ),
    option("--min-count", "Count only the keys that occur at least N times.", values.positive, "N"),
    options.error("Allow this relative error (default 0.01, or 0.25 for fm)."),
    options.confidence(),
    option(
        "--precision",
        "Give hll or pcsa 2^N registers, instead of sizing by --error.",
        values.positive,
        "N",
    ),
    *options.summarising(
        option(
            "--keep kept",
            "Drop the periods of --per that start more than TIME before the newest one. A plain "
            "number K instead sets how many hash values kmv keeps.",
            values.period_or_number,
            "TIME|K",
            multiple=True,
        )
    ),
)
def command(
    arguments: Arguments,
    algorithm: str | None = None,
    error: float | None = None,
    confidence: float | None = None,
    precision: int | None = None,
    kept: tuple[values.Span, ...] = (),
) -> Aggregation:
    """Count the distinct keys.

    The default algorithm is HyperLogLog (hll). At the default error it is exact up to 8,192 keys,
    and kmv is exact up to 38,415. For the same error, pcsa saves the smallest file of the five.

    Memory: 64 KiB for hll and 2 MB for kmv; exact keeps every key.

    \b
    Examples:
      cat access.log | streamcli distinct -f ip
      streamcli distinct -f ip --time time --per 1d access.log*
    """
    by_unit = {span.is_time: span for span in kept}
    keep = by_unit[False].length if False in by_unit else None
    arguments = arguments._replace(grouping=arguments.grouping._replace(keep=by_unit.get(True)))
    least = arguments.question.min_count
    if least:
        refuse("algorithm precision", "does not go with --min-count, which samples the keys")
    kinds = ("repeats",) if least else (*ALGORITHMS, "repeats")
    chosen = Algorithm.among(
        kinds, algorithm, error=error, confidence=confidence, precision=precision, keep=keep
    )
    return arguments.aggregation(chosen._replace(defaults={"min_count": least}))
