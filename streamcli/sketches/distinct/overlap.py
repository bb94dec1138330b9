"""Estimates how two sets overlap, from their sizes or from a common sample of their keys."""

import math
from collections.abc import Set

from streamcli.sketches.answers import Estimate, Fact, Facts, bounded, exactly
from streamcli.sketches.sizing import z_score


def by_inclusion_exclusion(a: Estimate, b: Estimate, union: Estimate) -> Facts:
    """Estimates the overlap of two sets from their sizes and that of their union.

    The three errors are taken as independent. In fact they partly cancel, so the bounds are wide.
    """
    confidence = min(a.confidence, b.confidence, union.confidence)

    def difference(estimate: float, most: float, *parts: Estimate) -> Estimate:
        margin = math.ceil(math.hypot(*(part.upper - part.estimate for part in parts)))
        lower, upper = (min(max(edge, 0), most) for edge in (estimate - margin, estimate + margin))
        return bounded(estimate, lower, upper, confidence)

    both = difference(a.estimate + b.estimate - union.estimate, min(a.upper, b.upper), a, b, union)
    ratios = [
        min(part / whole, 1) if whole else 0
        for part, whole in zip(both[:3], (union.estimate, union.upper, union.lower), strict=True)
    ]
    return Facts(
        {
            "union": union,
            "intersection": both,
            "only_a": difference(union.estimate - b.estimate, a.upper, b, union),
            "only_b": difference(union.estimate - a.estimate, b.upper, a, union),
            "jaccard": bounded(ratios[0], ratios[1], ratios[2], confidence),
        }
    )


def scaled_count(sampled: int, rate: float, confidence: float) -> Estimate:
    """Estimates a number of keys, of which `sampled` were kept with the chance `rate` each.

    The bounds are a score interval with a continuity correction.
    """
    if rate >= 1:
        return exactly(sampled)
    spread = z_score(confidence) ** 2 * (1 - rate)

    def edge(count: float, side: int) -> float:
        return (count + spread / 2 + side * math.sqrt(spread * count + spread**2 / 4)) / rate

    lower = max(math.floor(edge(max(sampled - 0.5, 0), -1)), sampled)
    return bounded(round(sampled / rate), lower, math.ceil(edge(sampled + 0.5, 1)), confidence)


def by_sample(a: Set[object], b: Set[object], rate: float, confidence: float) -> Facts:
    """Estimates the overlap of two sets from samples that kept the same share of all keys."""
    both = len(a & b)
    union = len(a) + len(b) - both
    sizes = {"union": union, "intersection": both, "only_a": len(a) - both, "only_b": len(b) - both}
    facts = {name: scaled_count(size, rate, confidence) for name, size in sizes.items()}
    return Facts({**facts, "jaccard": sampled_share(both, union, rate, confidence)})


def sampled_share(hits: int, trials: int, rate: float, confidence: float) -> Estimate:
    """Estimates a proportion from `hits` among `trials` keys that were sampled at `rate`."""
    if rate >= 1:
        return exactly(hits / trials if trials else 0)
    if not trials:
        return bounded(0, 0, 1, 1)
    spread = z_score(confidence) ** 2 * (1 - rate)

    def edge(count: float, side: int) -> float:
        root = math.sqrt(spread * count * (1 - count / trials) + spread**2 / 4)
        return min(max((count + spread / 2 + side * root) / (trials + spread), 0), 1)

    lower = edge(hits - 0.5, -1) if hits else 0
    return bounded(hits / trials, lower, edge(hits + 0.5, 1) if hits < trials else 1, confidence)


def at_most(value: Estimate, most: float) -> Estimate:
    """Returns the estimate and its bounds, capped at `most`."""
    return bounded(value.estimate, min(value.lower, most), min(value.upper, most), value.confidence)


def within_sizes(overlap: Facts, a: Estimate, b: Estimate) -> Facts:
    """Caps each part of an overlap at the size of the set that it belongs to."""
    both = min(a.upper, b.upper)
    limits = {"intersection": both, "only_a": a.upper, "only_b": b.upper}
    limits["jaccard"] = both / max(a.lower, b.lower, 1)
    return Facts(
        {
            name: at_most(fact, limits[name])
            if name in limits and isinstance(fact, Estimate)
            else fact
            for name, fact in overlap.facts.items()
        }
    )


def with_one_side_known(
    overlap: Facts, a: Estimate, b: Estimate, outside: Estimate, *, is_a: bool
) -> Facts:
    """Narrows an overlap in which one of the two sets is known exactly.

    `outside` estimates how many keys of that set the other lacks, and `is_a` says which set it is.
    The overlap stays as it was if its bounds were already narrower.
    """
    (known, other), confidence = (a, b) if is_a else (b, a), outside.confidence
    before = overlap.facts["intersection"]
    assert isinstance(before, Estimate)
    if outside.upper - outside.lower >= before.upper - before.lower:
        return overlap
    size = known.estimate
    both = bounded(size - outside.estimate, size - outside.upper, size - outside.lower, confidence)
    union = (
        other.estimate + outside.estimate,
        other.upper + outside.upper,
        other.lower + outside.lower,
    )
    shares = [min(part / max(whole, 1), 1) for part, whole in zip(both[:3], union, strict=True)]
    changed: dict[str, Fact] = {"intersection": both, "only_a" if is_a else "only_b": outside}
    return Facts(
        overlap.facts | changed | {"jaccard": bounded(shares[0], shares[1], shares[2], confidence)}
    )
