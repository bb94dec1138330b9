"""Sets of hash values."""

import sys

from streamcli.kernels.buffers import NO_TIME, Bytes, int64s, packed, uint64s


class WordSet:
    """A set of 64-bit words."""

    __slots__ = ("_words",)

    def __init__(self) -> None:
        self._words: set[int] = set()

    def __len__(self) -> int:
        return len(self._words)

    def add(self, words: Bytes, limit: int = sys.maxsize, /) -> None:
        """Adds words, and stops once the set holds more than `limit`."""
        for word in uint64s(words):
            if len(self._words) > limit:
                return
            self._words.add(word)

    def admit(self, hashes: Bytes, /, *, are_words: bool = False) -> bytes:
        """Adds the h1 of each hash, or each word, and returns the rows that were new."""
        fresh = []
        for row, word in enumerate(uint64s(hashes)[:: 1 if are_words else 2]):
            if word not in self._words:
                self._words.add(word)
                fresh.append(row)
        return packed("I", fresh)

    def words(self, *, in_order: bool) -> bytes:
        """Returns the members, sorted if `in_order`."""
        return packed("Q", sorted(self._words) if in_order else self._words)


class RecentKeys:
    """Remembers when each key last passed, until the newest time is two windows later."""

    def __init__(self) -> None:
        self._passes: dict[int, tuple[int, int]] = {}  # the time, and the newest time by then
        self._newest = NO_TIME
        self._tidy_at = 1024

    def __len__(self) -> int:
        return len(self._passes)

    def admit(self, hashes: Bytes, times: Bytes, window: int, /) -> bytes:
        """Returns the rows whose key has not passed within `window` of the row's time."""
        passed = []
        for row, (key, time) in enumerate(zip(uint64s(hashes)[::2], int64s(times), strict=True)):
            key = key or 1  # in C, 0 is an empty slot
            self._newest = max(self._newest, time)
            expired = self._newest - 2 * window
            if len(self._passes) >= self._tidy_at:
                self._passes = {k: last for k, last in self._passes.items() if last[1] > expired}
                self._tidy_at = 1024 + 2 * len(self._passes)
            last = self._passes.get(key)
            if last is None or last[1] <= expired or abs(time - last[0]) >= window:
                self._passes[key] = (time, self._newest)
                passed.append(row)
        return packed("I", passed)
