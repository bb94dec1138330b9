"""Decide, as records stream past, which of them to print. Each gives rows of a batch."""

from collections.abc import Callable

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.kernels.buffers import ALWAYS
from streamcli.kernels.pure.hashing import draw

Chooser = Callable[[Batch], bytes]
_FIRST_LAYER = 1 << 20  # keys: 2 MB, and each further layer slows every lookup


def by_chance(rate: float, seed: int) -> Chooser:
    position, stirred = 0, draw(seed, 0)

    def choose(batch: Batch) -> bytes:
        nonlocal position
        position += batch.count
        return kernels.chance_rows(batch.count, stirred, position - batch.count, int(rate * ALWAYS))

    return choose


def by_key(rate: float, seed: int) -> Chooser:
    return lambda batch: kernels.keyed_rows(batch.raw("hashes"), seed, int(rate * ALWAYS))[0]


def first_of_each_key() -> Chooser:
    fingerprints = kernels.WordSet()
    return lambda batch: fingerprints.admit(batch.raw("hashes"))


def first_by_filter(fp_rate: float) -> Chooser:
    from streamcli.sketches.membership.bloom import ScalableBloomFilter

    seen = ScalableBloomFilter(fp_rate=fp_rate).expecting(_FIRST_LAYER)
    return lambda batch: seen.admit(batch.raw("hashes"))


def first_in_window(length: int, column: str | None) -> Chooser:
    """`column` has the times, unless the window is of records."""
    recent, position = kernels.RecentKeys(), 0

    def choose(batch: Batch) -> bytes:
        nonlocal position
        first, position = position, position + batch.count
        places = batch.raw(column) if column else kernels.marked_positions(None, batch.count, first)
        return recent.admit(batch.raw("hashes"), places, length)

    return choose
