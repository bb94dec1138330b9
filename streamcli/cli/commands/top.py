import click

from streamcli.cli import options, values
from streamcli.cli.command import define, option
from streamcli.cli.given import Given
from streamcli.cli.recipe import Recipe
from streamcli.cli.sampled import SampleAware
from streamcli.cli.ticker import showing_progress
from streamcli.engine.feeding import Feeder
from streamcli.engine.scan import Scan
from streamcli.errors import InputError, ParameterError
from streamcli.reading.sources import can_be_read_again, check_readable
from streamcli.sketches.answers import Answer, Question

ALGORITHMS = ("misra-gries", "sticky", "majority")


class Top(SampleAware):
    needs_keys = True
    _verified: Answer | None = None

    def from_sample(self, lines: list[bytes], keys: list[bytes], question: Question) -> Answer:
        from streamcli.sketches.extrapolation import top_in_stream

        return top_in_stream(self.sample, lines, keys, question)

    def after_reading(self, scan: Scan) -> None:
        if "verify" not in self.given or scan.stop.requested:
            return
        from streamcli.sketches.recount import Recount

        recount, paths = Recount(self.saved.sketch), self.given.paths
        second = Scan(scan.options, scan.needs, Feeder(recount.update), scan.stop)
        with showing_progress(second, paths):
            second.read_all(paths, scan.sources)
        if scan.stop.requested:
            return
        if recount.records != self.saved.sketch.records:
            raise InputError("the files changed between the two passes of --verify: run again")
        self._verified = recount.answer(self.question)

    def answer(self, question: Question) -> Answer:
        return self._verified or super().answer(question)


@define(
    "top",
    *options.ranking(),
    options.weight(),
    option("--verify", "Read the files again, for exact counts."),
    option(
        "--algorithm",
        "misra-gries (default), sticky or majority.",
        click.Choice(ALGORITHMS),
        "NAME",
    ),
    options.error("The most that a count may be off, as a share of the total (0.0001)."),
    option("--counters", "For misra-gries, in place of --error.", values.positive, "N"),
    options.confidence(),
    options.seed(),
    *options.summarising(),
)
def command(given: Given) -> int:
    """List the most frequent, or the heaviest, keys.

    A threshold misses no key above it, and lists none below it by more than the error. With
    --sketch, a saved sample answers too, scaled to its whole stream.

    Memory: up to 2/error keys, about 3 MB by default.

    \b
    Examples:
      streamcli top -f ip -k 5 access.log
      streamcli top -f path -w bytes --threshold 0.01 access.log.*.gz
    """
    threshold = given.get("threshold", 1)
    if given.get("error", 0) > threshold:
        raise ParameterError("--error is above --threshold, so keys above that could be missed")
    if given.get("algorithm") == "sticky":
        given.refuse("weight", "needs misra-gries: sticky sampling counts records")
    if "verify" in given:
        given.refuse(
            "by per window sketch update every scheduler",
            "does not go with --verify, which counts one list of keys in whole files, here",
        )
        check_readable(given.paths)
        if not can_be_read_again(given.paths):
            raise ParameterError("--verify reads the input twice, so it needs files, not a pipe")
    defaults = {"error": min(0.0001, threshold / 10, 0.5 / given.get("k", 1))}
    defaults |= {"support": threshold} if threshold < 1 else {}
    parameters = given.only("error", "confidence", "seed", "counters")
    recipe = Recipe.choosing(given.get("algorithm"), ALGORITHMS, parameters)
    return Top(given, recipe._replace(defaults=defaults)).run()
