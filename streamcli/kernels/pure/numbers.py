"""Adds up columns of numbers."""

import math

from streamcli.kernels.buffers import MASK, Bytes, doubles, packed


def first_negative(values: Bytes) -> int | None:
    """Returns the first row with a negative value, or None."""
    return next((row for row, value in enumerate(doubles(values)) if value < 0), None)


def add_weights(weights: Bytes, total: float, volume: float) -> tuple[float, float, bool]:
    """Adds weights to a running `total`, and their absolute values to `volume`.

    It returns both, and whether the volume passed 2^53, beyond which sums are not exact.
    """
    is_too_large = False
    for weight in doubles(weights):
        is_too_large |= abs(weight) > 2.0**53 - volume
        total += weight
        volume += abs(weight)
    return total, volume, is_too_large


def counts_of(counts: Bytes | None, rows: int) -> list[int]:
    """Returns how many records each row stands for, which is one if `counts` is None."""
    return [1] * rows if counts is None else list(map(int, doubles(counts)))


def exact_sums(values: Bytes, counts: Bytes | None) -> tuple[float, float, bool, int, bytes]:
    """The least and greatest value, whether all are whole, and unrounded sums and squares.

    A value is a mantissa times 2^(shift - 1074). Returns the first shift and, from there, 48
    bytes for each: the sum of its mantissas, and of the low and the high words of their squares.
    Each value is added as often as `counts` says.
    """
    bins: dict[int, list[int]] = {}
    for value, count in zip(doubles(values), counts_of(counts, len(values) // 8), strict=True):
        if not value:
            continue
        shift = max(math.frexp(value)[1] + 1021, 0)
        mantissa = int(math.ldexp(value, 1074 - shift))
        sums = bins.setdefault(shift, [0, 0, 0])
        sums[0] += count * mantissa
        sums[1] += count * (mantissa * mantissa & MASK)
        sums[2] += count * (mantissa * mantissa >> 64)
    first, last = min(bins, default=0), max(bins, default=-1)
    words = (word for shift in range(first, last + 1) for word in bins.get(shift, (0, 0, 0)))
    least = min(doubles(values), default=math.inf) + 0.0
    greatest = max(doubles(values), default=-math.inf) + 0.0
    table = b"".join(word.to_bytes(16, "little", signed=True) for word in words)
    return least, greatest, all(map(float.is_integer, doubles(values))), first, table


def log_buckets(values: Bytes, log_ratio: float) -> bytes:
    """Returns DDSketch buckets, numbered in the order of their values: 0 for 0, ±2^32 for ±1."""

    def bucket(size: float) -> int:
        return math.ceil(math.log(size) / log_ratio) + (1 << 32) if size else 0

    return packed("q", [-bucket(-each) if each < 0 else bucket(each) for each in doubles(values)])
