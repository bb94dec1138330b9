"""Exact sums, and quantiles by DDSketch (Masson, Rim and Lee 2019).

Values and their squares are summed as integers, in units of 2^-1074, so mean and variance suffer
no cancellation and do not depend on order. A quantile is the value at rank ceil(q*count); it is
certain to lie in its bucket, whose middle is within the relative error of both ends.
"""

from __future__ import annotations

import math
import sys
from bisect import bisect_left
from itertools import accumulate
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.value_counts import count_words
from streamcli.kernels.buffers import Bytes, doubles
from streamcli.sketches.answers import Distribution, Estimate, Question, exactly, tidy
from streamcli.sketches.base import BaseSketch, Traits, require_same
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.sizing import fraction

_UNIT = 1074
_ONE = 1 << 32  # the bucket of 1.0
_LARGEST = sys.float_info.max


class DDSketchParameters(NamedTuple):
    """The relative error of the quantiles."""

    error: float


class DDSketch(BaseSketch):
    """Summarises numbers: the exact count, sum, extremes and variance, and close quantiles."""

    __slots__ = ("_are_whole", "_buckets", "_greatest", "_least", "_squares", "_sum")
    kind = "ddsketch"
    traits = Traits(is_order_free=True, columns=("values",))
    parameters: DDSketchParameters

    def __init__(self, error: float = 0.01) -> None:
        super().__init__(DDSketchParameters(error=fraction("error", error, 1e-5)))

    def _clear(self) -> None:
        self._buckets: dict[int, int] = {}
        self._least, self._greatest = math.inf, -math.inf
        self._sum = self._squares = 0
        self._are_whole = True

    def initial_bytes(self) -> int:
        """Returns roughly the memory of its sums and its first bucket."""
        return 1200

    def preferred_batch_size(self) -> int:
        """Asks for larger batches as buckets come, since each costs time per batch."""
        return min(64 * len(self._buckets), 1 << 16)

    @property
    def log_ratio(self) -> float:
        """The logarithm of the ratio between a bucket's two ends."""
        return 2 * math.atanh(self.parameters.error * 0.9999)  # leaves room for rounding

    def _add(self, batch: Batch) -> None:
        self._add_values(batch, None)

    def update_counted(self, batch: Batch) -> None:
        """Adds each value of a batch as often as its column `counts` says."""
        if batch.count:
            self.records += self._add_values(batch, batch.raw("counts"))

    def _add_values(self, batch: Batch, counts: Bytes | None) -> int:
        """Adds the values to the sums and the buckets, and returns how many records they are."""
        values = batch.raw("values")
        least, greatest, are_whole, shift, table = kernels.exact_sums(values, counts)
        if "remainders" in batch:
            least, greatest = self._add_remainders(values, batch.raw("remainders"), counts)
        self._widen(least, greatest, are_whole=are_whole)
        total = squares = 0
        for at in range(len(table) - 48, -1, -48):
            low, high = table[at + 16 : at + 32], table[at + 32 : at + 48]
            total = 2 * total + int.from_bytes(table[at : at + 16], "little", signed=True)
            squares = 4 * squares + int.from_bytes(low, "little")
            squares += int.from_bytes(high, "little") << 64
        self._sum += total << shift
        self._squares += squares << 2 * shift
        held, records = self._buckets, 0
        for bucket, count in count_words(kernels.log_buckets(values, self.log_ratio), counts):
            held[bucket] = held.get(bucket, 0) + count
            records += count
        return records

    def _add_remainders(
        self, values: Bytes, remainders: Bytes, counts: Bytes | None
    ) -> tuple[float, float]:
        """Adds what whole numbers lost as doubles, and gives the true extremes."""
        sums, *rows = kernels.remainder_sums(values, remainders, counts)
        total, low, middle, high = (
            int.from_bytes(sums[at : at + 16], "little", signed=True) for at in range(0, 64, 16)
        )
        self._sum += total << _UNIT
        self._squares += low + (middle << 40) + (high << 80) << 2 * _UNIT
        least, greatest = (
            _joined(doubles(values)[at], int(doubles(remainders)[at])) for at in rows
        )
        return least, greatest

    def _widen(self, least: float, greatest: float, *, are_whole: bool) -> None:
        self._least, self._greatest = min(self._least, least), max(self._greatest, greatest)
        self._are_whole &= are_whole

    def _merge(self, other: Self) -> None:
        require_same("error", self.parameters.error, other.parameters.error)
        self._widen(other._least, other._greatest, are_whole=other._are_whole)
        self._sum += other._sum
        self._squares += other._squares
        for bucket, count in other._buckets.items():
            self._buckets[bucket] = self._buckets.get(bucket, 0) + count

    def _value_in(self, bucket: int) -> Estimate:
        if not bucket:
            return exactly(0)
        power = (abs(bucket) - _ONE) * self.log_ratio
        near, far = _exp(power - self.log_ratio - 1e-11), _exp(power + 1e-11)
        lower, upper = (near, far) if bucket > 0 else (-far, -near)
        if self._are_whole:
            lower, upper = tidy(float(math.ceil(lower))), tidy(float(math.floor(upper)))
        lower, upper = max(lower, self._least), min(upper, self._greatest)
        middle = lower * (2 / (1 + lower / upper)) if upper and lower != -upper else 0
        middle = min(max(float(f"{middle:.12g}"), lower), upper)
        return Estimate(_shown(middle), _shown(lower), _shown(upper), 1)

    def answer(self, question: Question) -> Distribution:
        """Answers with the exact figures, the quantiles that were asked for, and the buckets."""
        count = self.records
        least, greatest = (_shown(edge) for edge in (self._least, self._greatest))
        is_whole = self._are_whole and type(least) is type(greatest) is int
        total = self._sum >> _UNIT if is_whole else _ratio(self._sum, 1 << _UNIT)
        figures: dict[str, float | None] = {"count": count, "sum": total}
        figures |= dict.fromkeys(("min", "max", "mean", "stddev"))
        if not count:
            return Distribution(figures, [], ())
        mean = _ratio(self._sum, count << _UNIT)
        figures.update(min=least, max=greatest, mean=mean)
        if count > 1:
            spread = (count * self._squares - self._sum**2 << 128) // (count * (count - 1))
            figures["stddev"] = _ratio(math.isqrt(spread), 1 << _UNIT + 64)
        buckets = sorted(self._buckets.items())
        reached = list(accumulate(size for _, size in buckets))
        quantiles = []
        for q in question.quantiles:
            rank = math.ceil(q * count * (1 - 1e-15))  # 0.07 * 100 is more than 7
            if 1 < rank < count:
                quantiles.append((q, self._value_in(buckets[bisect_left(reached, rank)][0])))
            else:
                edge = least if rank <= 1 else greatest
                quantiles.append((q, Estimate(edge, edge, edge, 1)))
        middles = ((self._value_in(bucket).estimate, size) for bucket, size in buckets)
        return Distribution(figures, quantiles, middles)

    def largest_payload(self) -> float:
        """Returns the bytes that it would take with every possible bucket in use."""
        buckets = 2 * 1455 / self.log_ratio + 9  # doubles span e^1455, on each side of 0
        return 20 * buckets + 2048

    def _write(self, writer: Writer) -> None:
        writer.double(self._least)
        writer.double(self._greatest)
        for edge in (self._least, self._greatest):
            writer.double(edge - int(float(edge)) if isinstance(edge, int) else 0)
        writer.varint(self._are_whole)
        for total in (self._sum, self._squares):
            zeros = max((total & -total).bit_length() - 1, 0)
            writer.varint(zeros)
            total >>= zeros
            writer.blob(total.to_bytes(total.bit_length() // 8 + 1, "little", signed=True))
        writer.rising(buckets := sorted(self._buckets))
        for bucket in buckets:
            writer.varint(self._buckets[bucket])

    def _read(self, reader: Reader) -> None:
        edges = [reader.double(-math.inf, math.inf) for _ in range(2)]
        rests = [reader.double(-(2.0**53)) if reader.version > 1 else 0 for _ in range(2)]
        self._least, self._greatest = map(_joined, edges, rests)
        self._are_whole = bool(reader.varint(1))
        totals = []
        for _ in range(2):
            zeros, digits = reader.varint(4400), reader.blob()
            expect(len(digits) <= 550, "a sum is too large")
            totals.append(int.from_bytes(digits, "little", signed=True) << zeros)
        self._sum, self._squares = totals
        if reader.version == 1:
            self._buckets = {
                reader.signed_varint(): reader.varint() for _ in range(reader.varint())
            }
        else:
            self._buckets = {bucket: reader.varint() for bucket in reader.rising()}
        expect(sum(self._buckets.values()) == self.records, "the buckets do not add up")
        expect(self.records * self._squares >= self._sum**2, "the variance is negative")
        is_ordered = -_LARGEST <= self._least <= self._greatest <= _LARGEST
        expect(is_ordered or not self.records, "the least value is above the greatest")


def _joined(value: float, remainder: float) -> float:
    return int(value) + int(remainder) if remainder else value


def _shown(value: float) -> float:
    """Returns a whole number of up to 64 bits as an int, so that all its digits are printed."""
    return int(value) if abs(value) <= 2**64 and value == int(value) else value


def _exp(power: float) -> float:
    return math.exp(power) if power < math.log(_LARGEST) else _LARGEST


def _ratio(numerator: int, denominator: int) -> float | None:
    """Divides with correct rounding, to an int if it can, and gives None on overflow."""
    if numerator % denominator == 0 and abs(numerator) < denominator << 63:
        return numerator // denominator
    return numerator / denominator if abs(numerator) // denominator < _LARGEST else None
