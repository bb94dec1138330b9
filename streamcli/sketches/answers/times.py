"""Turns the answer of `stats` into one about times, when its values were seconds since 1970."""

from typing import TypeVar

from streamcli.sketches.answers.columns import DistributionColumns, Noted
from streamcli.sketches.answers.question import Question
from streamcli.sketches.answers.report import Answer, GroupBatch, Groups
from streamcli.sketches.answers.single import Distribution

# A sum of times means nothing, and a quantile within 1% of the time since 1970 is months off.
_FIGURES = ("count", "min", "max")
_NO_QUANTILES = "times have no quantiles here: `count --per` shows how they are spread"
_HIDDEN_ORDER = (
    "times have no {0} to show: the groups are sorted by the {0} of their seconds since 1970. "
    "--sort min and --sort max go by the first and the last time"
)
Figure = TypeVar("Figure")


def as_times(answer: Answer, question: Question, zone_name: str) -> Answer:
    """Keeps the figures that mean something for times, and says in which zone to show them."""
    notes: tuple[str, ...] = () if question.quantiles == Question().quantiles else (_NO_QUANTILES,)
    if not isinstance(answer, Groups):
        assert isinstance(answer, Distribution)
        return Distribution(_kept(answer.figures), [], (), notes, zone_name)

    if question.sort not in (None, "key", "records", *_FIGURES):
        notes += (_HIDDEN_ORDER.format(question.sort),)

    def converted(batch: GroupBatch) -> GroupBatch:
        assert isinstance(batch.answers, DistributionColumns)
        columns = DistributionColumns(_kept(batch.answers.figures), [], zone_name)
        columns.noted = Noted(0, notes) if notes else None
        return batch._replace(answers=columns)

    return answer._replace(batches=map(converted, answer.batches), as_time_series=None)


def _kept(figures: dict[str, Figure]) -> dict[str, Figure]:
    return {name: figures[name] for name in _FIGURES}
