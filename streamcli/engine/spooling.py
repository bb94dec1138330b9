"""Sizes a Bloom filter in one pass, the same from a pipe as from a file.

The keys' hashes wait in a temporary file while a HyperLogLog counts them. Past 256 MiB the
filter is sized for twice what has come so far, and grows from there.
"""

from collections.abc import Callable
from tempfile import SpooledTemporaryFile

from streamcli.columns.arrays import Hashes
from streamcli.columns.batch import Batch
from streamcli.errors import StreamcliError
from streamcli.sketches.distinct.hll import HyperLogLog
from streamcli.sketches.membership.bloom import ScalableBloomFilter

MOST_KEYS = 1 << 24
_IN_MEMORY = 1 << 21
_REPLAYED = 1 << 16


class Spool:
    def __init__(self, make: Callable[[int, bool], ScalableBloomFilter]) -> None:
        """`make` is told how many keys to expect, and whether those are all."""
        self._make = make
        self._filter: ScalableBloomFilter | None = None
        self._keys = HyperLogLog(precision=16)
        self._hashes = SpooledTemporaryFile(_IN_MEMORY, buffering=0)  # noqa: SIM115

    def update(self, batch: Batch) -> None:
        if not self._filter:
            room = min(MOST_KEYS - self._keys.records, batch.count)
            self._hold(batch.part(0, room))
            if room == batch.count:
                return
            batch = batch.part(room, batch.count)
        self.finish(is_all=False).update(batch)

    def _hold(self, batch: Batch) -> None:
        self._keys.update(batch)
        try:
            rest = memoryview(batch.raw("hashes"))
            while rest:
                rest = rest[self._hashes.write(rest) :]
        except OSError as error:
            raise StreamcliError(
                f"cannot hold the keys in a temporary file while sizing the filter "
                f"({error.strerror}): set TMPDIR, or build it with bloom-build --capacity"
            ) from None

    def finish(self, is_all: bool = True) -> ScalableBloomFilter:
        if not self._filter:
            keys = int(self._keys.distinct(0.999).upper)
            self._filter = self._make(keys if is_all else 2 * keys, is_all)
            self._hashes.seek(0)
            while hashes := self._hashes.read(Hashes.width * _REPLAYED):
                self._filter.update(Batch(len(Hashes(hashes)), hashes=Hashes(hashes)))
            self._hashes.close()
        return self._filter
