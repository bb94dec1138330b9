"""The core that every sketch implements. What only some can do is in `capabilities`."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.errors import InputError, MergeError
from streamcli.sketches.answers import Answer, Question
from streamcli.sketches.encoding import Reader, Writer

TOTAL_TOO_LARGE = "the weights add up to more than 2^53, past which they cannot be counted exactly"

SketchType = TypeVar("SketchType", bound="BaseSketch")
Parameters = TypeVar("Parameters", bound=NamedTuple)


class Traits(NamedTuple):
    """The facts about a kind of sketch that do not depend on its parameters or its state."""

    # The columns that each batch must have.
    columns: tuple[str, ...] = ("hashes",)
    takes_weights: bool = True
    takes_negatives: bool = False
    # It counts the records that match, so a window of N records also spans those that do not.
    counts_matches: bool = False
    # `size_for_ranking` is an estimate, so picking the largest groups favours overestimates.
    has_estimated_size: bool = False
    # Any order of the same records gives the same state.
    is_order_free: bool = False
    # It can estimate the count of whichever keys a question names.
    answers_keys: bool = False
    # It is a set, which `filter` asks whether it holds a key.
    is_set: bool = False
    # It cannot answer at another confidence than the one that it was built with.
    is_bound_to_confidence: bool = False
    # Its highest estimate may be luck, so an alert needs a lower bound above the limit.
    alerts_on_lower_bound: bool = False
    # The names of the parameters that are computed from --error and from --confidence.
    sized_by_error: tuple[str, ...] = ()
    sized_by_confidence: tuple[str, ...] = ()


class NoParameters(NamedTuple):
    """The parameters of a sketch that has nothing to configure."""


class BaseSketch(ABC):
    """A summary of a stream of records.

    Every sketch keeps this contract, which tests/sketches/test_contract.py checks for each kind:

    - The state does not depend on how the stream was cut into batches.
    - Answering does not change the state, so a run can report and then go on.
    - A merge leaves the other sketch as it is, and a refused merge changes neither.
    - A sketch that was written and read again goes on as if it had never been saved, unless it is
      `Static`.
    - Passing the fields of `parameters` to the constructor makes the same empty sketch.
    - The constructor allocates nothing large, so a file's header cannot claim memory.

    A subclass sets `kind` and `traits`, checks its arguments and turns them into a named tuple of
    parameters, and implements `answer`, `_clear`, `_add`, `_merge`, `_write` and `_read`.
    """

    __slots__ = ("parameters", "records")
    kind: ClassVar[str]  # its name in sketch files and for --algorithm
    traits: ClassVar[Traits] = Traits()
    parameters: NamedTuple

    def __init__(self, parameters: NamedTuple) -> None:
        self.parameters = parameters
        self.records = 0
        self._clear()

    def empty(self) -> Self:
        """Returns a new sketch with the same parameters and no records."""
        sketch = object.__new__(type(self))
        sketch.parameters, sketch.records = self.parameters, 0
        sketch._clear()
        return sketch

    def required_columns(self) -> frozenset[str]:
        """Returns the names of the columns that each batch must have."""
        return frozenset(self.traits.columns)

    def update(self, batch: Batch) -> None:
        """Adds the records of a batch."""
        if batch.count:
            self._add(batch)
            self.records += batch.count

    def merge(self, other: "BaseSketch") -> None:
        """Adds all that `other` has seen, or raises MergeError if the two do not fit together."""
        other = check_same_kind(self, other)
        if reason := self.why_unmergeable():
            raise MergeError(reason)
        self._merge(other)
        self.records += other.records

    def why_unmergeable(self) -> str:
        """Returns the reason why no such sketches can be merged, or "" if they can."""
        return ""

    @abstractmethod
    def answer(self, question: Question) -> Answer:
        """Answers a question about the records seen so far."""

    def describe(self) -> dict[str, Any]:
        """Returns the kind and the parameters, as the header of a sketch file has them."""
        return {"kind": self.kind, "parameters": self.parameters._asdict()}

    def write(self, writer: Writer) -> None:
        """Writes the state. The parameters are saved apart from it, by `describe`."""
        writer.varint(self.saved_records())
        self._write(writer)

    def saved_records(self) -> int:
        """Returns the count of records that a file states. Only a `Static` sketch changes it."""
        return self.records

    def read(self, reader: Reader) -> None:
        """Fills an empty sketch, checking all that the kernels and estimators rely on."""
        self.records = reader.varint()
        self._read(reader)

    # Sizes. Each has a default that suits a small sketch.

    def size_for_ranking(self) -> float:
        """Returns the number by which groups are sorted, and chosen by --top-groups."""
        return self.records

    def initial_bytes(self) -> int:
        """Returns roughly how much memory the sketch takes after one record."""
        return 400

    def largest_payload(self) -> float:
        """Returns the most bytes that `write` can give before compression.

        It is infinite for a sketch that holds keys or records.
        """
        return math.inf

    def preferred_batch_size(self) -> int:
        """Returns how many records are worth collecting for one update, or 0 for any number."""
        return 0

    # What a subclass implements. The methods above keep the count of records.

    @abstractmethod
    def _clear(self) -> None:
        """Sets up the state of an empty sketch."""

    @abstractmethod
    def _add(self, batch: Batch) -> None:
        """Adds a batch, which is not empty and not yet counted in `records`."""

    def _merge(self, other: Self) -> None:
        """Adds the state of another sketch. Only one that cannot be merged leaves this out."""
        raise MergeError(self.why_unmergeable())

    @abstractmethod
    def _write(self, writer: Writer) -> None:
        """Writes the state, apart from the count of records."""

    @abstractmethod
    def _read(self, reader: Reader) -> None:
        """Reads what `_write` wrote."""


class NestedSketch(BaseSketch):
    """A sketch that consists of many of another kind, such as one for each group.

    `inner` is their prototype: an empty sketch that never takes records itself.
    """

    __slots__ = ("inner",)

    def __init__(self, inner: BaseSketch, parameters: NamedTuple) -> None:
        self.inner = inner
        super().__init__(parameters)

    def empty(self) -> Self:
        """Returns a new sketch with the same parameters and prototype, and no records."""
        sketch = object.__new__(type(self))
        NestedSketch.__init__(sketch, self.inner, self.parameters)
        return sketch

    def required_columns(self) -> frozenset[str]:
        """Returns the columns that the inner sketches need."""
        return self.inner.required_columns()

    def why_unmergeable(self) -> str:
        """Returns the reason why the inner sketches cannot be merged, or "" if they can."""
        return self.inner.why_unmergeable()

    def describe(self) -> dict[str, Any]:
        """Returns the kind and the parameters, with the prototype's description among them."""
        parameters = {"inner": self.inner.describe(), **self.parameters._asdict()}
        return {"kind": self.kind, "parameters": parameters}

    @abstractmethod
    def raise_group_limit(self, max_groups: int) -> None:
        """Allows at least that many groups, at this level and below. It never lowers the limit."""


def layers_of(sketch: BaseSketch) -> list[BaseSketch]:
    """Returns the sketch, followed by the prototype of each level inside it."""
    return [sketch, *layers_of(sketch.inner)] if isinstance(sketch, NestedSketch) else [sketch]


def core_of(sketch: BaseSketch) -> BaseSketch:
    """Returns the prototype inside any groups and windows, or the sketch if it has neither."""
    return layers_of(sketch)[-1]


def holds_records(sketch: BaseSketch) -> bool:
    """Tells whether the sketch keeps whole records, as a sample does."""
    return "records" in sketch.required_columns()


def is_order_free(sketch: BaseSketch) -> bool:
    """Tells whether any order of the records gives the same state, at every level."""
    return all(layer.traits.is_order_free for layer in layers_of(sketch))


def check_same_kind(sketch: SketchType, other: BaseSketch) -> SketchType:
    """Returns `other` with the type of `sketch`, or raises MergeError if their kinds differ."""
    if not isinstance(other, type(sketch)) or other.kind != sketch.kind:
        mine = " ".join(layer.kind for layer in layers_of(sketch))
        theirs = " ".join(layer.kind for layer in layers_of(other))
        raise MergeError(f"one is of kind {mine}, the other of kind {theirs}")
    return other


def require_same(name: str, mine: object, theirs: object) -> None:
    """Refuses a merge if the two sketches differ in the parameter of that name."""
    if mine != theirs:
        raise MergeError(f"they differ in {name} ({mine} and {theirs})")


def lower_of_each(mine: Parameters, theirs: Parameters) -> Parameters:
    """Returns the lower value of each parameter, which is all that a merged sketch can keep."""
    return mine if mine == theirs else mine._make(map(min, mine, theirs))


def add_weights(batch: Batch, total: float, volume: float) -> tuple[float, float]:
    """Adds a batch to a sum of weights and to a sum of their absolute values, and returns both."""
    if "weights" not in batch:
        return total + batch.count, volume + batch.count
    total, volume, is_too_large = kernels.add_weights(batch.raw("weights"), total, volume)
    if is_too_large:
        raise InputError(TOTAL_TOO_LARGE)
    return total, volume


def add_totals(mine: float, theirs: float) -> float:
    """Adds two sums of weights, and refuses a merge whose result would not be exact."""
    if theirs > 2**53 - mine:
        raise MergeError(TOTAL_TOO_LARGE)
    return mine + theirs
