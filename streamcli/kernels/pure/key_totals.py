"""The keys of smallest hash, each with a sum or a range of its values, for `stats --each`."""

from streamcli.kernels.buffers import Bytes, doubles, packed, uint64s

Pair = tuple[float, float]


def merge_key_totals(
    held_words: Bytes,
    held_firsts: Bytes,
    held_seconds: Bytes,
    words: Bytes,
    firsts: Bytes,
    seconds: Bytes,
    theta: int,
    keep: int,
    /,
    *,
    are_ranges: bool,
) -> tuple[bytes, bytes, bytes, int]:
    """Adds rows to a sample of keys, and returns its three columns and its new theta.

    A row is the hash of a key and two doubles. These are the least and the greatest value if they
    `are_ranges`, and otherwise a rounded sum and what its rounding lost. A sum that overflows is
    not finite. The held rows have distinct hashes in rising order, and so has the result. It has
    the `keep` smallest hashes below `theta`, and if there are more, the next one is the new theta.
    """
    totals: dict[int, Pair] = {}
    for columns in ((held_words, held_firsts, held_seconds), (words, firsts, seconds)):
        pairs = zip(doubles(columns[1]), doubles(columns[2]), strict=True)
        for word, pair in zip(uint64s(columns[0]), pairs, strict=True):
            if word in totals:
                totals[word] = (_widened if are_ranges else _added)(totals[word], pair)
            elif word < theta:
                totals[word] = pair
    kept = sorted(totals)
    if len(kept) > keep:
        kept, theta = kept[:keep], kept[keep]
    new_firsts, new_seconds = (packed("d", [totals[word][at] for word in kept]) for at in (0, 1))
    return packed("Q", kept), new_firsts, new_seconds, theta


def _widened(held: Pair, added: Pair) -> Pair:
    return min(held[0], added[0]), max(held[1], added[1])


def _added(held: Pair, added: Pair) -> Pair:
    total, lost = _two_sum(held[0], added[0])
    return _two_sum(total, lost + (held[1] + added[1]))


def _two_sum(a: float, b: float) -> Pair:
    """Returns the rounded sum, and what the rounding lost (Knuth's TwoSum)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)
