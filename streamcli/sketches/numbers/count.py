"""An exact count of the records that match."""

from __future__ import annotations

from typing import Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.sketches.answers import Number, Question, exactly
from streamcli.sketches.base import BaseSketch, NoParameters, Traits
from streamcli.sketches.encoding import Reader, Writer


class RecordCount(BaseSketch):
    """Counts records. If a batch has a `matches` column, it counts only those that match."""

    __slots__ = ("_count",)
    kind = "count"
    traits = Traits(is_order_free=True, columns=(), counts_matches=True)

    def __init__(self) -> None:
        super().__init__(NoParameters())

    def _clear(self) -> None:
        self._count = 0

    def _add(self, batch: Batch) -> None:
        matches = batch.raw_or_none("matches")
        self._count += int(kernels.add_weights(matches, 0, 0)[0]) if matches else batch.count

    def _merge(self, other: Self) -> None:
        self._count += other._count

    def size_for_ranking(self) -> float:
        """Returns the count."""
        return self._count

    def answer(self, question: Question) -> Number:
        """Answers with the exact count."""
        return Number("records", exactly(self._count), exact=True)

    def largest_payload(self) -> float:
        """Returns a bound on the bytes of its two numbers."""
        return 64

    def _write(self, writer: Writer) -> None:
        writer.varint(self._count)

    def _read(self, reader: Reader) -> None:
        self._count = reader.varint(self.records)
