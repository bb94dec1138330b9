"""The accumulators of `distinct`, `stats` and `top`, whose states are held in C."""

from __future__ import annotations

from abc import abstractmethod
from typing import Generic, Self, TypeVar, cast

from streamcli.columns.arrays import Array
from streamcli.columns.batch import Batch
from streamcli.columns.figures import Figures
from streamcli.columns.rows import Rows, all_rows, picked, row_count
from streamcli.columns.text import Text
from streamcli.errors import InputError, MergeError
from streamcli.kernels._native import (
    GroupedDDSketch,
    GroupedHll,
    GroupedMisraGries,
    GroupedReservoir,
)
from streamcli.kernels.buffers import Bytes, doubles, packed
from streamcli.sketches.answers import (
    DistributionColumns,
    Estimates,
    NumberColumns,
    Question,
    RankingColumns,
)
from streamcli.sketches.base import TOTAL_TOO_LARGE, BaseSketch
from streamcli.sketches.distinct.hll import HyperLogLog
from streamcli.sketches.encoding import Reader, Sections, Writer
from streamcli.sketches.frequent.misra_gries import MisraGries, rank_counters
from streamcli.sketches.frequent.ranking import GroupTotals
from streamcli.sketches.groups.accumulator import Accumulator
from streamcli.sketches.groups.ordering import batches_of
from streamcli.sketches.groups.sketch_list import SketchList
from streamcli.sketches.numbers.ddsketch import DDSketch
from streamcli.sketches.sizing import z_score
from streamcli.sketches.tallied import Counters
from streamcli.threads import map_on_threads

States = TypeVar("States", GroupedHll, GroupedDDSketch, GroupedMisraGries, GroupedReservoir)
_RECORDS_WORTH_THREADS = 1 << 17


class CompiledAccumulator(Accumulator, Generic[States]):
    """The methods that are the same for every accumulator whose states are in C."""

    def __init__(self, prototype: BaseSketch) -> None:
        super().__init__(prototype)
        self._states: States = self._new_states()

    @abstractmethod
    def _new_states(self) -> States:
        """Returns the kernel's object, with no groups and the prototype's parameters."""

    def merge(self, other: Self, id_map: Rows, groups: int) -> None:
        """Adds each group of `other` to the one in its row of `id_map`."""
        self._states.merge(other._states, id_map, groups)

    def fold(self, prototype: BaseSketch) -> None:
        """Merges every group into a new and smaller state."""
        self.prototype = prototype
        larger, self._states = self._states, self._new_states()
        groups = len(larger.records()) // 8
        self._states.merge(larger, all_rows(groups), groups)

    def records(self) -> Bytes:
        """Returns the number of records in every group."""
        return self._states.records()

    def write(self, writer: Writer, ids: Rows) -> None:
        """Writes the states of these groups, on threads if they are large."""
        records = self.records()
        batches = batches_of(ids, records)
        is_large = sum(doubles(records)) > _RECORDS_WORTH_THREADS
        for sections in map_on_threads(self._states.write, batches, lambda _: is_large):
            writer.extend(Sections(*sections))

    def read(self, reader: Reader, count: int) -> None:
        """Appends that many groups from a file."""
        sections, first_set = reader.unread()
        reader.skip(*self._states.read(count, *sections, first_set))

    def _as_sketches(self, ids: Rows) -> SketchList:
        """Returns copies of these groups, as ordinary sketches."""
        sketches = SketchList(self.prototype)
        sketches.read(Reader.of_sections(Sections(*self._states.write(ids))), row_count(ids))
        return sketches


class HllAccumulator(CompiledAccumulator[GroupedHll]):
    """A HyperLogLog for each group: a small set of coupons that turns into registers."""

    prototype: HyperLogLog

    def _new_states(self) -> GroupedHll:
        return GroupedHll(self.prototype.parameters.precision)

    def update(self, batch: Batch, ids: Rows, groups: int) -> None:
        """Adds each record's key to its group."""
        self._states.update(ids, groups, batch.raw("hashes"))

    def sizes(self) -> Bytes:
        """Returns the estimated number of distinct keys in every group."""
        return self._states.sizes()

    def evaluate(self, ids: Rows, question: Question) -> NumberColumns:
        """Estimates the distinct keys of each group."""
        confidence = question.confidence_or(self.prototype.parameters.confidence)
        columns, are_exact = self._states.evaluate(ids, confidence, z_score(confidence))
        return NumberColumns("distinct keys", Estimates(*Figures.split(columns, 4)), are_exact)

    def bytes_per_group(self) -> int:
        """Returns the size of a state with a few coupons."""
        return 72


class _BucketNumbers(Array):
    """The DDSketch bucket of each row's value."""

    __slots__ = ()
    width = 4


class StatsAccumulator(CompiledAccumulator[GroupedDDSketch]):
    """The exact sums, the extremes and the DDSketch buckets of each group."""

    prototype: DDSketch

    def _new_states(self) -> GroupedDDSketch:
        return GroupedDDSketch(self.prototype.log_ratio)

    def prepare(self, batch: Batch) -> None:
        """Finds the bucket of each value, which takes a logarithm."""
        if "buckets" not in batch:
            numbers = self._states.bucket_numbers(batch.raw("values"))
            batch.columns["buckets"] = _BucketNumbers(numbers)

    def update(self, batch: Batch, ids: Rows, groups: int) -> None:
        """Adds each record's value to its group."""
        self.prepare(batch := batch.part(0, batch.count))
        values, remainders = batch.raw("values"), batch.raw_or_none("remainders")
        self._states.update(ids, groups, values, remainders, batch.raw("buckets"))

    def sizes(self) -> Bytes:
        """Returns the number of values in every group."""
        return self.records()

    def evaluate(self, ids: Rows, question: Question) -> DistributionColumns:
        """Gives the figures and the quantiles of each group."""
        (raw, are_floats), unusual = self._states.evaluate(ids, packed("d", question.quantiles))
        rows = row_count(ids)
        columns = iter(Figures.split(raw, len(raw) // (8 * rows)))
        figures = {name: next(columns) for name in ("count", "sum", "min", "max", "mean", "stddev")}
        for at, name in enumerate(("sum", "mean", "stddev")):
            figures[name].are_floats = are_floats[at * rows : (at + 1) * rows]
        certain = Figures.all_at(1, rows)
        quantiles = [
            (q, Estimates(next(columns), next(columns), next(columns), certain))
            for q in question.quantiles
        ]
        answers = DistributionColumns(figures, quantiles)
        return self._with_exact_rows(answers, ids, unusual, question) if unusual else answers

    def _with_exact_rows(
        self, answers: DistributionColumns, ids: Rows, rows: Rows, question: Question
    ) -> DistributionColumns:
        """Has ordinary sketches answer for the rows whose figures need Python's long integers."""
        sketches = self._as_sketches(picked(ids, rows))
        exact = cast(DistributionColumns, sketches.evaluate(all_rows(row_count(rows)), question))
        figures = {
            name: column.replaced(rows, exact.figures[name])
            for name, column in answers.figures.items()
        }
        quantiles = [
            (q, Estimates(*(a.replaced(rows, b) for a, b in zip(mine, theirs, strict=True))))
            for (q, mine), (_, theirs) in zip(answers.quantiles, exact.quantiles, strict=True)
        ]
        return DistributionColumns(figures, quantiles)

    def bytes_per_group(self) -> int:
        """Returns the size of a state with a few buckets."""
        return 200


class TopAccumulator(CompiledAccumulator[GroupedMisraGries]):
    """The Misra-Gries counters of each group: a short list that turns into a hash table."""

    prototype: MisraGries

    def _new_states(self) -> GroupedMisraGries:
        return GroupedMisraGries(self.prototype.parameters.counters)

    def update(self, batch: Batch, ids: Rows, groups: int) -> None:
        """Counts each record's key in its group."""
        keys, weights = batch.text("keys"), batch.raw_or_none("weights")
        if self._states.update(ids, groups, keys.data, keys.spans, weights):
            raise InputError(TOTAL_TOO_LARGE)

    def merge(self, other: Self, id_map: Rows, groups: int) -> None:
        """Merges the counters of each group, unless a total would be too large to stay exact."""
        if self._states.would_overflow(other._states, id_map):
            raise MergeError(TOTAL_TOO_LARGE)
        super().merge(other, id_map, groups)

    def sizes(self) -> Bytes:
        """Returns the total weight of every group."""
        return self._states.sizes()

    def evaluate(self, ids: Rows, question: Question) -> RankingColumns:
        """Ranks the keys of each group."""
        (data, spans, seen, missed), *totals = self._states.counters(ids)
        counters = Counters(Text(data, spans), seen, missed)
        return rank_counters(counters, GroupTotals(*totals), question)

    def bytes_per_group(self) -> int:
        """Returns the size of a state with one short key."""
        return 110

    def compact(self, start: int, stop: int) -> None:
        """Packs the hash tables in this range."""
        self._states.compact_groups(start, stop)


COMPILED: dict[str, type[Accumulator]] = {
    HyperLogLog.kind: HllAccumulator,
    DDSketch.kind: StatsAccumulator,
    MisraGries.kind: TopAccumulator,
}
