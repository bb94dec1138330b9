"""An exact distinct count, which keeps every key."""

from __future__ import annotations

from typing import Self

from streamcli.columns.batch import Batch
from streamcli.sketches.answers import Facts, Number, Question, exactly
from streamcli.sketches.base import NoParameters, Traits
from streamcli.sketches.capabilities import Comparable
from streamcli.sketches.distinct.overlap import by_sample
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.tallied import Tallied, counter_rows


class ExactDistinct(Tallied, Comparable):
    """Counts distinct keys exactly, in memory that grows with their number."""

    __slots__ = ()
    kind = "exact"
    traits = Traits(columns=("keys",), is_order_free=True)

    def __init__(self) -> None:
        super().__init__(NoParameters())

    def _add(self, batch: Batch) -> None:
        keys = batch.text("keys")
        self.tally.count(keys.data, keys.spans, None)

    def _merge(self, other: Self) -> None:
        self.tally.absorb(other.tally, 0, 0, 0)

    def size_for_ranking(self) -> float:
        """Returns the number of distinct keys."""
        return len(self.tally)

    def answer(self, question: Question) -> Number:
        """Answers with the number of distinct keys."""
        return Number("distinct keys", exactly(len(self.tally)), exact=True)

    def _keys(self) -> list[bytes]:
        return [key for key, _, _ in counter_rows(self.tally)]

    def compare(self, other: Self, question: Question) -> Facts:
        """Returns the exact overlap of the two sets."""
        return by_sample(set(self._keys()), set(other._keys()), 1, 1)

    def _write(self, writer: Writer) -> None:
        writer.varint(len(self.tally))
        writer.texts(sorted(self._keys()))

    def _read(self, reader: Reader) -> None:
        count = reader.varint(self.records)
        for key in reader.texts(count):
            self.tally.put(key, 1, 0)
        expect(len(self.tally) == count, "a key is listed twice")
