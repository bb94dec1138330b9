"""HyperLogLog (Flajolet et al. 2007) with Ertl's estimator (arXiv:1702.01284).

The standard error is at most 1.04/sqrt(registers). Slots and values are those of Apache
DataSketches. While the sketch is small it keeps coupons, a key's low 58 hash bits under its
register value: they count exactly, and turn into registers without loss.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.errors import ParameterError
from streamcli.kernels.buffers import Bytes, packed, uint64s
from streamcli.sketches.answers import Estimate, Facts, Number, Question, bounded, exactly
from streamcli.sketches.base import Traits, lower_of_each
from streamcli.sketches.capabilities import Comparable
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.sizing import CONFIDENCE, precision_for, whole, z_score

ADDRESS_BITS = 58
FOREIGN_ADDRESS_BITS = 26  # all that the coupons of DataSketches have
_MOST_PRECISION = 26
_MOST_RANK = 63


class PrecisionParameters(NamedTuple):
    """The size of a sketch with 2^precision registers or rows, and the confidence of its bounds."""

    precision: int
    confidence: float


class HyperLogLog(Comparable):
    """Estimates the number of distinct keys, and counts exactly while there are few."""

    __slots__ = ("address_bits", "coupons", "registers")
    kind = "hll"
    traits = Traits(is_order_free=True, has_estimated_size=True, sized_by_error=("precision",))
    parameters: PrecisionParameters

    def __init__(
        self, error: float = 0.01, confidence: float = CONFIDENCE, precision: int | None = None
    ) -> None:
        needed = precision_for(error, confidence, 1.04)
        if precision is None:
            precision = needed
            if precision > _MOST_PRECISION:
                raise ParameterError(
                    f"--error {error:g} needs 2^{precision} registers, and hll has at most "
                    f"2^{_MOST_PRECISION}: allow a larger error, or use --algorithm exact"
                )
        precision = whole("precision", precision, 4, _MOST_PRECISION)
        super().__init__(PrecisionParameters(precision=precision, confidence=confidence))

    def _clear(self) -> None:
        self.coupons = kernels.WordSet()
        self.address_bits = ADDRESS_BITS
        self.registers: bytearray | None = None

    @property
    def size(self) -> int:
        """The number of registers."""
        return 1 << self.parameters.precision

    def _add(self, batch: Batch) -> None:
        if self.registers is not None:
            kernels.hll_add(self.registers, batch.raw("hashes"))
            return
        if batch.count > self.size >> 3:  # registers are faster, and may show coupons to be too few
            registers = self.as_registers(self.size)
            kernels.hll_add(registers, batch.raw("hashes"))
            if self.size - kernels.count_bytes(registers, 0) > self.size >> 3:
                self._keep_registers(registers)
                return
        self.add_coupons(kernels.hll_coupons(batch.raw("hashes"), self.address_bits))

    def add_coupons(self, coupons: Bytes) -> None:
        """Adds keys as coupons, and changes to registers once there are too many."""
        if self.registers is None:
            most = self.size >> 3  # they then take as many bytes as the registers
            self.coupons.add(coupons, most)
            if len(self.coupons) <= most:
                return
            self._keep_registers(self.as_registers(self.size))
        assert self.registers is not None
        kernels.hll_add_coupons(self.registers, coupons)

    def _keep_registers(self, registers: bytearray) -> None:
        self._clear()
        self.registers = registers

    def as_registers(self, size: int) -> bytearray:
        """Returns the state as a new array of `size` registers, at most as many as it has."""
        registers = bytearray(size)
        kernels.hll_add_coupons(registers, self.coupons.words(in_order=False))
        for start in range(0, len(self.registers or b""), size):
            kernels.max_bytes(registers, memoryview(self.registers or b"")[start : start + size])
        return registers

    def as_coupons(self, address_bits: int) -> bytes:
        """Returns the coupons, with their addresses cut to that many bits."""
        coupons = self.coupons.words(in_order=False)
        if address_bits == self.address_bits:
            return coupons
        kept = 63 << ADDRESS_BITS | (1 << address_bits) - 1
        return packed("Q", {coupon & kept for coupon in uint64s(coupons)})

    def _merge(self, other: Self) -> None:
        self.parameters = lower_of_each(self.parameters, other.parameters)
        if self.registers or other.registers:
            registers = self.as_registers(self.size)
            kernels.max_bytes(registers, other.as_registers(self.size))
            self._keep_registers(registers)
            return
        address_bits = min(self.address_bits, other.address_bits)
        coupons = other.as_coupons(address_bits)
        if address_bits < self.address_bits:
            coupons += self.as_coupons(address_bits)
            self.coupons, self.address_bits = kernels.WordSet(), address_bits
        self.add_coupons(coupons)

    def is_exact(self) -> bool:
        """Tells whether the sketch still counts exactly."""
        return self.registers is None and (self.address_bits == ADDRESS_BITS or not self.coupons)

    def size_for_ranking(self) -> float:
        """Returns the estimated number of distinct keys."""
        if self.registers is None:
            return len(self.coupons)
        return self.distinct(CONFIDENCE).estimate

    def distinct(self, confidence: float) -> Estimate:
        """Returns the number of distinct keys, with bounds at that confidence."""
        count = len(self.coupons)
        if self.is_exact():
            return Estimate(count, count, count, 1)
        if self.registers is None:
            collisions = count**2 / 6 / 2**self.address_bits  # two values agree one time in three
            unseen = collisions + z_score(confidence) * math.sqrt(collisions)
            return bounded(round(count + collisions), count, count + math.ceil(unseen), confidence)
        estimate = _ertl_estimate(self.registers)
        if not estimate:
            return exactly(0)
        factor = math.exp(z_score(confidence) * relative_error(estimate, self.size))
        lower, upper = math.floor(estimate / factor), math.ceil(estimate * factor)
        return bounded(round(estimate), lower, upper, confidence)

    def answer(self, question: Question) -> Number:
        """Answers with the number of distinct keys."""
        return Number(
            "distinct keys",
            self.distinct(question.confidence_or(self.parameters.confidence)),
            self.is_exact(),
        )

    def compare(self, other: Self, question: Question) -> Facts:
        """Estimates the overlap of two sets by inclusion and exclusion."""
        from streamcli.sketches.distinct.overlap import by_inclusion_exclusion, with_one_side_known

        union, a, b = self.empty(), self.empty(), other.empty()
        union.merge(self)
        union.merge(other)
        for folded, sketch in ((a, self), (b, other)):  # at one precision their errors cancel more
            folded.merge(sketch)
            folded.merge(union.empty())
        confidence = question.confidence_or(union.parameters.confidence)
        sizes = [each.distinct(confidence) for each in (a, b, union)]
        facts = by_inclusion_exclusion(*sizes)
        for small, large in ((a, b), (b, a)):
            if small.is_exact() and large.registers:
                outside = small._keys_outside(large.registers, confidence)
                return with_one_side_known(facts, sizes[0], sizes[1], outside, is_a=small is a)
        return facts

    def _keys_outside(self, registers: bytearray, confidence: float) -> Estimate:
        """Estimates how many of this exact sketch's keys are missing from another set.

        A key that would raise one of that set's registers is certainly missing. A missing key
        raises one only with some chance, by which the count is scaled up.
        """
        from streamcli.sketches.distinct.overlap import at_most, scaled_count

        size, coupons = len(registers), uint64s(self.coupons.words(in_order=False))
        raising = sum(coupon >> ADDRESS_BITS > registers[coupon % size] for coupon in coupons)
        chance = sum(kernels.count_bytes(registers, rank) / 2**rank for rank in range(64)) / size
        if not raising:
            most = math.log((1 - confidence) / 2) / math.log1p(-min(chance, 0.999))
            return bounded(0, 0, min(math.floor(most), len(coupons)), confidence)
        return at_most(scaled_count(raising, chance, confidence), len(coupons))

    def largest_payload(self) -> float:
        """Returns the most bytes that the registers or the coupons take."""
        return 2 * self.size + 64

    def _write(self, writer: Writer) -> None:
        writer.varint(0 if self.registers else self.address_bits)
        if self.registers:
            writer.blob(self.registers)
        else:
            writer.sorted_set(self.coupons.words(in_order=True))

    def _read(self, reader: Reader) -> None:
        address_bits = reader.varint()
        if not address_bits:
            self.registers = bytearray(reader.blob(self.size))
            expect(not self.registers.translate(None, bytes(range(64))), "a register is too high")
            return
        expect(address_bits in (ADDRESS_BITS, FOREIGN_ADDRESS_BITS), "unknown coupons")
        coupons = reader.sorted_set(self.size >> 3)
        expect(not coupons or uint64s(coupons)[0] >> ADDRESS_BITS, "a coupon has no value")
        self.address_bits = address_bits
        self.coupons.add(coupons)


def _ertl_estimate(registers: bytearray) -> float:
    """Estimates the number of keys from the registers.

    Ertl's correction for full registers is left out, since it matters only near 2^62 keys.
    """
    size = len(registers)
    empty = counted = kernels.count_bytes(registers, 0)
    if empty == size:
        return 0
    total = size * _sigma(empty / size)
    for rank in range(1, _MOST_RANK + 1):
        if counted < size:
            count = kernels.count_bytes(registers, rank)
            counted += count
            total += count * 2.0**-rank
    return size * size / (2 * math.log(2)) / total / (1 + (1.079 - 0.579 * empty / size) / size)


def _sigma(share: float) -> float:
    total, weight, before = share, 1, -1.0
    while total != before:
        share *= share
        before, total, weight = total, total + share * weight, 2 * weight
    return total


def relative_error(keys: float, size: int) -> float:
    """Returns the relative standard error for that many keys in `size` registers.

    It comes from the Fisher information of a register, and is well below 1.04/sqrt(size) while few
    registers are set.
    """
    load = keys / size
    information = below = slope_below = 0.0
    for rank in range(_MOST_RANK + 2):
        mean = load * 2.0**-rank
        at_most = math.exp(-mean)
        if at_most - below > 1e-12:
            information += (mean * at_most - slope_below) ** 2 / (at_most - below)
        below, slope_below = at_most, mean * at_most
    # The number of keys is fixed, not Poisson, which takes 1/keys off the variance.
    return math.sqrt(max(1 / (size * information) - 1 / keys, 0.5 / size)) if information else 1
