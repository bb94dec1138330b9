"""Updates of the distinct counters: HyperLogLog, k minimum values and Flajolet-Martin."""

import math
from itertools import count

from streamcli.kernels.buffers import Bytes, packed, pairs, uint64s
from streamcli.kernels.pure.hashing import draw, scale, unit


def hll_coupons(hashes: Bytes, address_bits: int) -> bytes:
    """Returns each hash's coupon: its register value in the top six bits, over h1's low bits."""
    mask = (1 << address_bits) - 1
    both = pairs(uint64s(hashes))
    return packed("Q", [h1 & mask | 65 - (h2 | 2).bit_length() << 58 for h1, h2 in both])


def hll_add(registers: bytearray, hashes: Bytes) -> None:
    """Raises each hash's register to its value, which is one more than the leading zeros of h2."""
    hll_add_coupons(registers, hll_coupons(hashes, 58))


def hll_add_coupons(registers: bytearray, coupons: Bytes) -> None:
    """Raises each coupon's register to the coupon's value."""
    mask = len(registers) - 1
    for coupon in uint64s(coupons):
        if coupon >> 58 > registers[coupon & mask]:
            registers[coupon & mask] = coupon >> 58


def count_bytes(registers: bytearray, value: int) -> int:
    """Returns how many registers hold `value`."""
    return registers.count(value)


def max_bytes(registers: bytearray, other: Bytes) -> None:
    """Raises each register to the value that it has in `other`."""
    registers[:] = bytes(map(max, registers, other))


def theta_values(hashes: Bytes, theta: int) -> bytes:
    """Returns the 63-bit hash values that are below `theta`."""
    return packed("Q", [h1 >> 1 for h1 in uint64s(hashes)[::2] if h1 >> 1 < theta])


def fm_add(registers: bytearray, hashes: Bytes) -> None:
    """Updates Flajolet-Martin registers. Each keeps 5 + R, for R leading zeros at the most.

    Every register has a hash function of its own. A key's values for all registers are drawn
    smallest first, so the drawing can stop as soon as they are too large to raise any.
    """
    size = len(registers)
    useless = math.ldexp(1, 4 - min(registers))
    for h1, h2 in pairs(uint64s(hashes)):
        value, has_changed = 0.0, False
        for turn in count():
            value -= math.log1p(-unit(draw(h2, turn))) / size
            if value >= useless:
                break
            slot, rank = scale(draw(h1, turn), size), 5 - math.frexp(value)[1]
            if rank > registers[slot]:
                registers[slot], has_changed = rank, True
        if has_changed:
            useless = math.ldexp(1, 4 - min(registers))


def theta_rows(hashes: Bytes, theta: int) -> bytes:
    """Returns the rows whose 63-bit hash value is below `theta`."""
    return packed("I", [row for row, word in enumerate(uint64s(hashes)[::2]) if word >> 1 < theta])
