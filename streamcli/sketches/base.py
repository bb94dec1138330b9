"""The protocol that every sketch follows."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.errors import InputError, MergeError
from streamcli.kernels.buffers import Bytes
from streamcli.sketches.answers import Answer, Question, Window
from streamcli.sketches.encoding import Reader, Writer

TOTAL_TOO_LARGE = "the weights add up to more than 2^53, past which they cannot be counted exactly"


class BaseSketch(ABC):
    """A summary of a stream, which does not depend on how the stream was cut into batches.

    `parameters` given back to the constructor make the same empty sketch. Constructing
    allocates nothing large, so parameters from a file cannot claim memory.
    """

    __slots__ = ("parameters", "records")
    kind: ClassVar[str]
    columns: ClassVar[tuple[str, ...]] = ("hashes",)  # that it must have of each batch
    takes_weights: ClassVar[bool] = True
    takes_negatives: ClassVar[bool] = False
    counts_matches: ClassVar[bool] = False  # so a window of N records is of all, matching or not
    has_estimated_size: ClassVar[bool] = False  # so picking large groups picks overestimates
    is_order_free: ClassVar[bool] = False  # any order of its records gives the same state
    has_groups: ClassVar[bool] = False
    answers_keys: ClassVar[bool] = False  # whichever keys a Question names
    is_bound_to_confidence: ClassVar[bool] = False  # it cannot answer at another
    sized_by_error: ClassVar[tuple[str, ...]] = ()
    sized_by_confidence: ClassVar[tuple[str, ...]] = ()

    def __init__(self, **parameters: Any) -> None:
        self.parameters = parameters
        self.records = 0
        self._clear()

    def empty(self) -> Self:
        twin = object.__new__(type(self))
        twin.parameters, twin.records = self.parameters, 0
        twin._clear()
        return twin

    def update(self, batch: Batch) -> None:
        if batch.count:
            self._add(batch)
            self.records += batch.count

    def update_each(self, parts: Iterable[Self], batch: Batch, ends: Iterable[int]) -> None:
        """Gives each sketch of this pattern its rows: the hot loop of many small groups."""
        start = 0
        for part, end in zip(parts, ends, strict=True):
            part.update(batch.part(start, end))
            start = end

    def merge(self, other: BaseSketch) -> None:
        """Adds the stream of `other`, which stays as it is. A refusal changes neither."""
        other = self.check_same_kind(other)
        if reason := self.why_unmergeable():
            raise MergeError(reason)
        self._merge(other)
        self.records += other.records
        if self.parameters.get("confidence") != other.parameters.get("confidence"):
            self._lower_to(other, "confidence")

    def check_same_kind(self, other: BaseSketch) -> Self:
        if not isinstance(other, type(self)) or other.kind != self.kind:
            mine, theirs = (" ".join(s.kind for s in each.wrapping()) for each in (self, other))
            raise MergeError(f"one is of kind {mine}, the other of kind {theirs}")
        return other

    def subtract(self, other: BaseSketch) -> None:
        raise MergeError(f"only Count-Min and AMS sketches can be subtracted, not {self.kind}")

    def compare(self, other: Self, question: Question) -> Answer:
        raise MergeError(f"compare takes hll, kmv, exact, count-min or ams, not {self.kind}")

    def write(self, writer: Writer) -> None:
        writer.varint(self.records)
        self._write(writer)

    def read(self, reader: Reader) -> None:
        """Fills an empty sketch, checking all that the kernels and estimators rely on."""
        self.records = reader.varint()
        self._read(reader)

    def describe(self) -> dict[str, Any]:
        return {"kind": self.kind, "parameters": self.parameters}

    def wrapping(self) -> list[BaseSketch]:
        """Itself, and the pattern of each sketch inside it."""
        return [self]

    def core(self) -> BaseSketch:
        """The pattern inside any groups and windows."""
        return self.wrapping()[-1]

    def in_window(self) -> BaseSketch:
        """One sketch of all that its answer covers."""
        return self

    def tick(self, now: int) -> None:  # noqa: B027
        """Tells a window on the clock the time, in microseconds."""

    def drop_future(self, other: BaseSketch) -> int:
        """Before a merge, empties a window that would erase the other, and counts its records."""
        return 0

    def takes(self) -> frozenset[str]:
        """The columns that it needs, with those of its groups and window."""
        return frozenset(self.columns)

    def holds_records(self) -> bool:
        return "records" in self.takes()

    @property
    def grows(self) -> bool:
        """Whether it is best sized by a count of the keys, before they go in."""
        return False

    def health(self) -> str:
        """Why it no longer keeps its guarantee, if it does not."""
        return ""

    def why_unmergeable(self) -> str:
        return ""

    def magnitude(self) -> float:
        """What makes a group large."""
        return self.records

    def footprint(self) -> int:
        """The bytes that it takes after one record."""
        return 400

    def largest_payload(self) -> float:
        """In bytes before packing. One that holds keys or records has no such bound."""
        return math.inf

    @property
    def has_small_form(self) -> bool:
        """Whether its count of records and a few items can stand for it, while it is small."""
        return False

    def small_items(self, batch: Batch) -> tuple[Bytes | None, Bytes | None]:
        """Coupons, or texts and their spans, as the kernel `SmallGroups` takes them."""
        return None, None

    def restore_small(self, records: int, items: list[bytes]) -> None:
        raise NotImplementedError

    def rest(self) -> None:  # noqa: B027
        """Few more records will come, so it may give up room that was for speed."""

    def doubt_about(self, other: Self) -> str:
        """Why a merge with it is not all that it should be."""
        return ""

    def mergeable_with(self, other: BaseSketch) -> BaseSketch:
        """Itself, or a copy of the other's kind if it can become one."""
        return self

    def batch_size(self) -> int:
        """How many records it would rather have at once."""
        return 0

    def window(self) -> Window | None:
        return None

    @abstractmethod
    def answer(self, question: Question) -> Answer: ...

    @abstractmethod
    def _clear(self) -> None: ...

    @abstractmethod
    def _add(self, batch: Batch) -> None: ...

    @abstractmethod
    def _write(self, writer: Writer) -> None: ...

    @abstractmethod
    def _read(self, reader: Reader) -> None: ...

    def _merge(self, other: Self) -> None:
        raise MergeError(self.why_unmergeable())

    def confidence(self, question: Question) -> float:
        return question.confidence or float(self.parameters["confidence"])

    def _require_same(self, other: BaseSketch, *names: str) -> None:
        for name in names:
            mine, theirs = self.parameters.get(name), other.parameters.get(name)
            if mine != theirs:
                raise MergeError(f"they differ in {name.replace('_', '-')} ({mine} and {theirs})")

    def _lower_to(self, other: BaseSketch, name: str) -> None:
        if other.parameters[name] < self.parameters[name]:
            # Groups share one dict of parameters, so it is replaced, not changed.
            self.parameters = {**self.parameters, name: other.parameters[name]}


def weighed(batch: Batch, total: float, volume: float) -> tuple[float, float]:
    """A sum of weights and a sum of their sizes, with the batch added."""
    if "weights" not in batch:
        return total + batch.count, volume + batch.count
    total, volume, is_too_large = kernels.add_weights(batch.raw("weights"), total, volume)
    if is_too_large:
        raise InputError(TOTAL_TOO_LARGE)
    return total, volume


def added(volume: float, other: float) -> float:
    if other > 2**53 - volume:
        raise MergeError(TOTAL_TOO_LARGE)
    return volume + other
