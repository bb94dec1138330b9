"""Checks answers against the limit of --fail-above."""

from collections.abc import Callable

from streamcli.errors import ParameterError
from streamcli.sketches.answers import (
    Answer,
    Estimate,
    Facts,
    Group,
    Groups,
    Overview,
    Question,
    Records,
    headline,
    tidy,
)

EXIT_CODE = 3


class Alert:
    """The state of one --fail-above. Once it is raised, it stays so for the rest of the run."""

    is_raised = False
    verdict = ""

    @property
    def exit_code(self) -> int:
        """The exit code that the alert calls for."""
        return EXIT_CODE if self.is_raised else 0

    def watching(
        self, ask: Callable[[Question], Answer], question: Question, limit: float | None
    ) -> Answer:
        """Asks the question, holds the answer against the limit, and returns it.

        All groups are judged, also those that the question leaves out.
        """
        answer = ask(question)
        if limit is not None and not self.is_raised:
            watched = ask(question.of_all_groups()) if isinstance(answer, Groups) else answer
            self.is_raised, self.verdict = judge(watched, limit)
        return answer


def judge(answer: Answer, limit: float) -> tuple[bool, str]:
    """Tells whether any estimate is above the limit, and what there is to say about it."""
    groups = answer.groups if isinstance(answer, Groups) else [Group(None, None, 0, answer)]
    worst: tuple[tuple[bool, bool, float], Estimate, Group] | None = None
    for group in groups:
        if isinstance(group.answer, Facts | Records | Overview):
            raise ParameterError("--fail-above needs an answer with an estimate in it")
        if value := headline(group.answer):
            rank = (value.estimate > limit, value.upper > limit, value.estimate)
            worst = (rank, value, group) if not worst or rank > worst[0] else worst
    if not worst or worst[1].upper <= limit:
        return False, ""
    (is_above, _, _), value, group = worst
    name = group.name and repr(group.name.decode("utf-8", "backslashreplace")[:60])
    place = "".join(f" in {label}" for label in (name, group.period) if label)
    verdict = f"{value.estimate:,}{place} is {'' if is_above else 'not '}above {tidy(limit):,}"
    if value.lower <= limit:
        verdict += f", but its bounds ({value.lower:,} to {value.upper:,}) straddle that"
    return is_above, f"alert: {verdict}" if is_above else verdict
