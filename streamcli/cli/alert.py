"""--fail-above."""

from streamcli.errors import ParameterError
from streamcli.sketches.answers import (
    Answer,
    Estimate,
    Facts,
    Group,
    Groups,
    Records,
    headline,
    tidy,
)

EXIT_CODE = 3


def judge(answer: Answer, limit: float) -> tuple[bool, str]:
    """Whether any estimate is above the limit, and what there is to say about it."""
    groups = answer.groups if isinstance(answer, Groups) else [Group(None, None, 0, answer)]
    worst: tuple[tuple[bool, bool, float], Estimate, Group] | None = None
    for group in groups:
        if isinstance(group.answer, Facts | Records):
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
    return is_above, "alert: " * is_above + verdict
