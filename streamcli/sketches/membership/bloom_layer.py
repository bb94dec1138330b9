"""One array of a Bloom filter (Bloom 1970), and the arithmetic of its size and rate."""

from __future__ import annotations

import math
from contextlib import suppress

from streamcli import kernels
from streamcli.kernels.buffers import Bytes

MOST_HASHES = 64


def hashes_for(rate: float) -> int:
    """Returns the number of hash functions that reaches that rate in the fewest cells."""
    return min(max(round(-math.log2(rate)), 1), MOST_HASHES)


def cells_for(keys: int, rate: float, hashes: int) -> int:
    """Returns the cells needed, by solving rate = (1 - e^(-hashes*keys/cells))^hashes."""
    return math.ceil(-hashes * keys / math.log1p(-(rate ** (1 / hashes))))


class Layer:
    """An array of `size` cells, which are bits, or bytes in a counting filter."""

    def __init__(
        self, size: int, hashes: int, limit: int, cells: memoryview | None = None, *, counting: bool
    ) -> None:
        self.size, self.hashes, self.counting = size, hashes, counting
        self.shape = (size, hashes, counting)
        self.limit = limit  # it takes no more keys once this many cells are set
        self.cells = _zeros(byte_size(size, counting=counting)) if cells is None else cells
        self.filled = 0 if cells is None else self.filled_with(self)

    def add(self, hashes: Bytes) -> tuple[int, bytes]:
        """Adds keys until it is full. Returns how many it took, and the rows of those that were
        new.
        """
        room = self.limit - self.filled
        done, filled, fresh = kernels.bloom_add(self.cells, self.shape, hashes, room)
        self.filled += filled
        return done, fresh

    def remove(self, hashes: Bytes) -> int:
        """Takes keys out of a counting layer, and returns how many of them it held."""
        removed, cleared = kernels.bloom_remove(self.cells, self.shape, hashes)
        self.filled -= cleared
        return removed

    def find(self, hashes: Bytes) -> bytes:
        """Returns the rows whose keys may be in this layer."""
        return kernels.bloom_find(self.cells, self.shape, hashes)

    def filled_with(self, other: Layer) -> int:
        """Returns how many cells would be set after a merge with `other`."""
        return kernels.bloom_filled(self.cells, other.cells, counting=self.counting)

    def absorb(self, other: Layer) -> None:
        """Adds the keys of another layer of the same shape."""
        kernels.bloom_merge(self.cells, other.cells, counting=self.counting)
        self.filled = self.filled_with(self)

    def rate(self) -> float:
        """Returns the chance that a key which was never added is found."""
        return (self.filled / self.size) ** self.hashes

    def keys(self) -> tuple[float, float]:
        """Estimates the number of keys from the set cells, and gives the standard deviation too."""
        if self.filled >= self.size:
            return math.inf, 0
        load = -math.log1p(-self.filled / self.size)
        deviation = math.sqrt(self.size * max(math.expm1(load) - load, 0))
        return self.size * load / self.hashes, deviation / self.hashes


def _zeros(size: int) -> memoryview:
    """Allocates zeroed cells, on huge pages if there are many.

    On small pages, finding the page of a cell takes longer than reading the cell.
    """
    if size < 1 << 21:
        return memoryview(bytearray(size))
    import mmap

    try:
        pages = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
    except OSError:
        raise MemoryError from None
    with suppress(AttributeError, OSError):  # only Linux has them, and not always
        pages.madvise(mmap.MADV_HUGEPAGE)
    return memoryview(pages)


def byte_size(size: int, *, counting: bool) -> int:
    """Returns the bytes that `size` cells take."""
    return size if counting else (size + 7) // 8
