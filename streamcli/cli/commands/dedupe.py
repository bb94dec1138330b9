"""The `dedupe` command, which prints the first record of each key."""

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define, option, refuse
from streamcli.cli.streaming import Printer
from streamcli.query import values
from streamcli.query.aggregation import check_use_of_time
from streamcli.query.selection import Projection
from streamcli.sketches import choosers


@define(
    "dedupe",
    options.fp_rate("Use a growing Bloom filter, which may drop this share of new keys."),
    option(
        "--window",
        "Let a key pass again after N records, or after a time such as 5m.",
        values.span,
        "N|TIME",
    ),
    *options.read_options(),
)
def command(arguments: Arguments, fp_rate: float | None = None) -> int:
    """Print the first record of each key.

    Keys are told apart by 64-bit fingerprints. Among n keys, the chance that any two collide, so
    that one is dropped, is n^2/2^65: 1 in 37 million for a million keys, 3% for a billion.

    Memory: at most 27 bytes for each distinct key, or under 10 with --fp-rate 0.001. With --window,
    expired keys are freed.

    \b
    Examples:
      streamcli dedupe -f ip access.log
      tail -F app.log | streamcli dedupe -f message --window 5m
    """
    selection, window, columns = arguments.selection, arguments.grouping.window, {"hashes"}
    check_use_of_time(selection, window, has_periods=False)
    if window:
        refuse("fp_rate", "does not go with --window: a Bloom filter cannot let keys expire")
        clock = None if not window.is_time else "times" if selection.time else "arrivals"
        columns.update(filter(None, [clock]))
        choose = choosers.first_in_window(window.length, clock)
    elif fp_rate:
        choose = choosers.first_by_filter(fp_rate)
    else:
        choose = choosers.first_of_each_key()
    projection = Projection(selection, frozenset(columns), passes_keyless=True)
    return Printer(choose, projection, remembers=True).run(arguments)
