"""One array of a Bloom filter (Bloom 1970), and the arithmetic of its size and rate."""

from __future__ import annotations

import math
from contextlib import suppress

from streamcli import kernels
from streamcli.kernels.buffers import Bytes

MOST_HASHES = 64


def hashes_for(rate: float) -> int:
    return min(max(round(-math.log2(rate)), 1), MOST_HASHES)


def cells_for(keys: int, rate: float, hashes: int) -> int:
    """Solves rate = (1 - e^(-hashes*keys/cells))^hashes."""
    return math.ceil(-hashes * keys / math.log1p(-(rate ** (1 / hashes))))


class Layer:
    def __init__(
        self, size: int, hashes: int, counting: bool, limit: int, cells: memoryview | None = None
    ) -> None:
        self.size, self.hashes, self.counting = size, hashes, counting
        self.shape = (size, hashes, counting)
        self.limit = limit  # it takes no more keys once this many cells are set
        self.cells = _zeros(byte_size(size, counting)) if cells is None else cells
        self.filled = 0 if cells is None else self.filled_with(self)

    def add(self, hashes: Bytes) -> tuple[int, bytes]:
        """How many keys it had room for, and the rows of those that were new."""
        room = self.limit - self.filled
        done, filled, fresh = kernels.bloom_add(self.cells, self.shape, hashes, room)
        self.filled += filled
        return done, fresh

    def remove(self, hashes: Bytes) -> int:
        removed, cleared = kernels.bloom_remove(self.cells, self.shape, hashes)
        self.filled -= cleared
        return removed

    def find(self, hashes: Bytes) -> bytes:
        return kernels.bloom_find(self.cells, self.shape, hashes)

    def filled_with(self, other: Layer) -> int:
        return kernels.bloom_filled(self.cells, other.cells, counting=self.counting)

    def absorb(self, other: Layer) -> None:
        kernels.bloom_merge(self.cells, other.cells, counting=self.counting)
        self.filled = self.filled_with(self)

    def rate(self) -> float:
        return (self.filled / self.size) ** self.hashes

    def keys(self) -> tuple[float, float]:
        """How many keys the set cells point to, and the standard deviation of that."""
        if self.filled >= self.size:
            return math.inf, 0
        load = -math.log1p(-self.filled / self.size)
        deviation = math.sqrt(self.size * max(math.expm1(load) - load, 0))
        return self.size * load / self.hashes, deviation / self.hashes


def _zeros(size: int) -> memoryview:
    """On small pages, finding the page of a cell takes longer than reading the cell."""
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


def byte_size(size: int, counting: bool) -> int:
    return size if counting else (size + 7) // 8
