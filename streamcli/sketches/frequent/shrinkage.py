"""Estimates the sizes of keys from their counts in a sample, without the bias of being picked.

Dividing a key's count by the sampling rate is unbiased for a key that was named beforehand. But the
keys with the highest counts are partly just the luckiest of many small ones. So this fits the
distribution of sizes that makes all the counts likeliest (Kiefer and Wolfowitz 1956, by EM), and
gives each key its mean size under that. A key that stands apart from the rest keeps its plain
estimate.
"""

import math
from collections.abc import Iterator, Mapping
from operator import mul

_LEAST_ROUNDS, _MOST_ROUNDS = 20, 1000
_MOST_PRODUCTS = 300_000  # over all rounds, which then take about 20 ms
# The square root of a count has a standard deviation of at most 1/2, whatever the key's size. So
# counts whose roots are this far apart hardly ever come from keys of one size.
_APART = 2.5


def estimated_sizes(keys_by_hits: Mapping[int, int], rate: float, least: int) -> dict[int, float]:
    """Returns the estimated size of a key for each count of hits from `least` up.

    `keys_by_hits` says how many keys have each count in a sample that was drawn at `rate`.
    """
    sizes: dict[int, float] = {}
    for counts in _clusters(sorted(keys_by_hits)):
        if counts[-1] < least:
            continue
        keys = [keys_by_hits[hits] for hits in counts]
        means = [counts[0] / rate] if keys == [1] else _mean_sizes(counts, keys, rate)
        sizes.update(zip(counts, means, strict=True))
    return sizes


def log_binomial(hits: int, size: int, rate: float) -> float:
    """Returns the logarithm of the chance that exactly `hits` of `size` items are sampled."""
    ways = math.lgamma(size + 1) - math.lgamma(hits + 1) - math.lgamma(size - hits + 1)
    return ways + hits * math.log(rate) + (size - hits) * math.log1p(-rate)


def _clusters(counts: list[int]) -> Iterator[list[int]]:
    """Cuts the sorted counts into runs that tell nothing about each other."""
    start = 0
    for end in range(1, len(counts) + 1):
        if end == len(counts) or math.sqrt(counts[end]) - math.sqrt(counts[end - 1]) > _APART:
            yield counts[start:end]
            start = end


def _grid(fewest: int, most: int, rate: float) -> list[int]:
    """Returns the sizes to try for such counts, at most half a standard deviation apart."""
    sizes = [1 if fewest == 1 else int(fewest / rate)]
    while (size := sizes[-1]) < most / rate:
        deviation = math.sqrt(size * (1 - rate) / rate)
        sizes.append(size + max(int(min(size / 4, deviation / 2)), 1))
    return sizes


def _mean_sizes(counts: list[int], keys: list[int], rate: float) -> list[float]:
    """Returns the posterior mean size for each count, of which there are that many `keys`."""

    def chance(hits: int, size: int) -> float:
        if hits > size or abs(math.sqrt(hits) - math.sqrt(size * rate)) > 2 * _APART:
            return 0
        is_seen = -math.expm1(size * math.log1p(-rate))  # a key without hits is not observed
        return math.exp(log_binomial(hits, size, rate)) / is_seen

    sizes = _grid(counts[0], counts[-1], rate)
    by_count = [[chance(hits, size) for size in sizes] for hits in counts]
    by_size = list(zip(*by_count, strict=True))
    weights = [1.0] * len(sizes)  # how many of the keys have each size
    # The fit starts flat and sharpens slowly, and only many keys justify a sharp one.
    rounds = min(sum(keys), _MOST_PRODUCTS // (len(counts) * len(sizes)), _MOST_ROUNDS)
    for _ in range(max(rounds, _LEAST_ROUNDS)):
        observed_to_expected = [
            observed / sum(map(mul, chances, weights))
            for observed, chances in zip(keys, by_count, strict=True)
        ]
        weights = [
            weight * sum(map(mul, chances, observed_to_expected))
            for weight, chances in zip(weights, by_size, strict=True)
        ]
    posteriors = (list(map(mul, chances, weights)) for chances in by_count)
    return [sum(map(mul, posterior, sizes)) / sum(posterior) for posterior in posteriors]
