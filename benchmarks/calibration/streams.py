"""Streams of text keys whose true counts are known."""

from functools import lru_cache

import numpy as np

from streamcli.columns.arrays import Numbers
from streamcli.columns.batch import Batch
from streamcli.columns.text import Text

SHAPES = ("uniform", "zipf", "sequential", "sorted", "dominant", "ties")
_WIDTH = 16


@lru_cache(maxsize=1)
def _numerals(count: int) -> np.ndarray:
    text = "".join(f"{number:016}" for number in range(count)).encode()
    return np.frombuffer(bytearray(text), "S8").reshape(count, 2)


def batch_of(numbers: np.ndarray, universe: int, salt: int) -> Batch:
    """Keys are a salt and a numeral. The hash has one seed, so salt makes trials independent."""
    table = _numerals(universe)
    table[:, 0] = b"%08x" % salt
    starts = numbers.astype(np.uint32) * _WIDTH
    keys = Text(table.tobytes(), np.stack([starts, starts + _WIDTH], 1).tobytes())
    return Batch(len(numbers), records=keys, keys=keys, hashes=keys.hashed())


def address_batch(addresses: np.ndarray) -> Batch:
    """The keys of `top --tree` for IPv4 addresses, which are given as numbers."""
    keys = np.empty(len(addresses), [("family", "u1"), ("address", ">u4")])
    keys["family"], keys["address"] = 4, addresses
    starts = np.arange(len(keys), dtype=np.uint32) * keys.itemsize
    spans = np.stack([starts, starts + keys.itemsize], 1)
    return Batch(len(keys), prefixes=Text(keys.tobytes(), spans.tobytes()))


class Stream:
    """`sorted` has the keys of `zipf`, the rarest first, which is hardest on counters.

    In `dominant` one key has half the records, and in `ties` each key has ten.
    """

    def __init__(self, shape: str, size: int, seed: int) -> None:
        self.size, self.seed = size, seed
        self.rng = np.random.default_rng([seed, size, SHAPES.index(shape)])
        if shape == "uniform":
            self.numbers = self.rng.integers(size, size=size)
        elif shape == "dominant":
            self.numbers = self.rng.integers(size // 10 + 1, size=size) * self.rng.integers(
                2, size=size
            )
        elif shape == "ties":
            self.numbers = self.rng.permutation(size) // 10
        elif shape == "sequential":
            self.numbers = np.arange(size)
        else:
            self.numbers = np.exp(self.rng.random(size) * np.log(size + 1)).astype(np.int64) - 1
        self.counts = np.bincount(self.numbers, minlength=size)
        if shape == "sorted":
            self.numbers = np.repeat(np.arange(size), self.counts)[::-1]
        self.distinct = np.count_nonzero(self.counts)
        self.batch = batch_of(self.numbers, size, int(self.rng.integers(1 << 32)))

    def count_of(self, key: bytes) -> int:
        return int(self.counts[int(key[8:])])

    def weighted(self, weights: np.ndarray) -> Batch:
        numbers = Numbers(weights.astype(np.float64).tobytes())
        return Batch(self.size, values=numbers, matches=numbers)

    def overlapping(self) -> list[tuple[Batch, np.ndarray]]:
        """The first and the last two thirds, with their counts."""
        third = self.size // 3
        return [
            (self.batch.part(a, b), np.bincount(self.numbers[a:b], minlength=self.size))
            for a, b in ((0, self.size - third), (third, self.size))
        ]
