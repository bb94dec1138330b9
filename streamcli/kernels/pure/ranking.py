"""The kernel that chooses the keys which each group's ranking lists."""

from itertools import pairwise

from streamcli.kernels.buffers import Bytes, Doubt, doubles, packed, uint32s
from streamcli.kernels.pure.columns import values_of


def rank_candidates(
    candidates: tuple[Bytes, Bytes, Bytes, Bytes, Bytes],
    ends: Bytes,
    floors: Bytes,
    records: Bytes,
    cutoffs: Bytes | None,
    k: int,
) -> tuple[bytes, ...]:
    """Lists the `k` heaviest candidates of each group, or all for 0, whose bounds reach its cutoff.

    The candidates are a buffer and spans of keys, with their estimates and their lower and upper
    bounds. Those of a group are one run of rows, which stops at its entry in `ends`. A group's
    floor is the most that a key outside its candidates can have. If its `records` is not 0, its
    counts are sums of that many weights, so bounds move outward by what rounding may have cost.

    Five columns are returned for the listed keys: their rows, where each group's rows end, their
    estimates, and their lower and upper bounds. Three follow with a row for each group: the highest
    upper bound of a key that is not listed, the same moved outward, and a `Doubt`.
    """
    keys = values_of(*candidates[:2])
    estimates, lowers, uppers = map(doubles, candidates[2:])
    rows, listed_ends, doubts = list[int](), [], []
    numbers: list[list[float]] = [[], [], [], [], []]
    for group, (start, end) in enumerate(pairwise([0, *uint32s(ends)])):
        floor, weights = doubles(floors)[group], doubles(records)[group]
        cutoff = 0 if cutoffs is None else doubles(cutoffs)[group]
        listed = [
            row
            for row in range(start, end)
            if cutoffs is None or _outward(uppers[row], 1, weights) >= cutoff
        ]
        listed = sorted(listed, key=lambda row: (-estimates[row], keys[row]))[: k or None]
        unlisted = max([floor, *(uppers[row] for row in {*range(start, end)} - {*listed})])
        if cutoffs is not None and floor and floor >= cutoff:
            doubts.append(Doubt.MAY_BE_MISSING)
        elif k and unlisted > (lowers[listed[-1]] if len(listed) == k else cutoff):
            doubts.append(Doubt.UNLISTED_MAY_BE_AHEAD)
        elif k and any(lowers[above] < uppers[below] for above, below in pairwise(listed)):
            doubts.append(Doubt.BOUNDS_OVERLAP)
        else:
            doubts.append(Doubt.NONE)
        for row in listed:
            lower, upper = _outward(lowers[row], -1, weights), _outward(uppers[row], 1, weights)
            numbers[0].append(min(max(estimates[row], lower), upper))
            numbers[1].append(lower)
            numbers[2].append(upper)
        numbers[3].append(unlisted)
        numbers[4].append(_outward(unlisted, 1, weights))
        rows += listed
        listed_ends.append(len(rows))
    columns = (packed("d", column) for column in numbers)
    return packed("I", rows), packed("I", listed_ends), *columns, bytes(doubts)


def _outward(bound: float, side: int, records: float) -> float:
    is_exact = not records or bound * 1024 % 1 == 0  # halves and quarters add without rounding
    return bound if is_exact else bound + side * (abs(bound) * (records + 1) * 2**-52)
