"""The sketch behind --by and --per."""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import copy
from typing import Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.rows import all_rows, rows_part
from streamcli.columns.text import Text
from streamcli.errors import InputError, MergeError, ParameterError
from streamcli.expressions.zones import DAY, zone_named
from streamcli.kernels.buffers import NO_TIME, doubles, int64s, uint32s
from streamcli.memory import memory_in_use, memory_limit
from streamcli.sketches.answers import Groups, Question
from streamcli.sketches.base import BaseSketch, NestedSketch, Traits, holds_records, require_same
from streamcli.sketches.capabilities import (
    Compactable,
    Convertible,
    Degradable,
    GroupParameters,
    HasGroups,
    Preparing,
    Subtractable,
    WarnsOnMerge,
    converted_for,
    health_problem,
    subtract,
)
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.groups.accumulator import Accumulator
from streamcli.sketches.groups.answering import answer_groups
from streamcli.sketches.groups.counts import Counts
from streamcli.sketches.groups.expiry import expired_rows
from streamcli.sketches.groups.labels import add_labels, labels_of
from streamcli.sketches.groups.ordering import GroupStates, check_sort
from streamcli.sketches.groups.periods import starts_of_periods
from streamcli.sketches.groups.sketch_list import SketchList
from streamcli.sketches.sizing import whole

MAX_GROUPS = 1_000_000
_TABLE_BYTES = 64  # of a group in the group table, with a short key
_LABELS_PER_WRITE = 1 << 16
_MOST_RECORDS = 2**53  # since the counts of groups are held as doubles


def accumulator_for(prototype: BaseSketch) -> Accumulator:
    """Returns the fastest accumulator for a kind of sketch, without any groups."""
    if prototype.kind == "count":
        return Counts(prototype)
    if kernels.FLAVOUR == "pure":
        return SketchList(prototype)
    # These need the compiled module.
    if prototype.kind == "reservoir":
        from streamcli.sketches.groups.reservoirs import ReservoirAccumulator

        return ReservoirAccumulator(prototype)
    from streamcli.sketches.groups.compiled import COMPILED

    return COMPILED.get(prototype.kind, SketchList)(prototype)


class Grouped(
    HasGroups, Compactable, Convertible, Degradable, Preparing, Subtractable, WarnsOnMerge
):
    """Keeps a sketch for each group, each period, or each group within each period.

    The groups are numbered by a group table, and their sketches are held by one accumulator.
    """

    __slots__ = ("_accumulator", "_newest_period", "_period_firsts", "table")
    kind = "grouped"
    traits = Traits(is_order_free=True)

    def __init__(
        self,
        inner: BaseSketch,
        *,
        by: bool = True,
        per: int | None = None,
        timezone: str = "UTC",
        max_groups: int = MAX_GROUPS,
        months: int | None = None,
    ) -> None:
        if not (by or per or months) or isinstance(inner, NestedSketch):
            raise ParameterError("groups need --by or --per, around a plain sketch")
        zone_named(timezone)
        parameters = GroupParameters(
            by=bool(by),
            per=None if per is None else whole("per", per, 1, 36_600 * DAY),
            timezone=timezone if per or months else "UTC",
            max_groups=whole("max-groups", max_groups),
            months=None if months is None else whole("per", months, 1, 1200),
        )
        super().__init__(inner, parameters)

    def _clear(self) -> None:
        self.table = kernels.GroupTable(has_periods=self.parameters.has_periods)
        self._accumulator = accumulator_for(self.inner)
        self._newest_period = NO_TIME
        self._period_firsts = (0, 0)  # the first group ids of the last two periods to begin

    def required_columns(self) -> frozenset[str]:
        """Returns the columns of the inner sketch, and those that name a record's group."""
        own = {"groups": self.parameters.by, "times": self.parameters.has_periods}
        return self.inner.required_columns() | {name for name in own if own[name]}

    def preferred_batch_size(self) -> int:
        """Returns the size that suits the accumulator."""
        return self._accumulator.preferred_batch_size()

    def prepare(self, batch: Batch) -> None:
        """Does the part of an update that needs no state."""
        self._accumulator.prepare(batch)

    def assign_groups(self, table: kernels.GroupTable, batch: Batch) -> bytes:
        """Returns the id in that table of each record's group, and adds the groups that are new."""
        periods = None
        if self.parameters.has_periods:
            periods = starts_of_periods(batch.raw("times"), self.parameters)
        if not self.parameters.by:
            return table.assign(None, None, periods)
        return table.assign(batch.text("groups").data, batch.text("groups").spans, periods)

    def _add(self, batch: Batch) -> None:
        known = len(self.table)
        ids = self.assign_groups(self.table, batch)
        if len(self.table) > known:
            self._check_room_for(len(self.table) - known)
        self._accumulator.update(batch, ids, len(self.table))
        if self.parameters.has_periods and len(self.table) > known:
            self._compact_old_periods(int64s(self.table.periods(rows_part(ids, 0, 1)))[0], known)

    def _check_room_for(self, new_groups: int) -> None:
        """A third of the memory is left for the groups to grow in, and for the answer."""
        if len(self.table) > self.parameters.max_groups:
            raise InputError(too_many_groups(self.parameters.max_groups))
        needed = new_groups * (self._accumulator.bytes_per_group() + _TABLE_BYTES)
        if memory_in_use() + needed > memory_limit() * 2 // 3:
            can_shrink = self.inner.traits.sized_by_error
            raise InputError(
                f"{len(self.table):,} groups would fill the memory "
                f"({memory_limit() >> 20:,} MiB): use fewer"
                + (", or allow a larger --error" if can_shrink else "")
            )

    def _compact_old_periods(self, period: int, first_new_id: int) -> None:
        """Once batches have begun in two later periods, few records come for the older groups."""
        if period > self._newest_period:
            self._accumulator.compact(*self._period_firsts)
            self._newest_period = period
            self._period_firsts = (self._period_firsts[1], first_new_id)

    def compact(self) -> None:
        """Shrinks the sketches of all groups."""
        self._accumulator.compact(0, len(self.table))

    def expire(self, length: int, *, is_months: bool) -> int:
        """Drops the old periods, by copying the other groups to a new table and accumulator."""
        table, accumulator, before = self.table, self._accumulator, self.records
        starts = table.periods(all_rows(len(table)))
        if not (expired := expired_rows(starts, length, self.parameters, is_months=is_months)):
            return 0
        kept, writer = kernels.other_rows(expired, len(table)), Writer()
        accumulator.write(writer, kept)
        self._clear()
        data, spans = table.keys(kept) if self.parameters.by else (None, None)
        self.table.assign(data, spans, table.periods(kept))
        self._accumulator.read(Reader.of_sections(writer.unpooled()), len(self.table))
        self.records = int(math.fsum(doubles(self._accumulator.records())))
        return before - self.records

    def check_sort(self, figure: str) -> None:
        """Refuses a --sort by a figure that the inner sketch does not have."""
        check_sort(figure, self.inner)

    def answer(self, question: Question) -> Groups:
        """Answers for each group that the question chooses, in the order that it asks for."""
        return answer_groups(GroupStates(self.table, self._accumulator, self.parameters), question)

    def _merge(self, other: Self) -> None:
        self._require_same_grouping(other)
        most = max(self.parameters.max_groups, other.parameters.max_groups)
        check_merged_groups([self, other], most)
        if self.records + other.records > _MOST_RECORDS:
            raise MergeError("together they have more than 2^53 records")
        self._adopt_prototype(other)
        if other is self:  # an accumulator cannot be read while it changes
            self.write(writer := Writer())
            other = self.empty()
            other.read(Reader.of_sections(writer.unpooled()))
        id_map = self.table.absorb(other.table)
        self._accumulator.merge(other._accumulator, id_map, len(self.table))
        self.raise_group_limit(most)

    def _require_same_grouping(self, other: Self) -> None:
        require_same("by", self.parameters.by, other.parameters.by)
        require_same("months", self.parameters.months, other.parameters.months)
        require_same("per", self.parameters.per, other.parameters.per)
        require_same("timezone", self.parameters.timezone, other.parameters.timezone)

    def _adopt_prototype(self, other: Self) -> None:
        """Folds every group down to the parameters at which both sides can be merged."""
        prototype = self.inner.empty()
        prototype.merge(other.inner)
        if prototype.describe() != self.inner.describe():
            self.inner = prototype
            self._accumulator.fold(prototype)

    # The kinds that can be subtracted, converted or degraded are all held by a SketchList.

    def _sketches(self) -> list[BaseSketch]:
        return self._accumulator.sketches if isinstance(self._accumulator, SketchList) else []

    def subtract(self, other: Self) -> None:
        """Takes each group of `other` away from the same group here."""
        self._require_same_grouping(other)
        subtract(self.inner.empty(), other.inner)
        self._adopt_prototype(other)
        assert isinstance(self._accumulator, SketchList)
        id_map = uint32s(self.table.absorb(other.table))
        self._accumulator.grow_to(len(self.table))
        for group, theirs in zip(id_map, other._sketches(), strict=True):
            subtract(self._sketches()[group], theirs)
        self.records = sum(sketch.records for sketch in self._sketches())

    def converted_for(self, other: BaseSketch) -> BaseSketch:
        """Returns a copy whose groups are of the same kind as the other's, if they can be."""
        if not isinstance(other, Grouped):
            return self
        inner = converted_for(self.inner, other.inner)
        if inner is self.inner:
            return self
        converted = copy(self)
        converted.inner = inner
        converted._clear()
        converted.table.absorb(self.table)
        for sketch in self._sketches():
            converted._accumulator.append(converted_for(sketch, other.inner))
        return converted

    def health_problem(self) -> str:
        """Returns the problem of the first group that has one."""
        return next(filter(None, map(health_problem, self._sketches())), "")

    def merge_warning(self, other: Self) -> str:
        """Returns the warning about the first group that both have, and that has one."""
        is_alike = self.parameters.has_periods == other.parameters.has_periods
        if not (holds_records(self) and is_alike and self.inner.kind == other.inner.kind):
            return ""
        both = kernels.GroupTable(has_periods=self.parameters.has_periods)
        both.absorb(self.table)
        return self._accumulator.merge_warning(other._accumulator, both.absorb(other.table))

    def largest_payload(self) -> float:
        """Returns a bound for periods alone. Keys may be of any length."""
        if self.parameters.by:
            return math.inf
        return self.parameters.max_groups * (self.inner.largest_payload() + 16) + 64

    def _write(self, writer: Writer) -> None:
        in_label_order = self.table.ordered(by_period=True)
        writer.varint(len(self.table))
        for start in range(0, len(self.table), _LABELS_PER_WRITE):
            ids = rows_part(in_label_order, start, start + _LABELS_PER_WRITE)
            writer.text_column(labels_of(self.table, ids, self.parameters))
        self._accumulator.write(writer, in_label_order)

    def _read(self, reader: Reader) -> None:
        count = reader.varint(self.parameters.max_groups)
        if reader.version == 1:
            labels = self._read_version_1(reader, count)
        else:
            labels = reader.text_column(count)
            self._accumulator.read(reader, count)
        add_labels(self.table, labels, self.parameters)
        total = math.fsum(doubles(self._accumulator.records()))
        expect(total == self.records, "the groups do not add up")

    def _read_version_1(self, reader: Reader, count: int) -> Text:
        """Reads the states and returns the labels, each of which stands before its state."""
        labels = []
        for _ in range(count):
            labels.append(bytes(reader.blob()))
            sketch = self.inner.empty()
            sketch.read(reader)
            self._accumulator.append(sketch)
        return Text.of(labels)


def too_many_groups(most: int) -> str:
    """Returns the message for a run that has passed its limit of groups."""
    return f"more than {most:,} groups: raise --max-groups"


def union_of_groups(sketches: Sequence[Grouped], most: int) -> kernels.GroupTable | None:
    """Returns a table of the groups of all these sketches, unless their sum is within `most`."""
    if sum(len(sketch.table) for sketch in sketches) <= most:
        return None
    union = kernels.GroupTable(has_periods=all(each.parameters.has_periods for each in sketches))
    for sketch in sketches:
        union.absorb(sketch.table)
    return union


def check_merged_groups(sketches: Sequence[Grouped], most: int) -> None:
    """Refuses a merge of these sketches if they have more than `most` groups between them."""
    if len(union_of_groups(sketches, most) or ()) > most:
        raise MergeError(f"together they have {too_many_groups(most)}")
