"""Sizes a Bloom filter in one pass, the same from a pipe as from a file.

The keys' hashes wait in a temporary file while a HyperLogLog counts them. Past 256 MiB the
filter is sized for twice what has come so far, and grows from there.
"""

from tempfile import SpooledTemporaryFile
from typing import Protocol

from streamcli.columns.arrays import Hashes
from streamcli.columns.batch import Batch
from streamcli.sketches.distinct.hll import HyperLogLog
from streamcli.sketches.membership.bloom import ScalableBloomFilter
from streamcli.sketches.membership.temporary import explaining_failure, temporary_folder

MOST_KEYS = 1 << 24
_IN_MEMORY = 1 << 21
_REPLAYED = 1 << 16


class FilterFactory(Protocol):
    """Makes the filter that a spool fills."""

    def __call__(self, keys: int, *, is_all: bool) -> ScalableBloomFilter:
        """Returns a filter with room for that many keys. Unless that `is_all`, more may come."""


class Spool:
    """Holds the hashes of keys until their number is known, and then fills a filter with them."""

    def __init__(self, make: FilterFactory) -> None:
        self._make = make
        self._filter: ScalableBloomFilter | None = None
        self._keys = HyperLogLog(precision=16)
        self._hashes = SpooledTemporaryFile(_IN_MEMORY, buffering=0, dir=temporary_folder())  # noqa: SIM115

    def update(self, batch: Batch) -> None:
        """Holds the keys of a batch, or adds them to the filter once the spool is full."""
        if not self._filter:
            room = min(MOST_KEYS - self._keys.records, batch.count)
            self._hold(batch.part(0, room))
            if room == batch.count:
                return
            batch = batch.part(room, batch.count)
        self.finish(is_all=False).update(batch)

    def _hold(self, batch: Batch) -> None:
        self._keys.update(batch)
        with explaining_failure("build the filter with bloom-build --capacity"):
            rest = memoryview(batch.raw("hashes"))
            while rest:
                rest = rest[self._hashes.write(rest) :]

    def finish(self, *, is_all: bool = True) -> ScalableBloomFilter:
        """Makes and fills the filter if that is still to do, and returns it."""
        if not self._filter:
            keys = int(self._keys.distinct(0.999).upper)
            self._filter = self._make(keys if is_all else 2 * keys, is_all=is_all)
            self._hashes.seek(0)
            while hashes := self._hashes.read(Hashes.width * _REPLAYED):
                self._filter.update(Batch(len(Hashes(hashes)), hashes=Hashes(hashes)))
            self._hashes.close()
        return self._filter
