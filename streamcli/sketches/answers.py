"""Questions to sketches and their answers, as plain data."""

from collections.abc import Callable, Iterable, Sequence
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
    share: bool = False  # changes are those of each key's share of its total

    def of_all_groups(self) -> "Question":
        return self._replace(top_groups=None, groups_above=None)

    def confidence_or(self, default: float) -> float:
        """Returns the confidence that was asked for, or else the sketch's own."""
        return self.confidence or default

    @property
    def has_cutoff(self) -> bool:
        return self.threshold is not None or self.min_count is not None


class Estimate(NamedTuple):
    """The truth is from `lower` to `upper` with that `confidence`, which is 1 if it is certain."""

    estimate: float
    lower: float
    upper: float
    confidence: float


def tidy(number: float) -> float:
    """Whole numbers as ints, so that they print without a fraction."""
    return int(number) if abs(number) < 2**63 and number == int(number) else float(number)


def rounding_of(total: float, records: int) -> float:
    """How far a sum of that many weights may be off. One of halves and quarters is exact."""
    return 0 if total * 1024 % 1 == 0 else abs(total) * (records + 1) * 2**-52


def exactly(number: float) -> Estimate:
    number = tidy(number)
    return Estimate(number, number, number, 1)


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


class Change(NamedTuple):
    key: bytes
    change: Estimate
    old: Estimate
    new: Estimate


class Changes(NamedTuple):
    items: list[Change]
    unlisted_upper: float  # the size of any other key's change
    totals: tuple[float, float]
    are_shares: bool = False
    old_window: "Window | None" = None
    notes: tuple[str, ...] = ()


class FieldProfile(NamedTuple):
    name: str
    type: str  # number, time, address or text
    present: int
    typed: int  # of those present, how many are of the type
    distinct: Estimate
    top: list[tuple[bytes, Estimate]]
    least: float | str | None
    greatest: float | str | None
    mean: float | None = None
    quantiles: Sequence[tuple[float, Estimate]] = ()
    buckets: Sequence[tuple[float, int]] = ()


class Overview(NamedTuple):
    format: str
    fields: list[FieldProfile]
    left_out: int
    notes: tuple[str, ...] = ()


Single = Number | Ranking | Records | Distribution | Facts | Changes | Overview


class Group(NamedTuple):
    period: str | None
    name: bytes | None
    records: int
    answer: Single
    share: float = 0  # of the records in its period


class Groups(NamedTuple):
    groups: Iterable[Group]  # made one by one: there may be a million
    length: int
    parts: int = 1  # of each name: several are joined by tabs, and have their own escaped
    gap: Callable[[str, str], tuple[int, list[str]]] | None = None  # the periods between two


Answer = Single | Groups


class Window(NamedTuple):
    start: int | str | None
    end: int | str | None
    records: int


class Names(NamedTuple):
    """What the user calls the parts of an answer."""

    key: tuple[str, ...] = ()
    group: tuple[str, ...] = ()
    value: str = ""  # what is added up or counted, if not records


class Report(NamedTuple):
    algorithm: str
    records: int
    skipped: int
    answer: Answer
    window: Window | None = None
    partial: bool = False
    about: dict[str, Any] | None = None  # the sketch file, for `inspect`
    names: Names = Names()


def _size_of(change: Estimate) -> Estimate:
    most, least = max(-change.lower, change.upper), max(change.lower, -change.upper, 0)
    return bounded(abs(change.estimate), least, most, change.confidence)


def headline(answer: Single) -> Estimate | None:
    """What --fail-above watches."""
    if isinstance(answer, Number):
        return answer.value
    if isinstance(answer, Ranking):
        return max((value for _, value in answer.items), default=None)
    if isinstance(answer, Changes):
        return max((_size_of(item.change) for item in answer.items), default=None)
    if isinstance(answer, Distribution):
        return max((value for _, value in answer.quantiles), default=None)
    return None
