"""Decide, as records stream past, which of them to print. Each gives rows of a batch."""

from collections.abc import Callable

from streamcli import kernels
from streamcli.kernels.buffers import ALWAYS
from streamcli.kernels.pure.hashing import draw
from streamcli.reading.batch import Batch

Selector = Callable[[Batch], bytes]
_FIRST_LAYER = 1 << 20  # keys: 2 MB, and each further layer slows every lookup


def by_chance(rate: float, seed: int) -> Selector:
    position, stirred = 0, draw(seed, 0)

    def select(batch: Batch) -> bytes:
        nonlocal position
        position += batch.count
        return kernels.chance_rows(batch.count, stirred, position - batch.count, int(rate * ALWAYS))

    return select


def by_key(rate: float, seed: int) -> Selector:
    return lambda batch: kernels.keyed_rows(batch.hashes, seed, int(rate * ALWAYS))[0]


def first_of_each_key() -> Selector:
    fingerprints = kernels.WordSet()
    return lambda batch: fingerprints.admit(batch.hashes)


def first_by_filter(fp_rate: float) -> Selector:
    from streamcli.sketches.bloom import BloomFilter

    seen = BloomFilter(fp_rate=fp_rate).expecting(_FIRST_LAYER)
    return lambda batch: seen.admit(batch.hashes)


def first_in_window(length: int, counts_records: bool) -> Selector:
    recent, position = kernels.RecentKeys(), 0

    def select(batch: Batch) -> bytes:
        nonlocal position
        places = kernels.marked_positions(None, batch.count, position) if counts_records else None
        position += batch.count
        return recent.admit(batch.hashes, places or batch.times, length)

    return select
