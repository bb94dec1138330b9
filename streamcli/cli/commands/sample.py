"""The `sample` command, which draws a sample of the records."""

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define, option, refuse
from streamcli.errors import ParameterError
from streamcli.query import values
from streamcli.query.aggregation import Aggregation, Algorithm, check_use_of_time
from streamcli.query.selection import Projection
from streamcli.sketches.sizing import seed_or_random


@define(
    "sample",
    option("-n --size", "Draw this many records (default 10).", values.positive, "N"),
    options.error("Instead of -n, draw enough records to estimate any proportion to within E."),
    options.confidence(),
    option("--rate", "Keep this share of the records, such as 0.1 or 1/10.", values.share, "SHARE"),
    options.weight("Draw records in proportion to this numeric field."),
    options.seed(),
    *options.summarising(),
    hidden=["fail_above"],
)
def command(
    arguments: Arguments,
    size: int | None = None,
    error: float | None = None,
    confidence: float | None = None,
    rate: float | None = None,
    seed: int | None = None,
) -> Aggregation | int:
    """Draw a random sample of the records.

    -n draws N records by reservoir sampling, and prints them in input order. --rate prints each
    record with that probability, as it arrives. With -f, --rate samples keys instead: it prints all
    records of that share of the keys, and picks the same keys on every machine. If -n is given as
    well, the rate is lowered as far as needed to hold at most N records.

    Memory: the N records; none for --rate alone.

    \b
    Examples:
      streamcli sample -n 5 --seed 1 access.log
      streamcli sample --rate 1/10 -f user.id events.jsonl
    """
    refuse("fail_above", "applies to an estimate, and a sample has none")
    selection = arguments.selection
    is_keyed = bool(selection.field) or selection.regex is not None
    if is_keyed or rate:
        refuse("weight error", "applies to a reservoir, not to a sample by --rate or by key")
    if arguments.storage.update is None and arguments.sketch is None:
        if rate and not size:
            return _stream(arguments, rate, seed, is_keyed=is_keyed)
        if rate and not is_keyed:
            raise ParameterError("--rate with -n samples whole keys, so it needs -f")
        if is_keyed and not size:
            raise ParameterError("-f samples whole keys: add --rate or -n (for groups, see --by)")
    return arguments.aggregation(
        Algorithm.for_sample(
            selection, size=size, error=error, confidence=confidence, seed=seed, rate=rate
        )
    )


def _stream(arguments: Arguments, rate: float, seed: int | None, *, is_keyed: bool) -> int:
    from streamcli.cli.streaming import Printer
    from streamcli.sketches import choosers

    refuse(
        "by per keep window now sort reverse top_groups groups_above max_groups save resume "
        "scheduler every table json prometheus html label listen output",
        "needs a sample that is held (-n): --rate alone prints records as they come",
    )
    check_use_of_time(arguments.selection, None, has_periods=False)
    choose = (
        choosers.by_key(rate, seed or 0)
        if is_keyed
        else choosers.by_chance(rate, seed_or_random(seed))
    )
    projection = Projection(arguments.selection, frozenset(["hashes"] if is_keyed else []))
    return Printer(choose, projection, remembers=not is_keyed).run(arguments)
