"""The tables of the linear sketches, Count-Min and AMS, which are rows of doubles."""

from streamcli.kernels.buffers import Bytes, doubles, packed, pairs, uint64s
from streamcli.kernels.pure.hashing import probe


def counters_add(
    table: bytearray, depth: int, hashes: Bytes, weights: Bytes | None, *, is_signed: bool
) -> None:
    """Adds each key's weight to one counter in each of the `depth` rows.

    If the table `is_signed`, the top bit of the key's hash gives the weight a sign.
    """
    counters = doubles(table)
    width = len(counters) // depth
    weight_of = doubles(weights or b"")
    for row, (h1, h2) in enumerate(pairs(uint64s(hashes))):
        weight = (weight_of[row] if weights else 1) * (-1 if is_signed and h2 >> 63 else 1)
        for turn in range(depth):
            counters[turn * width + probe(h1, h2, turn, width)] += weight


def counters_least(table: Bytes, depth: int, hashes: Bytes) -> bytes:
    """Returns the least of each key's counters, which is Count-Min's estimate."""
    counters = doubles(table)
    width = len(counters) // depth
    least = (
        min(counters[turn * width + probe(h1, h2, turn, width)] for turn in range(depth))
        for h1, h2 in pairs(uint64s(hashes))
    )
    return packed("d", least)


def counters_merge(table: bytearray, other: Bytes, sign: float) -> None:
    """Adds another table of the same shape, multiplied by `sign`."""
    counters = doubles(table)
    for cell, value in enumerate(doubles(other)):
        counters[cell] += sign * value
