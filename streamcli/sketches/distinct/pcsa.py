"""Flajolet and Martin's bit matrix (PCSA, 1985), with a maximum-likelihood estimator.

A key sets one bit: in the row of its HyperLogLog register, at its rank. So a row's top bit is that
register. The relative variance is 0.421/rows, and the matrix codes to 4.7 bits a row, which
together is the limit for a mergeable sketch (Pettie and Wang 2021). While few bits are set, it
lists them.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.errors import ParameterError
from streamcli.kernels.buffers import packed, uint32s, uint64s
from streamcli.sketches.answers import Estimate, Facts, Number, Question, bounded, exactly
from streamcli.sketches.base import BaseSketch, Traits, lower_of_each
from streamcli.sketches.capabilities import Comparable, Convertible
from streamcli.sketches.distinct.hll import ADDRESS_BITS, HyperLogLog, PrecisionParameters
from streamcli.sketches.distinct.overlap import by_inclusion_exclusion
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.sizing import CONFIDENCE, precision_for, whole, z_score

_MOST_PRECISION = 24


class BitMatrix(Comparable, Convertible):
    """Estimates the number of distinct keys, and saves to a smaller file than HyperLogLog."""

    __slots__ = ("_cells", "_matrix")
    kind = "pcsa"
    traits = Traits(is_order_free=True, has_estimated_size=True, sized_by_error=("precision",))
    parameters: PrecisionParameters

    def __init__(
        self, error: float = 0.01, confidence: float = CONFIDENCE, precision: int | None = None
    ) -> None:
        needed = precision_for(error, confidence, 0.649)
        if precision is None:
            precision = needed
            if precision > _MOST_PRECISION:
                raise ParameterError(f"pcsa cannot reach --error {error:g}: use --algorithm exact")
        super().__init__(
            PrecisionParameters(
                precision=whole("precision", precision, 4, _MOST_PRECISION), confidence=confidence
            )
        )

    def _clear(self) -> None:
        self._cells = kernels.WordSet()  # as the coupons of a HyperLogLog
        self._matrix: bytearray | None = None

    @property
    def size(self) -> int:
        """The number of rows in the matrix."""
        return 1 << self.parameters.precision

    def _add(self, batch: Batch) -> None:
        if self._matrix:
            kernels.matrix_add(self._matrix, batch.raw("hashes"))
        else:
            self._add_cells(kernels.hll_coupons(batch.raw("hashes"), self.parameters.precision))

    def _add_cells(self, cells: bytes) -> None:
        if not self._matrix:
            self._cells.add(cells, self.size >> 4)
            if len(self._cells) <= self.size >> 4:
                return
            self._keep_matrix(self._as_matrix(self.size))
        assert self._matrix
        kernels.matrix_add_coupons(self._matrix, cells)

    def _keep_matrix(self, matrix: bytearray) -> None:
        self._clear()
        self._matrix = matrix

    def _as_matrix(self, rows: int) -> bytearray:
        """Returns the state as a new matrix of that many rows, at most as many as it has."""
        matrix = bytearray(8 * rows)
        kernels.matrix_add_coupons(matrix, self._cells.words(in_order=False))
        for start in range(0, len(self._matrix or b""), len(matrix)):
            kernels.bloom_merge(
                matrix, memoryview(self._matrix or b"")[start : start + len(matrix)], counting=False
            )
        return matrix

    def _merge(self, other: Self) -> None:
        self.parameters = lower_of_each(self.parameters, other.parameters)
        if self._matrix or other._matrix:
            matrix = self._as_matrix(self.size)
            kernels.bloom_merge(matrix, other._as_matrix(self.size), counting=False)
            self._keep_matrix(matrix)
            return
        kept = 63 << ADDRESS_BITS | self.size - 1
        cells = uint64s(self._cells.words(in_order=False) + other._cells.words(in_order=False))
        self._clear()
        self._add_cells(packed("Q", [cell & kept for cell in cells]))

    def as_hll(self) -> HyperLogLog:
        """Returns the HyperLogLog of the same keys, whose registers are the rows' highest bits."""
        sketch = HyperLogLog(**self.parameters._asdict())
        sketch.records = self.records
        if self._matrix or self._cells:
            sketch.registers = bytearray(map(int.bit_length, uint64s(self._as_matrix(self.size))))
        return sketch

    def converted_for(self, other: BaseSketch) -> BaseSketch:
        """Returns a HyperLogLog if `other` is one, and otherwise itself."""
        return self.as_hll() if isinstance(other, HyperLogLog) else self

    def _ones(self) -> dict[int, int]:
        """Returns the number of set bits at each rank that has any."""
        if not self._matrix:
            return Counter(
                cell >> ADDRESS_BITS for cell in uint64s(self._cells.words(in_order=True))
            )
        counts = enumerate(uint32s(kernels.matrix_counts(self._matrix)), 1)
        return {rank: count for rank, count in counts if count}

    def size_for_ranking(self) -> float:
        """Returns the estimated number of keys, or while that is small the set bits."""
        return self.distinct(CONFIDENCE).estimate if self._matrix else len(self._cells)

    def distinct(self, confidence: float) -> Estimate:
        """Returns the number of distinct keys, with bounds at that confidence."""
        if not (ones := self._ones()) or self.records == sum(ones.values()):
            return exactly(self.records if ones else 0)
        bias = 0.3 / self.size if self._matrix else 0
        estimate = self.size * _likeliest_load(ones, self.size) / (1 + bias)
        factor = math.exp(z_score(confidence) * relative_error(estimate, self.size))
        lower, upper = math.floor(estimate / factor), math.ceil(estimate * factor)
        return bounded(
            round(estimate), max(lower, min(sum(ones.values()), upper)), upper, confidence
        )

    def answer(self, question: Question) -> Number:
        """Answers with the number of distinct keys."""
        value = self.distinct(question.confidence_or(self.parameters.confidence))
        return Number("distinct keys", value, value.confidence == 1)

    def compare(self, other: Self, question: Question) -> Facts:
        """Estimates the overlap of two sets by inclusion and exclusion."""
        union = self.empty()
        for sketch in (self, other):
            union.merge(sketch)
        a, b = union.empty(), union.empty()  # at one precision their errors cancel more
        a.merge(self)
        b.merge(other)
        return by_inclusion_exclusion(
            *(
                each.distinct(question.confidence_or(union.parameters.confidence))
                for each in (a, b, union)
            )
        )

    def largest_payload(self) -> float:
        """Returns the most bytes that the coded matrix takes."""
        return 9 * self.size + 512

    def _write(self, writer: Writer) -> None:
        if not self._matrix:
            writer.varint(0)
            cells, precision = uint64s(self._cells.words(in_order=True)), self.parameters.precision
            writer.sorted_set(
                packed(
                    "Q", [cell >> ADDRESS_BITS << precision | cell % self.size for cell in cells]
                )
            )
            return
        counts = kernels.matrix_counts(self._matrix)
        writer.varint(used := max(self._ones()))
        for count in uint32s(counts)[:used]:
            writer.signed_varint(count if 2 * count < self.size else count - self.size - 1)
        writer.blob(kernels.matrix_encode(self._matrix, counts))

    def _read(self, reader: Reader) -> None:
        if not (used := reader.varint(63)):
            cells = [divmod(cell, self.size) for cell in uint64s(reader.sorted_set(self.size >> 4))]
            expect(all(0 < rank < 64 for rank, _ in cells), "a cell has no rank")
            self._cells.add(packed("Q", [rank << ADDRESS_BITS | row for rank, row in cells]))
            return
        counts = [reader.signed_varint() % (self.size + 1) for _ in range(used)]
        expect(self.size >> 4 < sum(counts) <= self.records, "the bits do not fit the records")
        coded, self._matrix = reader.blob(), bytearray(8 * self.size)
        kernels.matrix_decode(self._matrix, packed("I", counts + [0] * (64 - used)), coded)


def _likeliest_load(ones: dict[int, int], rows: int) -> float:
    """Returns the number of keys per row that makes the set bits likeliest."""
    unset = max(sum((rows - ones.get(rank, 0)) / 2**rank for rank in range(1, 64)), 2.0**-63)
    low, high = sum(ones.values()) / rows / 2, 2.0**64
    while high > low * (1 + 1e-9):
        load = min(math.sqrt(low * high), 64 * low)
        slope = sum(n / 2**rank / math.expm1(min(load / 2**rank, 700)) for rank, n in ones.items())
        low, high = (load, high) if slope > unset else (low, load)
    return low


def relative_error(keys: float, rows: int) -> float:
    """Returns the relative standard error for that many keys, by the Fisher information.

    The number of keys is fixed and not Poisson, which takes 1/keys off the variance.
    """
    means = (keys / rows / 2**rank for rank in range(1, 64))
    information = rows * sum(mean**2 / math.expm1(mean) for mean in means if mean < 700)
    return math.sqrt(max(1 / information - 1 / keys, 1 / (6 * rows)))
