from streamcli.cli import inputs, options, values
from streamcli.cli.command import define, option
from streamcli.cli.given import Given
from streamcli.cli.recipe import Recipe
from streamcli.cli.sampled import SAMPLES
from streamcli.cli.summary import Summary
from streamcli.errors import InputError, ParameterError
from streamcli.reading.formats.layout import Layout
from streamcli.reading.options import Needs
from streamcli.sketches.sizing import seed_or_random


class Draw(Summary):
    prints_records = True
    _checked = 0

    def take_stock(self, layouts: list[Layout]) -> None:
        headed = [layout for layout in layouts if layout.header is not None]
        if not headed and self.saved.sketch.records:  # an empty input may yet get a header
            headed = layouts
        for layout in headed[self._checked :]:
            heading, kept = layout.heading(), self.saved.heading
            if "update" in self.given and kept and heading.header and not kept.agrees_with(heading):
                raise InputError(f"{layout.name} has another header than {self.given['update']}")
            self.saved.heading = kept if kept and kept.header is not None else heading
            inputs.check_one_header(headed[0], layout)
        self._checked = len(headed) if headed and headed[0].header is not None else 0


@define(
    "sample",
    option("-n --size", "How many records (10).", values.positive, "N"),
    options.error("In place of -n: enough to tell any share to within this."),
    options.confidence(),
    option("--rate", "Keep this share, as in 0.1 or 1/10.", values.share, "SHARE"),
    options.weight("Draw records in proportion to this numeric field."),
    options.seed(),
    *options.summarising(),
    hidden=["fail_above"],
)
def command(given: Given) -> int:
    """Draw a fair sample of the records.

    -n keeps a reservoir, and prints it in input order. --rate prints each record with that chance,
    as it comes. --rate with -f keeps all records of that share of the keys, the same keys on every
    machine; with -n too, it lowers the rate as needed to hold at most N records.

    Memory: the N records; none for --rate alone.

    \b
    Examples:
      streamcli sample -n 5 access.log
      streamcli sample --rate 1/10 -f user events.jsonl
    """
    given.refuse("fail_above", "watches an estimate, and a sample has none")
    is_keyed = bool(given.only("field", "regex"))
    if is_keyed or "rate" in given:
        given.refuse("weight error", "applies to a reservoir, not to a sample by --rate or by key")
    if "rate" in given and not given.only("size", "update", "sketch"):
        return _stream(given, is_keyed)
    if not given.only("update", "sketch"):
        if "rate" in given and not is_keyed:
            raise ParameterError("--rate with -n samples whole keys, so it needs -f")
        if is_keyed and "size" not in given:
            raise ParameterError("-f samples whole keys: add --rate or -n (for groups, see --by)")
    kind = SAMPLES[2 if is_keyed else 1 if "weight" in given else 0]
    parameters = given.only("size", "error", "confidence", "seed", "rate")
    return Draw(given, Recipe.choosing(kind, SAMPLES, parameters)).run()


def _stream(given: Given, is_keyed: bool) -> int:
    from streamcli.cli.streaming import Printer
    from streamcli.sketches import selectors

    given.refuse(
        "by per window time top_groups groups_above max_groups "
        "save resume scheduler every table json",
        "needs a sample that is held (-n): --rate alone prints records as they come",
    )
    inputs.check_inputs(given)
    if is_keyed:
        select = selectors.by_key(given["rate"], given.get("seed", 0))
    else:
        select = selectors.by_chance(given["rate"], seed_or_random(given.get("seed")))
    return Printer(select, given.input_options(), not is_keyed).run(given, Needs(hashes=is_keyed))
