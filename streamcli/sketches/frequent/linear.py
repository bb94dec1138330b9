"""The base class of Count-Min and AMS, whose tables can be added and subtracted."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import ClassVar, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.errors import MergeError
from streamcli.kernels.buffers import doubles, packed
from streamcli.sketches.base import add_totals, add_weights
from streamcli.sketches.capabilities import Subtractable
from streamcli.sketches.encoding import Reader, Writer, expect


class Linear(Subtractable):
    """A sketch that adds each key's weight to one cell in each row of a table."""

    __slots__ = ("_table", "is_weighted", "total", "volume")
    is_signed: ClassVar[bool]

    def _clear(self) -> None:
        self._table = bytearray()
        self.is_weighted = False
        self.total = 0.0
        self.volume = 0.0  # the sum of the weights' sizes: no counter is larger

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]:
        """The width and the depth of the table."""

    @abstractmethod
    def _set_shape(self, width: int, depth: int) -> None:
        """Records in the parameters that the table was folded to this shape."""

    def initial_bytes(self) -> int:
        """Returns the size of the table."""
        return 8 * math.prod(self.shape)

    def size_for_ranking(self) -> float:
        """Returns the total weight."""
        return self.total

    def table(self) -> bytearray:
        """Returns the cells as doubles, row after row. They are allocated on first use."""
        if not self._table:
            self._table = bytearray(8 * math.prod(self.shape))
        return self._table

    def _add(self, batch: Batch) -> None:
        self.total, self.volume = add_weights(batch, self.total, self.volume)
        self.is_weighted |= "weights" in batch
        weights = batch.raw_or_none("weights")
        kernels.counters_add(
            self.table(), self.shape[1], batch.raw("hashes"), weights, is_signed=self.is_signed
        )

    def _common_shape(self, other: Self) -> tuple[int, int]:
        (narrow, wide), depth = sorted((self.shape[0], other.shape[0])), other.shape[1]
        if wide % narrow:
            raise MergeError(
                f"they differ in width ({self.shape[0]} and {other.shape[0]}), "
                "and neither is a multiple of the other"
            )
        return narrow, min(self.shape[1], depth)

    def _folded(self, shape: tuple[int, int]) -> bytearray:
        """Returns the table at a smaller shape, in which neighbouring cells are added up."""
        if shape == self.shape:
            return self.table()
        width, depth = self.shape[0], shape[1]
        cells, run = doubles(self.table()), width // shape[0]
        sums = (sum(cells[at : at + run]) for at in range(0, width * depth, run))
        return bytearray(packed("d", sums))

    def _combine(self, other: Self, sign: int) -> None:
        shape = self._common_shape(other)
        self.volume = add_totals(self.volume, other.volume)
        self._table = self._table and self._folded(shape)
        if shape != self.shape:
            self._set_shape(*shape)
        if other._table:
            kernels.counters_merge(self.table(), other._folded(shape), sign)
        self.total += sign * other.total
        self.is_weighted |= other.is_weighted

    def _merge(self, other: Self) -> None:
        self._combine(other, 1)

    def subtract(self, other: Self) -> None:
        """Takes away the weights of another stream."""
        self._combine(other, -1)
        self.records = max(self.records - other.records, 0)

    def largest_payload(self) -> float:
        """Returns the bytes of the table, and some to spare."""
        return self.initial_bytes() + 64

    def _write(self, writer: Writer) -> None:
        writer.varint(self.is_weighted)
        writer.double(self.volume)
        writer.double(self.total)
        writer.planes(self.table())

    def _read(self, reader: Reader) -> None:
        self.is_weighted, self.volume = bool(reader.varint(1)), reader.double()
        most = self.volume * (1 + 1e-9)
        self.total = reader.double(-most, most)
        self._table = reader.planes(8 * math.prod(self.shape))
        cells, (width, depth) = doubles(self._table), self.shape
        for row in (cells[at * width : (at + 1) * width] for at in range(depth)):
            expect(sum(map(abs, row)) <= most, "the counters exceed the weights")
            is_whole = self.is_signed or abs(sum(row) - self.total) <= self.volume * 1e-6
            expect(is_whole, "a row does not add up to the total")
