"""The answers that one sketch can give. Each has `notes`, which are warnings for the user."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from streamcli.columns.figures import Figures
from streamcli.columns.text import Text
from streamcli.sketches.answers.estimates import Estimate, Estimates, bounded

Fact = Estimate | float | str | bool | None
_ROOTS = (b"0.0.0.0/0", b"::/0", b"/")


class Number(NamedTuple):
    """One estimated number, such as a count of records or of distinct keys."""

    label: str
    value: Estimate
    exact: bool
    details: tuple[tuple[str, Fact], ...] = ()
    notes: tuple[str, ...] = ()


class Nesting(NamedTuple):
    """How the keys of `top --tree` lie inside each other. Each comes before those inside it."""

    own: Estimates  # without the listed keys inside it
    depths: Figures  # how many listed keys it is inside


class RankedKeys:
    """Keys with an estimate each, held as columns. Iterating gives pairs of key and estimate."""

    __slots__ = ("estimates", "nesting", "texts")

    def __init__(self, texts: Text, estimates: Estimates, nesting: Nesting | None = None) -> None:
        self.texts, self.estimates, self.nesting = texts, estimates, nesting

    def __len__(self) -> int:
        return len(self.texts)

    def __getitem__(self, row: int) -> tuple[bytes, Estimate]:
        return self.texts.value(row), self.estimates.at(row)

    def __iter__(self) -> Iterator[tuple[bytes, Estimate]]:
        return map(self.__getitem__, range(len(self)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RankedKeys):
            return False
        return list(self) == list(other) and self.own_weights() == other.own_weights()

    def __repr__(self) -> str:
        return f"RankedKeys({list(self)})"

    def part(self, start: int, stop: int) -> "RankedKeys":
        """Returns the keys from row `start` up to row `stop`."""
        nesting = self.nesting and Nesting(
            self.nesting.own.part(start, stop), self.nesting.depths.part(start, stop)
        )
        return RankedKeys(self.texts.part(start, stop), self.estimates.part(start, stop), nesting)

    def own_weights(self) -> list[Estimate]:
        """Returns the estimate of each key of a tree, without the listed keys inside it."""
        return list(map(self.nesting.own.at, range(len(self)))) if self.nesting else []

    def contenders(self) -> Iterator[tuple[bytes, Estimate]]:
        """Yields the keys but for the roots of a tree, which only repeat the total."""
        return (item for item in self if not (self.nesting and item[0] in _ROOTS))


class Ranking(NamedTuple):
    """Some keys with their counts or weights, and the total of all keys."""

    total: float
    items: RankedKeys
    unlisted_upper: float | None = None  # the most that any other key can have
    majority: str | None = None  # "proven", "candidate" or "none"
    notes: tuple[str, ...] = ()


class Records(NamedTuple):
    """A sample of records, and the share of the stream that it is."""

    length: int
    batches: Callable[[], Iterator[Text]]  # in the stream's order, and valid until the next update
    rate: float
    notes: tuple[str, ...] = ()

    def lines(self) -> Iterator[bytes]:
        """Yields the records one by one."""
        for batch in self.batches():
            yield from batch.values()


class Distribution(NamedTuple):
    """How some numbers are spread: their exact figures, such as the sum, and their quantiles."""

    figures: dict[str, float | None]
    quantiles: list[tuple[float, Estimate]]
    buckets: Iterable[tuple[float, int]]  # in order: a value, and how many are near it
    notes: tuple[str, ...] = ()
    zone_name: str | None = None  # if it is set, `min` and `max` are times in seconds since 1970
    bounds: dict[str, Estimate] | None = None  # of each figure that is not None, for `stats --each`


class Facts(NamedTuple):
    """Named facts about a sketch, or about two that were compared."""

    facts: dict[str, Fact]
    notes: tuple[str, ...] = ()


class Window(NamedTuple):
    """The part of a stream that an answer covers, from one record number or time to another."""

    start: int | str | None
    end: int | str | None
    records: int


class Change(NamedTuple):
    """How much one key rose or fell."""

    key: bytes
    change: Estimate
    old: Estimate
    new: Estimate


class Changes(NamedTuple):
    """The keys that changed most between two streams or two windows."""

    items: list[Change]
    unlisted_upper: float  # the most that any other key can have changed
    totals: tuple[float, float]
    are_shares: bool = False
    old_window: Window | None = None
    notes: tuple[str, ...] = ()


class FieldProfile(NamedTuple):
    """What `profile` found in one field."""

    name: str
    type: str  # number, time, address, array or text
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
    """The answer of `profile`: the format of the input, and each of its fields."""

    format: str
    fields: list[FieldProfile]
    left_out: int
    notes: tuple[str, ...] = ()
    templates: FieldProfile | None = None  # of the lines, if they are text in no format


class Finding(NamedTuple):
    """A condition, with its `share` of the matching records and its `baseline` among the others."""

    condition: str
    share: Estimate
    baseline: Estimate


class Explanation(NamedTuple):
    """The answer of `explain`: what sets the matching records apart from the others."""

    matching: int
    others: int
    items: list[Finding]
    restating: list[Finding]  # nearly the same as the condition; they come last in `items` too
    notes: tuple[str, ...] = ()


Single = Number | Ranking | Records | Distribution | Facts | Changes | Overview | Explanation


def _size_of(change: Estimate) -> Estimate:
    most, least = max(-change.lower, change.upper), max(change.lower, -change.upper, 0)
    return bounded(abs(change.estimate), least, most, change.confidence)


def headline(answer: Single) -> Estimate | None:
    """Returns the highest estimate in an answer, which is the one that --fail-above watches."""
    if isinstance(answer, Number):
        return answer.value
    if isinstance(answer, Ranking):
        return max((value for _, value in answer.items.contenders()), default=None)
    if isinstance(answer, Changes):
        return max((_size_of(item.change) for item in answer.items), default=None)
    if isinstance(answer, Distribution):
        return max((value for _, value in answer.quantiles), default=None)
    return None
