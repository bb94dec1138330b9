"""The accumulator of `sample -n`, whose states are held in C."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Self

from streamcli.columns.batch import Batch
from streamcli.columns.figures import Figures
from streamcli.columns.rows import Rows, all_rows, row_count, rows_of
from streamcli.columns.text import Text
from streamcli.kernels._native import GroupedReservoir
from streamcli.kernels.buffers import Bytes, doubles, packed, uint32s
from streamcli.sketches.answers import AnswerColumns, Question, Records, SampleColumns
from streamcli.sketches.base import BaseSketch
from streamcli.sketches.encoding import Reader, Writer
from streamcli.sketches.groups.compiled import CompiledAccumulator
from streamcli.sketches.samples.reservoir import SAME_DRAWS, Reservoir

_MOST_COPIED = 1 << 25  # bytes of records at a time


class ReservoirAccumulator(CompiledAccumulator[GroupedReservoir]):
    """A uniform sample of the records of each group."""

    prototype: Reservoir

    def _new_states(self) -> GroupedReservoir:
        return GroupedReservoir(self.prototype.parameters.size)

    def update(self, batch: Batch, ids: Rows, groups: int) -> None:
        """Picks the records that enter a sample, and only then asks for their text."""
        records = batch.text("records")
        firsts = records.take(self._states.first_rows(ids, groups))
        seed = self.prototype.parameters.seed
        rows, entries = self._states.pick(ids, firsts.data, firsts.spans, seed)
        entering = records.take(rows)
        self._states.hold(entries, entering.data, entering.spans)

    def fold(self, prototype: BaseSketch) -> None:
        """Has ordinary sketches draw the smaller samples, which few merges need."""
        groups = len(self.records()) // 8
        sketches = self._as_sketches(all_rows(groups))
        sketches.fold(prototype)
        sketches.write(writer := Writer(), all_rows(groups))
        assert isinstance(prototype, Reservoir)
        self.prototype = prototype
        self._states = self._new_states()
        self.read(Reader.of_sections(writer.unpooled()), groups)

    def merge_warning(self, other: Self, id_map: Rows) -> str:
        """Warns if the two samples of any group drew the same random numbers."""
        return SAME_DRAWS if self._states.has_same_draws(other._states, id_map) else ""

    def sizes(self) -> Bytes:
        """Returns the number of records in every group."""
        return self.records()

    def evaluate(self, ids: Rows, question: Question) -> AnswerColumns:
        """Gives the records of each group. Very large samples are copied later, piece by piece."""
        data, spans, ends, records = self._states.sampled(ids, 0, _MOST_COPIED)
        size, counts = self.prototype.parameters.size, doubles(records)
        rates = [size / count if count > size else 1.0 for count in counts]
        if row_count(ends) == row_count(ids):
            are_floats = b"\1" * len(rates)
            return SampleColumns(Text(data, spans), ends, Figures(packed("d", rates), are_floats))
        return [
            Records(int(min(count, size)), partial(self._pieces_of, group), rate)
            for group, count, rate in zip(uint32s(ids), counts, rates, strict=True)
        ]

    def _pieces_of(self, group: int) -> Iterator[Text]:
        done, ends = 0, b""
        while not ends:
            data, spans, ends, _ = self._states.sampled(rows_of([group]), done, _MOST_COPIED)
            yield (records := Text(data, spans))
            done += len(records)

    def bytes_per_group(self) -> int:
        """Returns the size of a state with one record of a usual length."""
        return 300
