from streamcli.cli import options
from streamcli.cli.command import define
from streamcli.cli.given import Given
from streamcli.cli.recipe import Recipe
from streamcli.cli.sampled import SampleAware
from streamcli.sketches.answers import Answer, Question


class Count(SampleAware):
    def from_sample(self, lines: list[bytes], keys: list[bytes], question: Question) -> Answer:
        from streamcli.sketches.extrapolation import count_in_stream

        return count_in_stream(self.sample, lines, question)


@define(
    "count",
    options.error("The relative error over a --window of records (0.01)."),
    options.confidence(),
    *options.summarising(),
)
def command(given: Given) -> int:
    """Count the records that match.

    The count is exact, except over a --window of records, which uses DGIM. With --sketch, a saved
    sample gives an estimate for its whole stream.

    Memory: one counter; DGIM takes about 12 kB for a window of a million records.

    \b
    Examples:
      streamcli count --match ERROR --window 1000000 app.log
      streamcli count --by status access.log
    """
    window, kinds = given.get("window"), ("count", "dgim")
    recipe = Recipe(kinds, given.only("error", "confidence"))
    if window and not window.is_time and not given.only("by", "per"):
        recipe = Recipe(kinds[::-1], recipe.parameters, {"length": window.length})
    return Count(given, recipe).run()
