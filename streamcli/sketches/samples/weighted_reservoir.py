"""A weighted sample without replacement (Efraimidis and Spirakis 2006).

Each record draws an exponential tag, divided by its weight, and the smallest tags win. One more
than the sample is kept, since that tag gives the others' chances.
"""

from __future__ import annotations

import math
from typing import Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.kernels.buffers import doubles, uint32s
from streamcli.kernels.pure.hashing import draw
from streamcli.sketches.base import Traits
from streamcli.sketches.encoding import Reader, Writer
from streamcli.sketches.samples.held import DrawnSample, Held


class WeightedReservoir(DrawnSample):
    """Keeps a fixed number of records, drawn in proportion to their weights."""

    __slots__ = ("_chain", "_tagged", "_threshold")
    kind = "weighted-reservoir"
    traits = Traits(sized_by_error=("size",), columns=("records", "hashes", "weights"))

    def _clear(self) -> None:
        self._tagged: list[tuple[float, Held, float]] = []  # with each one's weight
        self._chain = draw(self.parameters.seed, 0)
        self._threshold = math.inf

    def _add(self, batch: Batch) -> None:
        self._chain, rows, tags = kernels.weighted_rows(
            batch.raw("hashes"), batch.raw("weights"), self._chain, self._threshold
        )
        chosen = batch.take(rows)
        held = zip(
            (self.records + row for row in uint32s(rows)),
            chosen.text("records").values(),
            strict=True,
        )
        self._tagged += zip(doubles(tags), held, doubles(chosen.raw("weights")), strict=True)
        if len(self._tagged) > 2 * self.parameters.size:
            self._trim()

    def _trim(self) -> None:
        size = self.parameters.size
        self._tagged.sort()
        del self._tagged[size + 1 :]
        self._threshold = self._tagged[size][0] if len(self._tagged) > size else math.inf

    def held(self) -> list[Held]:
        """Returns the sampled records with their positions in the stream."""
        self._trim()
        return [held for _, held, _ in self._tagged[: self.parameters.size]]

    def chances(self) -> dict[bytes, float]:
        """Returns each record's chance of being kept, given the first tag that lost."""
        self._trim()
        return {
            line: -math.expm1(-weight * self._threshold) for _, (_, line), weight in self._tagged
        }

    def _merge(self, other: Self) -> None:
        self._lower_parameters_to(other)
        self._tagged += [
            (tag, (self.records + place, line), weight)
            for tag, (place, line), weight in other._tagged
        ]
        if other.records:
            self._chain = draw(self._chain, other._chain)
        self._trim()

    def _write(self, writer: Writer) -> None:
        self._trim()
        writer.varint(self._chain)
        writer.varint(len(self._tagged))
        for tag, held, weight in self._tagged:
            writer.double(tag)
            self._write_held(writer, held)
            writer.double(weight)

    def _read(self, reader: Reader) -> None:
        self._chain = reader.varint(2**64 - 1)
        for _ in range(reader.varint(min(self.records, self.parameters.size + 1))):
            tag, held = reader.double(most=math.inf), self._read_held(reader)
            self._tagged.append((tag, held, reader.double(math.ulp(0), math.inf)))
        self._trim()
