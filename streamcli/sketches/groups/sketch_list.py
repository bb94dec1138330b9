"""The accumulator that serves any kind of sketch, with an object for each group."""

from __future__ import annotations

from itertools import pairwise
from typing import Self, cast

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows, picked, row_count
from streamcli.kernels.buffers import Bytes, packed, uint32s
from streamcli.sketches.answers import AnswerColumns, Question, Single, as_columns
from streamcli.sketches.base import BaseSketch
from streamcli.sketches.capabilities import compact, merge_warning
from streamcli.sketches.encoding import Reader, Writer
from streamcli.sketches.groups.accumulator import Accumulator

_RECORDS_PER_CALL, _LARGEST_BATCH = 64, 1 << 19
_WORTH_COMPACTING = 2000  # records


class SketchList(Accumulator):
    """An ordinary sketch for each group. A batch is sorted by group, and each gets its rows."""

    def __init__(self, prototype: BaseSketch) -> None:
        super().__init__(prototype)
        self.sketches: list[BaseSketch] = []
        self._groups_in_last_batch = 0

    def grow_to(self, groups: int) -> None:
        """Adds empty sketches until there are that many."""
        self.sketches += (self.prototype.empty() for _ in range(groups - len(self.sketches)))

    def update(self, batch: Batch, ids: Rows, groups: int) -> None:
        """Calls the sketch of each group that occurs in the batch."""
        self.grow_to(groups)
        order, _ = kernels.sort_labels(ids, groups)
        present, ends = kernels.equal_runs(picked(ids, order))
        ordered = batch.without("groups", "times", "arrivals").take(order)
        for group, rows in zip(uint32s(present), pairwise([0, *uint32s(ends)]), strict=True):
            self.sketches[group].update(ordered.part(*rows))
        self._groups_in_last_batch = row_count(present)

    def merge(self, other: Self, id_map: Rows, groups: int) -> None:
        """Merges the sketches one by one."""
        self.grow_to(groups)
        for group, theirs in zip(uint32s(id_map), other.sketches, strict=True):
            self.sketches[group].merge(theirs)

    def merge_warning(self, other: Self, id_map: Rows) -> str:
        """Returns the warning about the first group that has one."""
        mine, pairs = self.sketches, zip(uint32s(id_map), other.sketches, strict=True)
        warnings = (merge_warning(mine[at], theirs) for at, theirs in pairs if at < len(mine))
        return next(filter(None, warnings), "")

    def fold(self, prototype: BaseSketch) -> None:
        """Merges the empty prototype into every sketch."""
        self.prototype = prototype
        for sketch in self.sketches:
            sketch.merge(prototype)

    def records(self) -> Bytes:
        """Returns the number of records in every group."""
        return packed("d", [sketch.records for sketch in self.sketches])

    def sizes(self) -> Bytes:
        """Returns the size by which every group is ranked."""
        return packed("d", [sketch.size_for_ranking() for sketch in self.sketches])

    def evaluate(self, ids: Rows, question: Question) -> AnswerColumns:
        """Asks each sketch, and turns the answers into columns."""
        answers = [self.sketches[group].answer(question) for group in uint32s(ids)]
        return as_columns(cast(list[Single], answers))

    def write(self, writer: Writer, ids: Rows) -> None:
        """Has each sketch write itself."""
        for group in uint32s(ids):
            self.sketches[group].write(writer)

    def read(self, reader: Reader, count: int) -> None:
        """Has each new sketch read itself."""
        for _ in range(count):
            self.sketches.append(self.prototype.empty())
            self.sketches[-1].read(reader)

    def append(self, sketch: BaseSketch) -> None:
        """Takes the sketch itself as a new group."""
        self.sketches.append(sketch)

    def bytes_per_group(self) -> int:
        """Returns the memory of a sketch with one record."""
        return self.prototype.initial_bytes()

    def preferred_batch_size(self) -> int:
        """Asks for larger batches the more groups they have, since each group costs a call."""
        return min(self._groups_in_last_batch * _RECORDS_PER_CALL, _LARGEST_BATCH)

    def compact(self, start: int, stop: int) -> None:
        """Compacts the large sketches in this range."""
        for sketch in self.sketches[start:stop]:
            if sketch.records > _WORTH_COMPACTING:
                compact(sketch)
