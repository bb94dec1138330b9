from streamcli.cli import inputs, options, values
from streamcli.cli.command import define, option
from streamcli.cli.given import Given
from streamcli.cli.streaming import Printer
from streamcli.reading.options import Needs
from streamcli.sketches import selectors


@define(
    "dedupe",
    options.fp_rate("Use a growing Bloom filter, which may drop this share of new keys."),
    option("--window", "A key passes again after N records, or 5m.", values.span, "N|TIME"),
    *options.time(),
    *options.reading(),
)
def command(given: Given) -> int:
    """Print the first record of each key.

    Keys are told apart by 64-bit fingerprints. Among n keys, the chance that any two collide, so
    that one is dropped, is n^2/2^65: 1 in 37 million for a million keys, 3% for a billion.

    Memory: at most 27 bytes a distinct key; under 10 with --fp-rate 0.001. --window frees expired
    keys.

    \b
    Examples:
      streamcli dedupe -f ip access.log
      tail -F app.log | streamcli dedupe -f msg --window 5m
    """
    window = given.get("window")
    if window:
        given.refuse("fp_rate", "does not go with --window: a Bloom filter cannot let keys expire")
    if not (window and window.is_time):
        given.refuse("time", "needs a --window of time, such as 5m")
    if "time" not in given:
        given.refuse("time_format", "needs --time")
    inputs.check_inputs(given)
    if window:
        select = selectors.first_in_window(window.length, not window.is_time)
    elif "fp_rate" in given:
        select = selectors.first_by_filter(given["fp_rate"])
    else:
        select = selectors.first_of_each_key()
    needs = Needs(hashes=True, keyless=True, clock=bool(window and window.is_time))
    return Printer(select, given.input_options(), remembers=True).run(given, needs)
