"""An exact count of records. If they come with marks, of those that are marked."""

from __future__ import annotations

from typing import Self

from streamcli.reading.batch import Batch
from streamcli.reading.options import Needs
from streamcli.sketches.answers import Number, Question, exactly
from streamcli.sketches.base import Sketch, weighed
from streamcli.sketches.encoding import Reader, Writer


class Count(Sketch):
    __slots__ = ("_count",)
    kind = "count"

    def __init__(self) -> None:
        super().__init__()

    def _clear(self) -> None:
        self._count = 0

    def needs(self) -> Needs:
        return Needs()

    def _add(self, batch: Batch) -> None:
        self._count += int(weighed(batch, 0, 0)[0])

    def _merge(self, other: Self) -> None:
        self._count += other._count

    def magnitude(self) -> float:
        return self._count

    def answer(self, question: Question) -> Number:
        return Number("records", exactly(self._count), True)

    def _write(self, writer: Writer) -> None:
        writer.word(self._count)

    def _read(self, reader: Reader) -> None:
        self._count = reader.word(self.records)
