"""MurmurHash3 x64 128 with seed 9001, and the values that sketches derive from it."""

from streamcli.kernels.buffers import MASK, Bytes
from streamcli.kernels.pure.columns import values_of

SEED = 9001
GOLDEN = 0x9E3779B97F4A7C15


def hash_keys(data: Bytes, spans: Bytes) -> bytes:
    """Returns the 128-bit hash of each value."""
    from mmh3 import mmh3_x64_128_digest

    return b"".join([mmh3_x64_128_digest(key, SEED) for key in values_of(data, spans)])


def scale(word: int, size: int) -> int:
    """Maps a 64-bit word evenly onto the range from 0 up to `size`."""
    return word * size >> 64


def probe(h1: int, h2: int, turn: int, size: int) -> int:
    """Returns the `turn`th of the places that a key has in a table of `size` cells."""
    word = (h1 + turn * (h2 | 1)) & MASK
    return scale((word ^ word >> 32) * GOLDEN & MASK, size)


def draw(seed: int, position: int) -> int:
    """Returns 64 random bits for a position, so that chance does not depend on block edges."""
    word = (seed + (position + 1) * GOLDEN) & MASK
    word = (word ^ word >> 33) * 0xFF51AFD7ED558CCD & MASK
    word = (word ^ word >> 33) * 0xC4CEB9FE1A85EC53 & MASK
    return word ^ word >> 33


def unit(word: int) -> float:
    """Maps a 64-bit word to a number strictly between 0 and 1."""
    return ((word >> 12) + 0.5) * 2.0**-52
