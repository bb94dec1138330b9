"""The alert of --fail-above."""

from bisect import bisect_right
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any

from streamcli import kernels
from streamcli.errors import ParameterError
from streamcli.kernels.buffers import doubles, uint32s
from streamcli.sketches.answers import (
    Answer,
    Distribution,
    DistributionColumns,
    Estimate,
    Explanation,
    Facts,
    Group,
    GroupBatch,
    Groups,
    NumberColumns,
    Overview,
    Question,
    RankingColumns,
    Records,
    headline,
    tidy,
)

EXIT_CODE = 3


class Alert:
    """Watches the answers of one question for an estimate above a limit, and then stays raised."""

    is_raised = False
    verdict = ""

    @property
    def exit_code(self) -> int:
        """The exit code that the run should end with."""
        return EXIT_CODE if self.is_raised else 0

    def watching(
        self,
        ask: Callable[[Question], Answer],
        question: Question,
        limit: float | None,
        *,
        on_lower_bound: bool = False,
    ) -> Answer:
        """Returns the answer. All groups are judged, also those that the question leaves out."""
        answer = ask(question)
        if limit is not None and not self.is_raised:
            watched = ask(question.of_all_groups()) if isinstance(answer, Groups) else answer
            self.is_raised, self.verdict = judge(watched, limit, on_lower_bound=on_lower_bound)
        return answer


def judge(answer: Answer, limit: float, *, on_lower_bound: bool = False) -> tuple[bool, str]:
    """Returns whether any estimate is above the limit, and what there is to say about that.

    With `on_lower_bound`, an estimate counts as above only if its lower bound is.
    """
    watched = attrgetter("lower" if on_lower_bound else "estimate")
    suspects: Iterator[Group]
    if isinstance(answer, Groups):
        suspects = (
            group for batch in answer.batches for group in _suspects_in(batch, limit, watched)
        )
    else:
        suspects = iter([Group(None, None, 0, answer)])
    worst: tuple[Estimate, Group] | None = None
    for group in suspects:
        if isinstance(group.answer, Facts | Records | Overview | Explanation):
            raise ParameterError("--fail-above needs an answer with an estimate in it")
        if isinstance(group.answer, Distribution) and group.answer.zone_name:
            raise ParameterError("--fail-above needs numbers, and these values are times")
        value = headline(group.answer)
        if value and value.upper > limit and not (worst and watched(worst[0]) >= watched(value)):
            worst = value, group
    if not worst:
        return False, ""
    value, group = worst
    is_above = watched(value) > limit
    relation = "above" if value.estimate > limit else "not above"
    place = "".join(f" in {label}" for label in (group.quoted_name(), group.period) if label)
    verdict = f"{value.estimate:,}{place} is {relation} {tidy(limit):,}"
    if value.lower <= limit:
        verdict += f", but its bounds ({value.lower:,} to {value.upper:,}) straddle that"
    return is_above, f"alert: {verdict}" if is_above else verdict


def _suspects_in(batch: GroupBatch, limit: float, watched: Callable[[Any], Any]) -> Iterator[Group]:
    """Yields the groups that may be highest in `watched` among those whose bounds pass the limit.

    Making a `Group` of each of a million would take seconds, so the columns are searched first.
    """
    answers = batch.answers
    if isinstance(answers, NumberColumns):
        columns = [answers.values]
    elif isinstance(answers, DistributionColumns) and not answers.zone_name:
        columns = [values for _, values in answers.quantiles]
    elif isinstance(answers, RankingColumns) and answers.items.nesting:
        yield from map(batch.group, range(len(answers)))  # the highest row may be only a root
        return
    elif isinstance(answers, RankingColumns):
        columns = [answers.items.estimates]
    else:
        yield batch.group(0)
        return
    rows = set()
    for values in columns:
        passing = kernels.rows_above(values.upper.raw, limit)
        figures = doubles(kernels.gather(watched(values).raw, 8, passing)).tolist()
        if figures:
            rows.add(uint32s(passing)[figures.index(max(figures))])
    if isinstance(answers, RankingColumns):
        rows = {bisect_right(uint32s(answers.ends), row) for row in rows}
    yield from map(batch.group, sorted(rows))
