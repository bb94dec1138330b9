"""The `top` command, which lists the heaviest keys."""

import click

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define, option, refuse
from streamcli.errors import ParameterError
from streamcli.query import values
from streamcli.query.aggregation import Aggregation, Algorithm
from streamcli.sources.files import can_be_read_again, check_readable

ALGORITHMS = ("misra-gries", "sticky", "majority")


@define(
    "top",
    *options.ranking(),
    options.weight(),
    options.listed(
        "--distinct", "Rank the keys by how many distinct values of this field they have.", "FIELD"
    ),
    option("--tree", "List the heaviest networks or URL prefixes, as a tree."),
    option("--verify", "Read the files a second time to get exact counts."),
    option(
        "--algorithm",
        "Use misra-gries (the default), sticky or majority.",
        click.Choice(ALGORITHMS),
        "NAME",
    ),
    options.error("Let a count be off by at most this share of the total (default 0.0001)."),
    option(
        "--counters",
        "Let misra-gries keep N keys, instead of sizing by --error.",
        values.positive,
        "N",
    ),
    options.confidence(),
    options.seed(),
    *options.summarising(),
)
def command(
    arguments: Arguments,
    *,
    tree: bool = False,
    verify: bool = False,
    algorithm: str | None = None,
    error: float | None = None,
    counters: int | None = None,
    confidence: float | None = None,
    seed: int | None = None,
) -> Aggregation:
    """List the most frequent or heaviest keys.

    With --threshold or --min-count, every key that reaches the threshold is listed. A key just
    below it may be listed too, but only if it falls short by no more than the --error. With
    --distinct, thresholds and --fail-above are compared with the lower bound of each key's count.

    If --sketch names a saved sample, the counts are estimates for the stream that the sample was
    drawn from.

    With --tree, keys are IP addresses or URL paths, and the default --threshold is 0.01.

    Memory: up to 2/error keys, which is about 3 MB by default. --tree takes that much for each
    level of the tree, and --distinct holds 100,000 pairs of key and value.

    \b
    Examples:
      streamcli top -f ip -k 5 access.log
      streamcli top -f path:route --where 'status >= 500' access.log
      streamcli top -f ip --tree access.log
      streamcli top -f ip --distinct path access.log
      streamcli top -f path -w bytes --threshold 0.01 access.log.*.gz
    """
    if tree:
        refuse("distinct verify algorithm", "does not go with --tree")
    elif arguments.selection.distinct:
        refuse("weight algorithm counters", "does not go with --distinct, which samples pairs")
        if verify:
            _check_verifiable(arguments)
        spread = Algorithm.among(("spread",), None, error=error, confidence=confidence)
        return arguments.aggregation(spread)._replace(verifies=verify)
    threshold = arguments.question.threshold or (
        0.01 if tree and not arguments.question.has_cutoff else 1
    )
    if error and error > threshold:
        raise ParameterError("--error is above --threshold, so keys above that could be missed")
    if tree:
        sizes = {"error": error, "counters": counters}
        return arguments.aggregation(Algorithm.for_tree(arguments.question, **sizes))
    if algorithm == "sticky":
        refuse("weight", "needs misra-gries: sticky sampling counts records")
    if verify:
        _check_verifiable(arguments)
    defaults = {"error": min(0.0001, threshold / 10, 0.5 / (arguments.question.k or 1))}
    defaults |= {"support": threshold} if threshold < 1 else {}
    chosen = Algorithm.among(
        (*ALGORITHMS, "spread", "prefix-tree"),
        algorithm,
        error=error,
        confidence=confidence,
        seed=seed,
        counters=counters,
    )
    aggregation = arguments.aggregation(chosen._replace(defaults=defaults))
    return aggregation._replace(verifies=verify, scales_samples=True)


def _check_verifiable(arguments: Arguments) -> None:
    """Refuses the options and the inputs with which there can be no second pass."""
    refuse(
        "by per window sketch update every follow scheduler",
        "does not go with --verify, which recounts one ungrouped list by reading local files again",
    )
    check_readable(arguments.paths)
    if not can_be_read_again(arguments.paths):
        raise ParameterError("--verify reads the input twice, so it needs files, not a pipe")
