"""What only some sketches can do.

A sketch opts into a capability by deriving from its class. The function beside each class takes any
sketch, and does the right thing for one that lacks the capability.
"""

from abc import abstractmethod
from typing import Any, NamedTuple, Self

from streamcli.columns.batch import Batch
from streamcli.errors import MergeError, ParameterError
from streamcli.sketches.answers import Answer, Question, Window
from streamcli.sketches.base import BaseSketch, NestedSketch, check_same_kind, layers_of


class Subtractable(BaseSketch):
    """A sketch from which the records of another can be taken away."""

    __slots__ = ()

    @abstractmethod
    def subtract(self, other: Self) -> None:
        """Takes away all that `other` has seen."""


def subtract(sketch: BaseSketch, other: BaseSketch) -> None:
    """Takes `other` away from the sketch, or raises MergeError if that is not possible."""
    if not isinstance(sketch, Subtractable):
        raise MergeError(f"only Count-Min and AMS sketches can be subtracted, not {sketch.kind}")
    sketch.subtract(check_same_kind(sketch, other))


class Comparable(BaseSketch):
    """A sketch that can tell how its stream overlaps that of another."""

    __slots__ = ()

    @abstractmethod
    def compare(self, other: Self, question: Question) -> Answer:
        """Returns the overlap of the two sets, or the size of their join."""


def compare(sketch: BaseSketch, other: BaseSketch, question: Question) -> Answer:
    """Compares two sketches, or raises MergeError if that is not possible."""
    if not isinstance(sketch, Comparable):
        raise MergeError(f"compare takes hll, kmv, exact, count-min or ams, not {sketch.kind}")
    return sketch.compare(check_same_kind(sketch, other), question)


class Convertible(BaseSketch):
    """A sketch that can be turned into another kind, so as to be merged with that."""

    __slots__ = ()

    @abstractmethod
    def converted_for(self, other: BaseSketch) -> BaseSketch:
        """Returns a copy of the same kind as `other` if there can be one, and otherwise itself."""


def converted_for(sketch: BaseSketch, other: BaseSketch) -> BaseSketch:
    """Returns the sketch in the form in which it is best merged with `other`."""
    return sketch.converted_for(other) if isinstance(sketch, Convertible) else sketch


class WarnsOnMerge(BaseSketch):
    """A sketch for which a merge can succeed and yet weaken the result."""

    __slots__ = ()

    @abstractmethod
    def merge_warning(self, other: Self) -> str:
        """Returns what the user should know about a merge with `other`, or ""."""


def merge_warning(sketch: BaseSketch, other: BaseSketch) -> str:
    """Returns the warning about merging two sketches, or "" if there is none."""
    if isinstance(sketch, WarnsOnMerge) and isinstance(other, type(sketch)):
        return sketch.merge_warning(other)
    return ""


class Degradable(BaseSketch):
    """A sketch that can lose its guarantee, as a Bloom filter does when it is too full."""

    __slots__ = ()

    @abstractmethod
    def health_problem(self) -> str:
        """Returns the reason why the guarantee no longer holds, or "" if it does."""


def health_problem(sketch: BaseSketch) -> str:
    """Returns the reason why the sketch has lost its guarantee, or "" if it has not."""
    return sketch.health_problem() if isinstance(sketch, Degradable) else ""


class Compactable(BaseSketch):
    """A sketch that can give up the memory which only makes its updates fast."""

    __slots__ = ()

    @abstractmethod
    def compact(self) -> None:
        """Shrinks the sketch, since few more records will come. It can still take them."""


def compact(sketch: BaseSketch) -> None:
    """Shrinks the sketch if it can be shrunk."""
    if isinstance(sketch, Compactable):
        sketch.compact()


class Preparing(BaseSketch):
    """A sketch for which part of an update needs no state, and so can be done on any thread."""

    __slots__ = ()

    @abstractmethod
    def prepare(self, batch: Batch) -> None:
        """Adds columns to a batch that make its update quicker, unless it has them already."""


def prepare(sketch: BaseSketch, batch: Batch) -> None:
    """Does as much of an update as can be done ahead of it."""
    if isinstance(sketch, Preparing):
        sketch.prepare(batch)


class Growable(BaseSketch):
    """A sketch that may have no stated size, and then grows with the number of keys."""

    __slots__ = ()

    @property
    @abstractmethod
    def grows(self) -> bool:
        """Whether it has no stated size, and so is best sized by counting the keys first."""


def grows(sketch: BaseSketch) -> bool:
    """Tells whether the sketch is best sized by counting the keys before they go in."""
    return isinstance(sketch, Growable) and sketch.grows


class Static(BaseSketch):
    """A sketch that is built from all of its records at once, and is final once it is saved.

    Its file describes a set of keys, and not the input that they came from: it counts each key as
    one record, and none as skipped. So the same keys always give the same file.
    """

    __slots__ = ()

    @abstractmethod
    def why_unmergeable(self) -> str:
        """Returns the reason why it can be neither merged nor updated, and what to use instead."""

    @abstractmethod
    def saved_records(self) -> int:
        """Returns the number of distinct keys."""


def check_updatable(sketch: BaseSketch) -> None:
    """Raises ParameterError if later runs could not add records to the sketch."""
    if isinstance(sketch, Static):
        raise ParameterError(sketch.why_unmergeable())


class SlidingWindow(BaseSketch):
    """A sketch that answers for only the most recent part of the stream."""

    __slots__ = ()

    @property
    @abstractmethod
    def length(self) -> int:
        """The length of the window, in records or in microseconds."""

    @property
    def measure(self) -> str:
        """What moves the window: "records", the "time" in the records, or the "clock"."""
        return "records"

    @abstractmethod
    def window(self) -> Window:
        """Returns the part of the stream that an answer covers now."""

    def in_window(self) -> BaseSketch:
        """Returns a single sketch of all that an answer covers."""
        return self

    def tick(self, now: int, *, is_forced: bool = False) -> None:
        """Moves a window on the clock to that time, in microseconds.

        A window on the records' times moves only if it `is_forced`, and one of records never.
        """

    def drop_future(self, other: BaseSketch) -> int:
        """Before a merge, empties a window that is so far in the future as to erase the other.

        Returns the number of records that were dropped.
        """
        return 0


def window_of(sketch: BaseSketch) -> Window | None:
    """Returns the part of the stream that an answer covers, or None if it covers all."""
    return sketch.window() if isinstance(sketch, SlidingWindow) else None


def in_window(sketch: BaseSketch) -> BaseSketch:
    """Returns a single sketch of all that an answer covers: without a window, the sketch itself."""
    return sketch.in_window() if isinstance(sketch, SlidingWindow) else sketch


def drop_future(sketch: BaseSketch, other: BaseSketch) -> int:
    """Prepares two windows for a merge, and returns the number of records that this dropped."""
    return sketch.drop_future(other) if isinstance(sketch, SlidingWindow) else 0


class GroupParameters(NamedTuple):
    """How records are divided into groups."""

    by: bool  # whether each record names its group
    per: int | None  # the length of a period, in microseconds
    timezone: str
    max_groups: int
    months: int | None  # the length of a period, if it is in calendar months

    @property
    def has_periods(self) -> bool:
        """Whether records are divided by their time."""
        return bool(self.per or self.months)


class HasGroups(NestedSketch):
    """A sketch that keeps an inner sketch for each group, each period, or each pair of them."""

    __slots__ = ()
    parameters: GroupParameters

    @abstractmethod
    def check_sort(self, figure: str) -> None:
        """Refuses a --sort by a figure that the groups' answers do not have."""

    @abstractmethod
    def expire(self, length: int, *, is_months: bool) -> int:
        """Drops the periods that start more than `length` before the newest one does.

        The length is in microseconds or in months. Returns the number of records dropped.
        """

    def describe(self) -> dict[str, Any]:
        """Returns the kind and the parameters. Files name `months` only where it is in use."""
        description = super().describe()
        if self.parameters.months is None:
            del description["parameters"]["months"]
        return description

    def raise_group_limit(self, max_groups: int) -> None:
        """Allows at least that many groups."""
        if max_groups > self.parameters.max_groups:
            self.parameters = self.parameters._replace(max_groups=max_groups)


def has_groups(sketch: BaseSketch) -> bool:
    """Tells whether the sketch has groups or periods, also within a window."""
    return any(isinstance(layer, HasGroups) for layer in layers_of(sketch))
