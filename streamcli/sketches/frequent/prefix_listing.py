"""Chooses the prefixes that `top --tree` lists, and bounds their weights.

The choice goes from the leaves up, by the weight of a prefix that is not yet listed. A path is
listed as soon as that reaches the cutoff. A network must also stand out from its sibling, the other
half of the next wider network. Without that rule, an evenly used /20 would be listed as a few
arbitrary parts, and all the ordinary traffic as dozens of wide networks.
"""

from __future__ import annotations

from array import array
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from ipaddress import IPv4Address, IPv6Address
from itertools import accumulate
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.figures import Figures, tidy
from streamcli.columns.rows import Rows
from streamcli.columns.text import Text
from streamcli.kernels.buffers import doubles
from streamcli.kernels.prefixes import (
    IPV4_ROOT,
    IPV6_ROOT,
    PATH_DEPTH,
    PATH_ROOT,
    SUBNET_BYTES,
    level_of,
    parent_of,
)
from streamcli.sketches.answers import (
    Estimate,
    Estimates,
    Nesting,
    Question,
    RankedKeys,
    Ranking,
    bounded,
)
from streamcli.sketches.frequent.ranking import cutoff_of
from streamcli.sketches.tallied import Counters

DEFAULT_THRESHOLD = 0.01
_AFTER_ALL = b"\xff" * 17  # appended to a key, it sorts after every key that starts with that one
_TIMES_ITS_SIBLING = 4
_FLOORS_IN_A_CUTOFF = 20  # with fewer, the counters are too coarse to place a prefix


class Level(NamedTuple):
    """The counters of one level, and the most that a key without a counter has lost upwards."""

    counters: Counters
    floor: float


class _Prefix(NamedTuple):
    """A prefix that is listed."""

    name: bytes
    held: float  # in the counters of itself and of all under it
    missed: float  # the most of its weight that the counters of wider prefixes can hold
    inside: list[_Prefix]  # the widest of the listed prefixes under it

    @property
    def own(self) -> float:
        """Its weight without that of the listed prefixes under it."""
        return self.held - sum(each.held for each in self.inside)


class _Subtree:
    """The weight under a prefix, and the widest prefixes that have been listed there."""

    __slots__ = ("held", "in_listed_halves", "listed", "unlisted")

    def __init__(self, held: float, listed: list[_Prefix], in_listed_halves: float = 0) -> None:
        self.held, self.listed = held, listed
        self.unlisted = held - sum([each.held for each in listed]) if listed else held
        # Of a network, this is the weight that listing its halves has taken.
        self.in_listed_halves = in_listed_halves

    @property
    def as_sibling(self) -> float:
        """The weight from which its sibling must stand out.

        A listed half still counts. Else one chance row in an unevenly used network would make the
        next wider sibling stand out, and so on, until the whole network was listed in pieces.
        """
        return self.unlisted + self.in_listed_halves

    def listed_as(self, name: bytes, missed: float) -> _Subtree:
        """Returns the subtree with its root listed too."""
        return _Subtree(self.held, [_Prefix(name, self.held, missed, self.listed)])


def _rows_in_order(keys: Text) -> Rows:
    """Sorts distinct keys by their bytes. A group table does that far quicker than `sorted`."""
    table = kernels.GroupTable()
    table.assign(keys.data, keys.spans, None)
    return table.ordered()


class _Counts:
    """The counters of all levels in the order of their keys, which keeps a subtree together."""

    def __init__(self, levels: Sequence[Level]) -> None:
        keys = Text.end_to_end([level.counters.keys for level in levels])
        order = _rows_in_order(keys)
        self.keys = keys.take(order).values()
        seen = b"".join([level.counters.seen for level in levels])
        missed = b"".join([level.counters.missed for level in levels])
        self._seen = doubles(kernels.gather(seen, 8, order))
        self._missed = doubles(kernels.gather(missed, 8, order))
        self._sums = array("d", accumulate(self._seen, initial=0))
        self._floors = [level.floor for level in levels]

    def held_between(self, first: bytes, stop: bytes) -> float:
        """Returns the sum of the counters from the key `first` to just before `stop`."""
        return self._sums[bisect_left(self.keys, stop)] - self._sums[bisect_left(self.keys, first)]

    def only_key_between(self, first: bytes, stop: bytes) -> bytes:
        """Returns the key from `first` to just before `stop`, or b"" unless there is just one."""
        row = bisect_left(self.keys, first)
        return self.keys[row] if bisect_left(self.keys, stop, row) == row + 1 else b""

    def between(self, first: bytes, stop: bytes) -> Iterator[tuple[bytes, float]]:
        """Yields the keys from `first` to just before `stop`, with their counters."""
        for row in range(bisect_left(self.keys, first), bisect_left(self.keys, stop)):
            yield self.keys[row], self._seen[row]

    def _row_of(self, key: bytes) -> int | None:
        row = bisect_left(self.keys, key)
        return row if self.keys[row : row + 1] == [key] else None

    def seen(self, key: bytes) -> float:
        """Returns the counter of one key."""
        return 0 if (row := self._row_of(key)) is None else self._seen[row]

    def missed(self, siblings: Sequence[bytes]) -> float:
        """Returns the most that some keys with one parent can have lost upwards."""
        key = siblings[0]
        floor, rows = self._floors[level_of(key)], map(self._row_of, siblings)
        if not floor:
            return 0.0  # their table has never evicted a key
        evicted = sum(floor if row is None else self._missed[row] for row in rows)
        held_above = 0.0
        while len(key) > 1:
            key = parent_of(key)
            held_above += self.seen(key)
        return min(evicted, held_above)


class _Networks:
    """The search among the addresses of one family. A network is a number with so many bits."""

    def __init__(self, counts: _Counts, root: bytes, cutoff: float) -> None:
        self._counts, self._root, self._cutoff = counts, root, cutoff
        self._address_bits = 32 if root == IPV4_ROOT else 128

    def listed(self) -> list[_Prefix]:
        """Returns the widest of the networks to list."""
        return self._judged(0, 0, self._subtree(0, 0), sibling=0).listed

    def _keys(self, number: int, bits: int) -> tuple[bytes, bytes]:
        """Returns the first and the last key of the widest level that lies within a network."""
        spare = -bits % 8
        first, last = number << spare, (number + 1 << spare) - 1
        size = (bits + spare) // 8
        return self._root + first.to_bytes(size), self._root + last.to_bytes(size)

    def _subtree(self, number: int, bits: int) -> _Subtree:
        """Weighs a network, and lists what is heavy inside it. Its caller judges it as a whole."""
        first, last = self._keys(number, bits)
        stop = last + _AFTER_ALL
        held = self._counts.held_between(first, stop)
        if held < self._cutoff or bits == self._address_bits:
            return _Subtree(held, [])
        if bits == 8 * SUBNET_BYTES:  # only single addresses are counted inside an IPv6 subnet
            return _Subtree(held, list(self._heavy_addresses(first + b"\0", stop)))
        if self._root == IPV4_ROOT and len(key := self._counts.only_key_between(first, stop)) == 5:
            # A lone address is all that halving would find here, after up to 32 steps.
            name = self._name(int.from_bytes(key[1:]), self._address_bits)
            return _Subtree(held, []).listed_as(name, self._counts.missed([key]))
        low, high = self._subtree(2 * number, bits + 1), self._subtree(2 * number + 1, bits + 1)
        new_low = self._judged(2 * number, bits + 1, low, high.as_sibling)
        new_high = self._judged(2 * number + 1, bits + 1, high, low.as_sibling)
        taken = low.unlisted - new_low.unlisted + high.unlisted - new_high.unlisted
        are_networks = bits + 1 < self._address_bits
        return _Subtree(held, new_low.listed + new_high.listed, taken if are_networks else 0)

    def _heavy_addresses(self, first: bytes, stop: bytes) -> Iterator[_Prefix]:
        for key, seen in self._counts.between(first, stop):
            if seen >= self._cutoff:
                name = self._name(int.from_bytes(key[1:]), self._address_bits)
                yield _Prefix(name, seen, self._counts.missed([key]), [])

    def _judged(self, number: int, bits: int, subtree: _Subtree, sibling: float) -> _Subtree:
        """Lists a network if it is heavy. `sibling` is the weight to stand out from."""
        stands_out = bits == self._address_bits or subtree.unlisted >= _TIMES_ITS_SIBLING * sibling
        if subtree.unlisted < self._cutoff or not stands_out:
            return subtree
        first, last = self._keys(number, bits)
        keys = [first[:-1] + bytes([byte]) for byte in range(first[-1], last[-1] + 1)]
        if 0 < bits < 8 and not self._are_mostly_used(keys):
            return subtree
        return subtree.listed_as(self._name(number, bits), self._counts.missed(keys))

    def _are_mostly_used(self, keys: list[bytes]) -> bool:
        """Tells whether more than half of these networks have any weight.

        Unrelated networks share their first few bits by chance. A network wider than a /8 that
        merely spans them would look like a finding, so their weight is left to the root.
        """
        used = sum(self._counts.held_between(key, key + _AFTER_ALL) > 0 for key in keys)
        return 2 * used > len(keys)

    def _name(self, number: int, bits: int) -> bytes:
        kind = IPv4Address if self._root == IPV4_ROOT else IPv6Address
        address = kind(number << self._address_bits - bits)
        return (str(address) if bits == self._address_bits else f"{address}/{bits}").encode()


def _paths(counts: _Counts, levels: Sequence[Level], cutoff: float) -> list[_Prefix]:
    """Returns the widest of the paths to list."""
    if not counts.held_between(PATH_ROOT, b"0"):  # "0" is the byte after "/"
        return []
    held: dict[bytes, float] = {}
    listed: dict[bytes, list[_Prefix]] = {}
    for (keys, seen, _), _ in reversed(levels[: PATH_DEPTH + 1]):
        for path, count in zip(keys.values(), doubles(seen), strict=True):
            if path.startswith(PATH_ROOT):
                held[path] = held.get(path, 0) + count
        held_above: dict[bytes, float] = {}
        listed_above: dict[bytes, list[_Prefix]] = {}
        for path, weight in held.items():
            parent = parent_of(path)
            held_above[parent] = held_above.get(parent, 0) + weight
            if weight >= cutoff:
                subtree = _Subtree(weight, listed.get(path, []))
                if subtree.unlisted >= cutoff:
                    subtree = subtree.listed_as(path, counts.missed([path]))
                listed_above.setdefault(parent, []).extend(subtree.listed)
        held, listed = held_above, listed_above
    return listed.get(PATH_ROOT, [])


def _in_order(prefixes: list[_Prefix], depth: int = 0) -> Iterator[tuple[_Prefix, int]]:
    """Yields each prefix with its depth, the heaviest first, and then those inside it."""
    for prefix in sorted(prefixes, key=lambda each: (-each.held, each.name)):
        yield prefix, depth
        yield from _in_order(prefix.inside, depth + 1)


def _only(prefixes: list[_Prefix], names: set[bytes]) -> list[_Prefix]:
    """Returns a tree of the named prefixes. What was inside any other moves up in its place."""
    kept = []
    for prefix in prefixes:
        inside = _only(prefix.inside, names)
        kept += [prefix._replace(inside=inside)] if prefix.name in names else inside
    return kept


def _rounding(levels: Sequence[Level], total: float, records: int) -> float:
    """Returns how far a sum of counters may be off. Whole numbers add exactly."""
    are_whole = all(all(map(float.is_integer, doubles(each.counters.seen))) for each in levels)
    return 0 if are_whole and total.is_integer() else total * (records + 1) * 2**-50


def list_prefixes(
    levels: Sequence[Level], total: float, records: int, question: Question
) -> Ranking:
    """Lists the heavy prefixes as a tree. With -k, it keeps those whose own weight is largest."""
    if not question.has_cutoff:
        question = question._replace(threshold=DEFAULT_THRESHOLD)
    counts, rounding = _Counts(levels), _rounding(levels, total, records)
    cutoff = max(cutoff_of(question, total) - rounding, 2 * rounding, 5e-324)
    tree = [
        *_Networks(counts, IPV4_ROOT, cutoff).listed(),
        *_Networks(counts, IPV6_ROOT, cutoff).listed(),
        *_paths(counts, levels, cutoff),
    ]
    if question.k:
        by_own = sorted((prefix for prefix, _ in _in_order(tree)), key=lambda each: -each.own)
        tree = _only(tree, {prefix.name for prefix in by_own[: question.k]})

    def estimate(held: float, less: float, more: float) -> Estimate:
        return bounded(held, max(held - less - rounding, 0), held + more + rounding, 1)

    rows = list(_in_order(tree))
    weights = [estimate(prefix.held, 0, prefix.missed) for prefix, _ in rows]
    own_weights = [
        estimate(prefix.own, sum(each.missed + rounding for each in prefix.inside), prefix.missed)
        for prefix, _ in rows
    ]
    nesting = Nesting(Estimates.of(own_weights), Figures.of([depth for _, depth in rows]))
    items = RankedKeys(Text.of([prefix.name for prefix, _ in rows]), Estimates.of(weights), nesting)
    notes: tuple[str, ...] = ()
    if (floor := max(level.floor for level in levels)) * _FLOORS_IN_A_CUTOFF > cutoff:
        notes = (
            f"prefixes may be missing or too wide: up to {tidy(floor):,} of each may have been "
            "counted for a wider one; a smaller --error helps",
        )
    return Ranking(tidy(total), items, notes=notes)
