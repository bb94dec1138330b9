"""The `bloom-build` command, which builds a Bloom or ribbon filter, or removes keys from one."""

import click

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define, option, refuse
from streamcli.cli.inputs import check_saved
from streamcli.query import values
from streamcli.query.aggregation import Aggregation, Algorithm

ALGORITHMS = ("bloom", "ribbon")
_REFUSED = (
    "by per keep window now sort reverse top_groups groups_above max_groups sketch fail_above"
)


@define(
    "bloom-build",
    option(
        "--algorithm",
        "Use bloom (the default), or ribbon, which is smaller but static.",
        click.Choice(ALGORITHMS),
        "NAME",
    ),
    option(
        "--capacity",
        "Size the filter for N keys. By default it grows as needed.",
        values.positive,
        "N",
    ),
    options.fp_rate("Set the false-positive rate (default 0.001)."),
    option(
        "--bits", "Give the filter N bits, instead of sizing by --fp-rate.", values.positive, "N"
    ),
    option("--hashes", "Use K hash functions.", values.positive, "K"),
    option("--counting", "Keep counters, so that keys can be removed."),
    option("--remove", "Take the input's keys out of the counting filter that --update names."),
    *options.summarising(),
    hidden=_REFUSED.split(),
)
def command(
    arguments: Arguments,
    *,
    algorithm: str | None = None,
    capacity: int | None = None,
    fp_rate: float | None = None,
    bits: int | None = None,
    hashes: int | None = None,
    counting: bool = False,
    remove: bool = False,
) -> Aggregation:
    """Build a Bloom or ribbon filter, for `filter`.

    If more keys arrive than --capacity allows for, a warning gives the real false-positive rate.
    Filters that will be merged should have the same --capacity. Remove only keys that were added,
    or other keys may be lost.

    A ribbon filter is sized by its keys and --fp-rate alone, and cannot be updated or merged.

    Memory: about 2 bytes a key at the default rate, if the filter has a --capacity or is built in
    one run. A filter that grows in later runs takes up to 10 bytes a key, and --counting takes 8
    times as much. A ribbon filter takes 1.3 bytes a key, and 16 more in a temporary file while it
    is built.

    \b
    Examples:
      streamcli bloom-build -f ip --save seen.sketch access.log
      streamcli bloom-build --algorithm ribbon --save blocked.sketch blocked.txt
    """
    refuse(_REFUSED, "does not apply to a Bloom filter, which is one set: see `filter`")
    if algorithm == "ribbon":
        refuse(
            "every follow resume remove",
            "does not apply to a ribbon filter, which is built once from all keys: use a Bloom "
            "filter, the default",
        )
    if not arguments.read_options.follow:
        refuse("every", "does not apply to a Bloom filter, unless it is built with --follow")
    check_saved(arguments, can_update=algorithm != "ribbon")
    if remove:
        refuse("save scheduler resume follow", "does not go with --remove, which needs --update")
    chosen = Algorithm.among(
        ALGORITHMS,
        algorithm,
        capacity=capacity,
        fp_rate=fp_rate,
        bits=bits,
        hashes=hashes,
        counting=counting or None,
    )
    return arguments.aggregation(chosen)._replace(removes=remove)
