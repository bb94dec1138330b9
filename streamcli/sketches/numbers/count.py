"""An exact count of records. If some did not match, of those that did."""

from __future__ import annotations

from typing import Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.sketches.answers import Number, Question, exactly
from streamcli.sketches.base import BaseSketch
from streamcli.sketches.encoding import Reader, Writer


class RecordCount(BaseSketch):
    __slots__ = ("_count",)
    kind = "count"
    is_order_free = True
    columns = ()
    counts_matches = True

    def __init__(self) -> None:
        super().__init__()

    def _clear(self) -> None:
        self._count = 0

    def _add(self, batch: Batch) -> None:
        matches = batch.raw_or_none("matches")
        self._count += int(kernels.add_weights(matches, 0, 0)[0]) if matches else batch.count

    @property
    def has_small_form(self) -> bool:
        return True

    def restore_small(self, records: int, items: list[bytes]) -> None:
        self.records = self._count = records

    def _merge(self, other: Self) -> None:
        self._count += other._count

    def magnitude(self) -> float:
        return self._count

    def answer(self, question: Question) -> Number:
        return Number("records", exactly(self._count), True)

    def largest_payload(self) -> float:
        return 64

    def _write(self, writer: Writer) -> None:
        writer.varint(self._count)

    def _read(self, reader: Reader) -> None:
        self._count = reader.varint(self.records)
