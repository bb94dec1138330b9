"""Chooses the rows that enter a sample."""

import math

from streamcli.kernels.buffers import Bytes, doubles, packed, uint32s, uint64s
from streamcli.kernels.pure.hashing import draw, scale, unit

Skipping = tuple[int, float, int]  # the random state, Algorithm L's W, records left to pass over


def chance_rows(count: int, seed: int, position: int, threshold: int) -> bytes:
    """Returns the rows whose random draw is below `threshold`. The first is at `position`."""
    return packed("I", [row for row in range(count) if draw(seed, position + row) >> 1 < threshold])


def keyed_rows(hashes: Bytes, seed: int, threshold: int) -> tuple[bytes, bytes]:
    """Returns the rows whose key's tag is below the threshold, and their tags.

    The tag is a new mix of the hash, so that a distinct count of the sample is not biased.
    """
    tags = [draw(h1, seed) >> 1 for h1 in uint64s(hashes)[::2]]
    rows = [row for row, tag in enumerate(tags) if tag < threshold]
    return packed("I", rows), packed("Q", map(tags.__getitem__, rows))


def weighted_rows(
    hashes: Bytes, weights: Bytes, chain: int, threshold: float
) -> tuple[int, bytes, bytes]:
    """Returns the next random state, the rows with an exponential tag below `threshold`, and tags.

    Each record stirs the state, so shards with the same seed draw independently.
    """
    rows, tags = [], []
    for row, (h1, weight) in enumerate(zip(uint64s(hashes)[::2], doubles(weights), strict=True)):
        chain = draw(chain, h1)
        if weight > 0 and (tag := -math.log1p(-unit(chain)) / weight) < threshold:
            rows.append(row)
            tags.append(tag)
    return chain, packed("I", rows), packed("d", tags)


def reservoir_rows(count: int, size: int, state: Skipping) -> tuple[Skipping, bytes, bytes]:
    """Runs Algorithm L over `count` records, for a reservoir that is full.

    It returns the next state, the rows that enter the reservoir, and the slots that they take.
    """
    chain, level, wait = state
    rows, slots = [], []
    while wait < count:
        rows.append(wait)
        slots.append(scale(draw(chain, 0), size))
        level *= math.exp(math.log(unit(draw(chain, 1))) / size)
        wait += 1 + int(min(math.log(unit(draw(chain, 2))) / math.log1p(-level), 2.0**62))
        chain = draw(chain, 3)
    return (chain, level, wait - count), packed("I", rows), packed("I", slots)


def row_places(rows: Bytes, first: float) -> bytes:
    """Returns the places in the stream of some rows of a batch that starts at `first`."""
    return packed("d", [first + row for row in uint32s(rows)])


def draw_from_two(
    chain: int, first: tuple[Bytes, int], second: tuple[Bytes, int], count: int
) -> tuple[int, bytes]:
    """Draws a uniform sample of two streams from a sample of each, and returns the random state.

    Each side is the rows of its sample and the number of records in its stream. A side is drawn
    from in proportion to the records that it has left.
    """
    pools = [uint32s(rows).tolist() for rows, _ in (first, second)]
    left, drawn = [first[1], second[1]], []
    for _ in range(count):
        side = scale(chain := draw(chain, 0), sum(left)) >= left[0]
        left[side] -= 1
        pool = pools[side]
        pick = scale(chain := draw(chain, 0), len(pool))
        pool[pick], pool[-1] = pool[-1], pool[pick]
        drawn.append(pool.pop())
    return chain, packed("I", drawn)


def reservoir_level(chain: int, records: int, size: int) -> tuple[int, float]:
    """Draws the largest of the `size` smallest among `records` uniform numbers.

    That is Algorithm L's W. It is returned after the next random state.
    """
    log_of_rest = 0.0  # each number u in turn lowers log(1 - u)
    for taken in range(size):
        chain = draw(chain, 0)
        log_of_rest += math.log(unit(chain)) / (records - taken)
    return chain, -math.expm1(log_of_rest)
