"""The counters of Misra-Gries, sticky sampling and exact counts."""

from __future__ import annotations

import math
import struct

from streamcli.kernels.buffers import ALWAYS, MASK, Bytes, doubles, laid_out, packed
from streamcli.kernels.prefixes import level_of, parent_of
from streamcli.kernels.pure.columns import values_of
from streamcli.kernels.pure.hashing import GOLDEN, draw, unit

_FIRST_SALT, _SECOND_SALT = 0x87C37B91114253D5, 0x4CF5AD432745937F
_LONGEST_INLINE = 15


def tally_keys(data: Bytes, spans: Bytes) -> bytes:
    """Returns each key in the 16 bytes by which the compiled table compares it.

    A short key is padded, and ends with its length. A long key is a hash, its length, and a mark.
    """
    return b"".join(
        key.ljust(_LONGEST_INLINE, b"\0") + bytes([len(key)])
        if len(key) <= _LONGEST_INLINE
        else struct.pack("<IIQ", _hash_of_long(key), len(key), 1 << 63)
        for key in values_of(data, spans)
    )


def _hash_of_long(key: bytes) -> int:
    total, starts = len(key), [0, *range(16, len(key) - 16, 16), len(key) - 16]
    for number, start in enumerate(starts):
        low, high = struct.unpack_from("<QQ", key, start)
        product = (low ^ (_FIRST_SALT + number * GOLDEN) & MASK) * (high ^ _SECOND_SALT)
        total += (product & MASK) ^ (product >> 64)
    return (total * GOLDEN & MASK) >> 32


class Tally:
    """For each key, what was seen since it entered and the most it can have had before.

    `floor` is the most that a key outside the table can have. With `keep`, a table that
    reaches twice that size drops its lighter half and raises the floor.
    """

    __slots__ = ("_counters",)

    def __init__(self) -> None:
        self._counters: dict[bytes, list[float]] = {}

    def __len__(self) -> int:
        return len(self._counters)

    def count(
        self,
        data: Bytes,
        spans: Bytes,
        weights: Bytes | None,
        keep: int = 0,
        floor: float = 0.0,
        chance: tuple[int, int, int] = (0, 0, ALWAYS),
        packed_keys: Bytes | None = None,
        /,
    ) -> float:
        """Counts keys and returns the floor.

        `chance` is a seed, a position, and the threshold that a new key's draw must be below.
        `packed_keys` is the result of `tally_keys`, which only saves the compiled kernel some work.
        """
        seed, position, threshold = chance
        weight_of = doubles(weights or b"")
        for row, key in enumerate(values_of(data, spans)):
            weight = weight_of[row] if weights else 1.0
            if counter := self._counters.get(key):
                counter[0] += weight
            elif weight > 0 and (
                threshold >= ALWAYS or draw(seed, position + row) >> 1 < threshold
            ):
                self._counters[key] = [weight, floor]
                floor = self._shrink(keep, floor)
        return floor

    def count_prefixes(
        self,
        below: tuple[Tally, ...],
        data: Bytes,
        spans: Bytes,
        weights: Bytes | None,
        keep: int,
        floors: Bytes,
        packed_keys: Bytes | None = None,
        /,
    ) -> bytes:
        """Counts keys in a tree of prefixes, and returns the new floor of each level.

        This table has the roots, and those `below` the other levels. When one reaches twice `keep`,
        the counts of its lighter half move at once to their parents, in order of entry. Tables that
        a merge has left too full are cut first, from the top down.
        """
        tables, floor_of = (self, *below), list(doubles(floors))

        def add(level: int, key: bytes, weight: float) -> None:
            if counter := tables[level]._counters.get(key):
                counter[0] += weight
            elif weight > 0:
                tables[level]._counters[key] = [weight, floor_of[level]]
                evict_if_full(level)

        def evict_if_full(level: int) -> None:
            table, before = tables[level], tables[level]._counters
            if level and len(table) >= 2 * keep:
                floor_of[level] = table._shrink(keep, floor_of[level])
                for key, (seen, _) in before.items():
                    if key not in table._counters:
                        add(level - 1, parent_of(key), seen)

        for level in range(len(tables)):
            evict_if_full(level)
        weight_of = doubles(weights or b"")
        for row, key in enumerate(values_of(data, spans)):
            if key:
                add(level_of(key), key, weight_of[row] if weights else 1.0)
        return packed("d", floor_of)

    def compact(self) -> None:
        """Compiled, this packs the table until it is next changed."""

    def put(self, key: bytes, seen: float, missed: float, /) -> None:
        """Sets the counter of a key, which enters the table if it is new."""
        self._counters[key] = [float(seen), float(missed)]

    def absorb(self, other: Tally, keep: int, floor: float, other_floor: float, /) -> float:
        """Adds another table's counts, and returns the joint floor."""
        for key, counter in self._counters.items():
            if key not in other._counters:
                counter[1] += other_floor
        for key, (seen, missed) in list(other._counters.items()):
            if mine := self._counters.get(key):
                self.put(key, mine[0] + seen, mine[1] + missed)
            else:
                self.put(key, seen, missed + floor)
        return self._shrink(keep, floor + other_floor)

    def thin(self, seed: int, rate: float, /) -> None:
        """Makes the counts what they would be had keys entered at `rate`, half the old one.

        A fair coin says whether the key would still have entered when it did. If not, it loses
        that record, and one more for each toss at the new rate that fails.
        """
        for index, counter in enumerate(self._counters.values()):
            if (coins := draw(seed, index)) & 1:
                counter[0] -= 1 + math.floor(math.log(unit(coins)) / math.log1p(-rate))
        self._drop_up_to(0)

    def columns(self) -> tuple[bytes, bytes, bytes, bytes]:
        """Returns the keys in order of entry, as a buffer and spans, then seen and missed."""
        seen, missed = ([counter[at] for counter in self._counters.values()] for at in (0, 1))
        return *laid_out(list(self._counters)), packed("d", seen), packed("d", missed)

    def _shrink(self, keep: int, floor: float) -> float:
        if not keep or len(self._counters) < 2 * keep:
            return floor
        floor = sorted((a + b for a, b in self._counters.values()), reverse=True)[keep]
        self._drop_up_to(floor)
        return floor

    def _drop_up_to(self, floor: float) -> None:
        self._counters = {key: c for key, c in self._counters.items() if c[0] + c[1] > floor}
