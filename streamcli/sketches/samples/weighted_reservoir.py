"""A weighted sample without replacement (Efraimidis and Spirakis 2006).

Each record draws an exponential tag, divided by its weight, and the smallest tags win. One more
than the sample is kept, since that tag gives the others' chances.
"""

from __future__ import annotations

import math
from typing import Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows, row_count, rows_part
from streamcli.columns.text import Text
from streamcli.kernels.buffers import doubles, packed, uint32s
from streamcli.kernels.pure.hashing import draw
from streamcli.sketches.base import Traits
from streamcli.sketches.encoding import Reader, Writer
from streamcli.sketches.samples.held import DrawnSample, is_due_for_trimming


class WeightedReservoir(DrawnSample):
    """Keeps a fixed number of records, drawn in proportion to their weights."""

    __slots__ = ("_chain", "_threshold")
    kind = "weighted-reservoir"
    traits = Traits(sized_by_error=("size",), columns=("records", "hashes", "weights"))

    def _clear(self) -> None:
        super()._clear()
        self._chain = draw(self.parameters.seed, 0)
        self._threshold = math.inf

    def _add(self, batch: Batch) -> None:
        self._chain, rows, tags = kernels.weighted_rows(
            batch.raw("hashes"), batch.raw("weights"), self._chain, self._threshold
        )
        self._enter(batch, rows, tags=tags, weights=kernels.gather(batch.raw("weights"), 8, rows))
        if is_due_for_trimming(self._held, self.parameters.size):
            self._trim()

    def _tag_order(self) -> Rows:
        return kernels.sorted_rows(self._held["tags"])  # positive doubles sort as their bits do

    def _trim(self) -> None:
        """Keeps the records with the smallest tags, and one more, whose tag is the threshold."""
        size, order = self.parameters.size, self._tag_order()
        if row_count(order) > size:
            self._threshold = doubles(self._held["tags"])[uint32s(order)[size]]
            self._held.keep(rows_part(order, 0, size + 1))

    def _sampled_rows(self) -> Rows:
        self._trim()
        return kernels.other_rows(
            rows_part(self._tag_order(), self.parameters.size), len(self._held)
        )

    def chances(self) -> dict[bytes, float]:
        """Returns each record's chance of being kept, given the first tag that lost."""
        self._trim()
        order = self._tag_order()
        weights = doubles(kernels.gather(self._held["weights"], 8, order))
        chances = (-math.expm1(-weight * self._threshold) for weight in weights)
        return dict(zip(self._records_in(order), chances, strict=True))

    def _merge(self, other: Self) -> None:
        self._lower_parameters_to(other)
        self._held.append_stream(other._held, self.records)
        if other.records:
            self._chain = draw(self._chain, other._chain)
        self._trim()

    def _write(self, writer: Writer) -> None:
        self._trim()
        writer.varint(self._chain)
        writer.varint(len(self._held))
        columns = (self._held["tags"], self._held.places, self._held["weights"])
        tags, places, weights = (doubles(bytes(column)) for column in columns)
        order = self._tag_order()
        for row in uint32s(order):
            writer.double(tags[row])
            writer.varint(int(places[row]))
            writer.double(weights[row])
        self._held.write_records(writer, order)

    def _read(self, reader: Reader) -> None:
        self._chain = reader.varint(2**64 - 1)
        tags, places, records, weights = [], [], [], []
        for _ in range(reader.varint(min(self.records, self.parameters.size + 1))):
            tags.append(reader.double(most=math.inf))
            places.append(reader.varint())
            records.append(Text.of(reader.texts(1)))
            weights.append(reader.double(math.ulp(0), math.inf))
        columns = {"tags": packed("d", tags), "weights": packed("d", weights)}
        self._held.fill(records, packed("d", places), self.records, **columns)
        self._trim()
