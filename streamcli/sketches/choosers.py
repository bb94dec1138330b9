"""Choosers decide which records to print as they stream past.

A chooser is a function that takes a batch and returns the rows to print.
"""

from collections.abc import Callable

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.kernels.buffers import ALWAYS
from streamcli.kernels.pure.hashing import draw

Chooser = Callable[[Batch], bytes]
_FIRST_LAYER = 1 << 20  # keys: 2 MB, and each further layer slows every lookup


def by_chance(rate: float, seed: int) -> Chooser:
    """Returns a chooser that keeps each record with the probability `rate`."""
    position, stirred = 0, draw(seed, 0)

    def choose(batch: Batch) -> bytes:
        nonlocal position
        position += batch.count
        return kernels.chance_rows(batch.count, stirred, position - batch.count, int(rate * ALWAYS))

    return choose


def by_key(rate: float, seed: int) -> Chooser:
    """Returns a chooser that keeps all records of that share of the keys."""
    return lambda batch: kernels.keyed_rows(batch.raw("hashes"), seed, int(rate * ALWAYS))[0]


def first_of_each_key() -> Chooser:
    """Returns a chooser that keeps the first record of each 64-bit fingerprint."""
    fingerprints = kernels.WordSet()
    return lambda batch: fingerprints.admit(batch.raw("hashes"))


def first_by_filter(fp_rate: float) -> Chooser:
    """Returns a chooser that keeps the first record of each key, by a Bloom filter."""
    from streamcli.sketches.membership.bloom import ScalableBloomFilter

    seen = ScalableBloomFilter(fp_rate=fp_rate).expecting(_FIRST_LAYER)
    return lambda batch: seen.admit(batch.raw("hashes"))


def first_in_window(length: int, column: str | None) -> Chooser:
    """Returns a chooser that lets a key pass again once `length` has gone by.

    `column` names the column of times, and is None if the length counts records.
    """
    recent, position = kernels.RecentKeys(), 0

    def choose(batch: Batch) -> bytes:
        nonlocal position
        first, position = position, position + batch.count
        places = batch.raw(column) if column else kernels.marked_positions(None, batch.count, first)
        return recent.admit(batch.raw("hashes"), places, length)

    return choose
