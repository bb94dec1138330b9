"""Sets of hash values."""

import sys

from streamcli.kernels.buffers import NO_TIME, Bytes, int64s, packed, uint32s, uint64s
from streamcli.kernels.pure.columns import values_of


class WordSet:
    """A set of 64-bit words."""

    __slots__ = ("_words",)

    def __init__(self) -> None:
        self._words: set[int] = set()

    def __len__(self) -> int:
        return len(self._words)

    def add(self, words: Bytes, limit: int = sys.maxsize, /) -> None:
        """Stops once the set holds more than `limit`."""
        for word in uint64s(words):
            if len(self._words) > limit:
                return
            self._words.add(word)

    def admit(self, hashes: Bytes, /, *, are_words: bool = False) -> bytes:
        """Adds each h1, or each word, and gives the rows that were new."""
        fresh = []
        for row, word in enumerate(uint64s(hashes)[:: 1 if are_words else 2]):
            if word not in self._words:
                self._words.add(word)
                fresh.append(row)
        return packed("I", fresh)

    def words(self, *, in_order: bool) -> bytes:
        return packed("Q", sorted(self._words) if in_order else self._words)


class RecentKeys:
    """When each key last passed. It is forgotten once the newest time is two windows on."""

    def __init__(self) -> None:
        self._passes: dict[int, tuple[int, int]] = {}  # the time, and the newest time by then
        self._newest = NO_TIME
        self._tidy_at = 1024

    def __len__(self) -> int:
        return len(self._passes)

    def admit(self, hashes: Bytes, times: Bytes, window: int, /) -> bytes:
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


class SmallGroups:
    """The records and up to 32 items of each group. One that was taken out stays known."""

    def __init__(self) -> None:
        self._numbers: dict[bytes, int] = {}
        self._groups: list[tuple[bytes, int, list[bytes]] | None] = []

    def __len__(self) -> int:
        return len(self._groups)

    def add(
        self,
        data: Bytes,
        spans: Bytes,
        hashes: Bytes,
        items: Bytes | None,
        item_spans: Bytes | None,
        excludes: bool,
        /,
    ) -> tuple[bytes, bytes]:
        """The rows that it did not take, and the groups that had no room for one.

        Items with spans are texts, which are all kept. Others are coupons of 8 bytes, each kept
        once. If it `excludes`, it only learns that these groups are kept elsewhere.
        """
        refused, outgrown = [], []
        if item_spans is None:
            values = [coupon.to_bytes(8, "little") for coupon in uint64s(items or b"")]
        else:
            values = values_of(items or b"", item_spans)
        for row, name in enumerate(values_of(data, spans)):
            if (number := self._numbers.setdefault(name, len(self._groups))) == len(self._groups):
                self._groups.append((name, 0, []))
            if excludes:
                self._groups[number] = None
            elif not (group := self._groups[number]):
                refused.append(row)
            else:
                is_new = values and (item_spans is not None or values[row] not in group[2])
                held = [*group[2], values[row]] if is_new else group[2]
                if len(held) <= 32:
                    self._groups[number] = (name, group[1] + 1, held)
                else:
                    refused.append(row)
                    outgrown.append(number)
        return packed("I", refused), packed("I", outgrown)

    def take(self, numbers: Bytes, /) -> list[tuple[bytes, int, list[bytes]]]:
        taken = []
        for number in uint32s(numbers):
            if group := self._groups[number]:
                taken.append(group)
            self._groups[number] = None
        return taken

    def larger_than(self, least: float, most: int, /) -> bytes:
        """The groups above that size. With `most`, only that many of the largest, and any ties."""
        sizes = [len(group[2]) or group[1] if group else -1 for group in self._groups]
        cut = sorted(sizes)[-most] if 0 < most < len(sizes) else 0
        return packed(
            "I", [n for n, size in enumerate(sizes) if size > least and size >= max(cut, 0)]
        )
