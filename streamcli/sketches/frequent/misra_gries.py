"""Misra-Gries (1982), decrementing in bulk. Boyer-Moore is the case of one counter.

A key's true weight lies between what was seen since it entered the table and that plus the
decrement before then. The whole decrement, the floor, is at most total/(counters + 1).
"""

from __future__ import annotations

import math
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.kernels.buffers import ALWAYS
from streamcli.sketches.answers import Question, Ranking, RankingColumns
from streamcli.sketches.base import Traits, add_totals, add_weights, lower_of_each
from streamcli.sketches.capabilities import Preparing
from streamcli.sketches.encoding import Reader, Writer
from streamcli.sketches.frequent.ranking import (
    Candidates,
    GroupTotals,
    as_majority,
    rank_groups,
    remedy_for,
)
from streamcli.sketches.sizing import check_memory, fraction, whole
from streamcli.sketches.tallied import Counters, Tallied, add_packed_keys, counter_rows

_EVERY_KEY_ENTERS = (0, 0, ALWAYS)


class MisraGriesParameters(NamedTuple):
    """The number of counters that are kept. The table fills to twice that before it is cut."""

    counters: int


class MisraGries(Tallied, Preparing):
    """Finds the heaviest keys, with certain bounds on the weight of each."""

    __slots__ = ("floor", "total")
    kind = "misra-gries"
    traits = Traits(columns=("keys",), sized_by_error=("counters",))
    parameters: MisraGriesParameters

    def __init__(self, error: float = 0.0001, counters: int | None = None) -> None:
        least = math.ceil(1 / fraction("error", error))
        counters = least if counters is None else whole("counters", counters)
        check_memory(200 * counters)
        super().__init__(MisraGriesParameters(counters=counters))

    def _clear(self) -> None:
        super()._clear()
        self.floor = self.total = 0.0

    def prepare(self, batch: Batch) -> None:
        """Packs the keys for the table."""
        add_packed_keys(batch, "keys")

    def _add(self, batch: Batch) -> None:
        self.total, _ = add_weights(batch, self.total, self.total)
        keys, keep = batch.text("keys"), self.parameters.counters
        weights, packed_keys = batch.raw_or_none("weights"), batch.raw_or_none("packed keys")
        self.floor = self.tally.count(
            keys.data, keys.spans, weights, keep, self.floor, _EVERY_KEY_ENTERS, packed_keys
        )

    def _merge(self, other: Self) -> None:
        self.total = add_totals(self.total, other.total)
        self.parameters = lower_of_each(self.parameters, other.parameters)
        keep = self.parameters.counters
        self.floor = self.tally.absorb(other.tally, keep, self.floor, other.floor)

    def size_for_ranking(self) -> float:
        """Returns the total weight."""
        return self.total

    def answer(self, question: Question) -> Ranking:
        """Ranks the keys that have a counter."""
        totals = GroupTotals.of_one(len(self.tally), self.total, self.floor, self.records)
        return rank_counters(Counters.of(self.tally), totals, question)[0]

    def _write(self, writer: Writer) -> None:
        writer.double(self.total)
        writer.double(self.floor)
        self._write_counters(writer, sorted(counter_rows(self.tally)))

    def _read(self, reader: Reader) -> None:
        self.total = reader.double()
        self.floor = reader.double(most=self.total)
        self._read_counters(reader, 2 * self.parameters.counters - 1, self.total, self.floor)


def rank_counters(counters: Counters, groups: GroupTotals, question: Question) -> RankingColumns:
    """Ranks the counters of each group. A key's weight is from `seen` to that plus `missed`."""
    uppers = kernels.add_columns(counters.seen, counters.missed)
    candidates = Candidates(counters.keys, counters.seen, counters.seen, uppers)
    return rank_groups(candidates, groups, 1, question, remedy_for(question))


class Majority(MisraGries):
    """Finds the only key that can have more than half of the total weight."""

    __slots__ = ()
    kind = "majority"
    traits = MisraGries.traits._replace(sized_by_error=())

    def __init__(self, counters: int = 1) -> None:
        super().__init__(counters=whole("counters", counters, 1, 1))

    def answer(self, question: Question) -> Ranking:
        """Gives the candidate, and says whether its majority is proven."""
        return as_majority(super().answer(question))
