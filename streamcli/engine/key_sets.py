"""The sets that `filter` looks keys up in: exact ones, and filters that let a few others pass."""

import sys
from typing import Protocol

from streamcli import kernels
from streamcli.columns.arrays import Hashes
from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows
from streamcli.engine.spooling import Spool
from streamcli.sketches.membership.bloom import FP_RATE, LEAST_CAPACITY, ScalableBloomFilter

MOST_EXACT_KEYS = 4_000_000


class Membership(Protocol):
    """A set that never misses a key that it holds."""

    def members(self, batch: Batch) -> Rows:
        """Returns the rows whose key may be in the set."""

    def rate(self) -> float:
        """Returns the chance that a key which is not in the set is taken for a member."""


class ExactSet:
    """A set that keeps its keys, and so has no false positives."""

    def __init__(self) -> None:
        self.keys = kernels.KeySet()

    def members(self, batch: Batch) -> Rows:
        """Returns the rows whose key is in the set."""
        keys = batch.text("keys")
        return self.keys.find(keys.data, keys.spans, batch.raw("hashes"))

    def rate(self) -> float:
        """Returns 0, since no other key is taken for a member."""
        return 0.0


class SetBuilder:
    """Collects keys in an exact set, and moves them to a Bloom filter if they become too many.

    With `fp_rate` it builds a Bloom filter from the start, and if it `stays_exact` it never does.

    Attributes:
        has_overflowed: Whether the keys were too many for the exact set.
    """

    def __init__(self, fp_rate: float | None, *, stays_exact: bool) -> None:
        self._fp_rate = fp_rate or FP_RATE
        self._limit = sys.maxsize if stays_exact else MOST_EXACT_KEYS
        self._held: ExactSet | Spool = Spool(self._sized_filter) if fp_rate else ExactSet()
        self.has_overflowed = False

    def update(self, batch: Batch) -> None:
        """Adds the keys of a batch."""
        if isinstance(self._held, ExactSet):
            keys, exact = batch.text("keys"), self._held.keys
            taken = exact.add(keys.data, keys.spans, batch.raw("hashes"), self._limit)
            if len(exact) <= self._limit:
                return
            self._held, self.has_overflowed = Spool(self._sized_filter), True
            self._held.update(Batch(len(exact), hashes=Hashes(exact.hashes())))
            batch = batch.part(taken, batch.count)
        self._held.update(batch)

    def finish(self) -> Membership:
        """Returns the set of all keys that were added."""
        return self._held if isinstance(self._held, ExactSet) else self._held.finish()

    def _sized_filter(self, keys: int, *, is_all: bool) -> ScalableBloomFilter:
        capacity = max(keys, LEAST_CAPACITY) if is_all else None
        return ScalableBloomFilter(capacity, self._fp_rate).expecting(keys)
