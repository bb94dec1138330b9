"""An exact set of texts."""

from streamcli.kernels.buffers import Bytes, laid_out, packed
from streamcli.kernels.pure.columns import values_of
from streamcli.kernels.pure.hashing import hash_keys


class KeySet:
    """A set of texts, which are compared byte for byte.

    `hashes` must be what `hash_keys` gives for the column. Several threads may call `find` at
    once, but none of them while keys are being added.
    """

    __slots__ = ("_keys",)

    def __init__(self) -> None:
        self._keys: dict[bytes, None] = {}

    def __len__(self) -> int:
        return len(self._keys)

    def add(self, data: Bytes, spans: Bytes, hashes: Bytes, limit: int, /) -> int:
        """Adds keys until the set holds more than `limit`, and returns how many rows it took."""
        taken = 0
        for key in values_of(data, spans):
            if len(self._keys) > limit:
                break
            self._keys[key] = None
            taken += 1
        return taken

    def find(self, data: Bytes, spans: Bytes, hashes: Bytes, /) -> bytes:
        """Returns the rows whose key is in the set."""
        keys = enumerate(values_of(data, spans))
        return packed("I", [row for row, key in keys if key in self._keys])

    def hashes(self) -> bytes:
        """Returns the hash of each key, in the order in which the keys first came."""
        return hash_keys(*laid_out(list(self._keys)))
