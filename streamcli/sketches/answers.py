"""Questions to sketches and their answers, as plain data."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class Question(NamedTuple):
    confidence: float | None = None  # else the sketch's own
    k: int | None = None
    threshold: float | None = None
    min_count: float | None = None
    keys: tuple[bytes, ...] | None = None
    quantiles: tuple[float, ...] = (0.5, 0.9, 0.99)
    top_groups: int | None = None
    groups_above: float | None = None

    def of_all_groups(self) -> "Question":
        return self._replace(top_groups=None, groups_above=None)


class Estimate(NamedTuple):
    """The truth is from `lower` to `upper` with that `confidence`, which is 1 if it is certain."""

    estimate: float
    lower: float
    upper: float
    confidence: float


def tidy(number: float) -> float:
    """Whole numbers as ints, so that they print without a fraction."""
    return int(number) if abs(number) < 2**63 and number == int(number) else float(number)


def exactly(number: float) -> Estimate:
    return Estimate(tidy(number), tidy(number), tidy(number), 1)


def bounded(estimate: float, lower: float, upper: float, confidence: float) -> Estimate:
    return Estimate(tidy(min(max(estimate, lower), upper)), tidy(lower), tidy(upper), confidence)


Fact = Estimate | float | str | bool | None


class Number(NamedTuple):
    label: str
    value: Estimate
    exact: bool
    details: tuple[tuple[str, Fact], ...] = ()
    notes: tuple[str, ...] = ()


class Ranking(NamedTuple):
    total: float
    items: list[tuple[bytes, Estimate]]
    unlisted_upper: float | None = None
    majority: str | None = None  # proven, candidate or none
    notes: tuple[str, ...] = ()


class Records(NamedTuple):
    items: list[bytes]
    rate: float
    notes: tuple[str, ...] = ()


class Distribution(NamedTuple):
    figures: dict[str, float | None]
    quantiles: list[tuple[float, Estimate]]
    buckets: Iterable[tuple[float, int]]  # in order: a value, and how many are near it
    notes: tuple[str, ...] = ()


class Facts(NamedTuple):
    facts: dict[str, Fact]
    notes: tuple[str, ...] = ()


Single = Number | Ranking | Records | Distribution | Facts


class Group(NamedTuple):
    period: str | None
    name: bytes | None
    records: int
    answer: Single


class Groups(NamedTuple):
    groups: Iterable[Group]  # made one by one: there may be a million
    length: int
    parts: int = 1  # of each name: several are joined by tabs, and have their own escaped


Answer = Single | Groups


class Window(NamedTuple):
    start: int | str | None
    end: int | str | None
    records: int


class Report(NamedTuple):
    algorithm: str
    records: int
    skipped: int
    answer: Answer
    window: Window | None = None
    partial: bool = False
    about: dict[str, Any] | None = None  # the sketch file, for `inspect`


def headline(answer: Single) -> Estimate | None:
    """What --fail-above watches."""
    if isinstance(answer, Number):
        return answer.value
    if isinstance(answer, Ranking):
        return max((value for _, value in answer.items), default=None)
    if isinstance(answer, Distribution):
        return max((value for _, value in answer.quantiles), default=None)
    return None
