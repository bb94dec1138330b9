"""The contract of an accumulator."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Self

from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows
from streamcli.kernels.buffers import Bytes
from streamcli.sketches.answers import AnswerColumns, Question
from streamcli.sketches.base import BaseSketch
from streamcli.sketches.encoding import Reader, Writer


class Accumulator(ABC):
    """The state of one kind of sketch for all groups, indexed by group id.

    It behaves exactly as a list of copies of `prototype` would: its answers are equal, and it
    writes the same bytes. It knows nothing of keys or periods, which stay in the group table.

    Where a method takes `groups`, that is the size of the group table. The accumulator first adds
    empty states until it has that many. Only `update`, `merge`, `read`, `append` and `fold` change
    a state, so a run can answer and then go on.
    """

    def __init__(self, prototype: BaseSketch) -> None:
        self.prototype = prototype

    @abstractmethod
    def update(self, batch: Batch, ids: Rows, groups: int) -> None:
        """Adds each record of a batch to the group in its row of `ids`, in order."""

    @abstractmethod
    def merge(self, other: Self, id_map: Rows, groups: int) -> None:
        """Adds each group of `other` to the one in its row of `id_map`.

        The other's sketches may be larger than these, but not smaller: see `fold`.
        """

    def merge_warning(self, other: Self, id_map: Rows) -> str:
        """Returns what to warn about before such a merge. An id may be that of a new group."""
        return ""

    @abstractmethod
    def fold(self, prototype: BaseSketch) -> None:
        """Reduces every sketch to the parameters of `prototype`, as a merge with it would."""

    @abstractmethod
    def records(self) -> Bytes:
        """Returns the number of records in every group, as doubles."""

    @abstractmethod
    def sizes(self) -> Bytes:
        """Returns the `size_for_ranking` of every group, as doubles."""

    @abstractmethod
    def evaluate(self, ids: Rows, question: Question) -> AnswerColumns:
        """Answers the question for each of these groups, of which there is at least one."""

    @abstractmethod
    def write(self, writer: Writer, ids: Rows) -> None:
        """Writes the states of these groups, one after another."""

    @abstractmethod
    def read(self, reader: Reader, count: int) -> None:
        """Appends that many groups from a file of the current version."""

    def append(self, sketch: BaseSketch) -> None:
        """Appends a group that has the state of an ordinary sketch."""
        writer = Writer()
        sketch.write(writer)
        self.read(Reader.of_sections(writer.unpooled()), 1)

    @abstractmethod
    def bytes_per_group(self) -> int:
        """Returns roughly how much memory a new group takes."""

    def preferred_batch_size(self) -> int:
        """Returns how many records are worth collecting for one update, or 0 for any number."""
        return 0

    def prepare(self, batch: Batch) -> None:  # noqa: B027
        """Adds columns to a batch that make its update quicker. Any thread may call it."""

    def compact(self, start: int, stop: int) -> None:  # noqa: B027
        """Shrinks the states in this range of ids, since few more records will come for them."""
