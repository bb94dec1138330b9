"""Chooses the keys that `top` lists, and says when their order is in doubt."""

from collections.abc import Sequence
from heapq import nsmallest
from itertools import pairwise

from streamcli.sketches.answers import Question, Ranking, bounded, exactly, rounding_of, tidy

DEFAULT_K = 10
Candidate = tuple[bytes, float, float, float]  # a key, its estimate, and its bounds


def cutoff_of(question: Question, total: float) -> float:
    """Returns the least count that --threshold and --min-count let pass.

    The share is nudged down, since 0.07 * 100 is more than 7 in floating point.
    """
    return max((question.threshold or 0) * total * (1 - 1e-15), question.min_count or 0)


def rank(
    candidates: Sequence[Candidate],
    total: float,
    floor: float,
    confidence: float,
    question: Question,
    remedy: str,
    records: int = 0,
) -> Ranking:
    """Chooses and sorts the candidates to list, and adds a note if the list is in doubt.

    `floor` is the most that a key outside the candidates can have, and `remedy` ends the note. If
    the counts are sums of weights, `records` says of how many, so that their bounds can be rounded
    outward.
    """
    k = question.k or (None if question.has_cutoff else DEFAULT_K)
    cutoff = cutoff_of(question, total)

    def outward(bound: float, side: int) -> float:
        return bound + side * rounding_of(bound, records) if records else bound

    passing = (
        [each for each in candidates if outward(each[3], 1) >= cutoff]
        if question.has_cutoff
        else candidates
    )
    listed = nsmallest(k or len(passing), passing, key=lambda each: (-each[1], each[0]))
    keys = {each[0] for each in listed}
    unlisted = max([floor, *[upper for key, _, _, upper in candidates if key not in keys]])
    if question.has_cutoff and floor and floor >= cutoff:
        doubt = f"keys may be missing: one that is not listed may have up to {tidy(floor):,}"
    elif k and unlisted > (listed[-1][2] if len(listed) == k else cutoff):
        doubt = f"the ranking is uncertain: a key not listed may have up to {tidy(unlisted):,}"
    elif k and any(above[2] < below[3] for above, below in pairwise(listed)):
        doubt = "the ranking is uncertain: the bounds of listed keys overlap"
    else:
        doubt = ""
    items = [
        (key, bounded(value, outward(lower, -1), outward(upper, 1), confidence))
        for key, value, lower, upper in listed
    ]
    notes = (f"{doubt}; {remedy}",) if doubt else ()
    return Ranking(tidy(total), items, tidy(outward(unlisted, 1)), notes=notes)


def rank_exact(counts: list[tuple[bytes, float]], total: float, k: int | None) -> Ranking:
    """Ranks keys whose counts are all known and whole, which is quicker than `rank`."""
    counts, k = sorted(counts, key=lambda each: (-each[1], each[0])), k or DEFAULT_K
    items = [(key, exactly(count)) for key, count in counts[:k]]
    return Ranking(tidy(total), items, tidy(counts[k][1]) if len(counts) > k else 0)


def as_majority(ranking: Ranking) -> Ranking:
    """Marks a ranking as having a proven majority, a candidate for one, or none."""
    half = ranking.total / 2
    if any(value.lower > half for _, value in ranking.items):
        return ranking._replace(majority="proven", notes=())
    if any(value.upper > half for _, value in ranking.items):
        note = "this key is only a candidate for the majority: --verify settles it"
        return ranking._replace(majority="candidate", notes=(note,))
    return ranking._replace(majority="none", notes=("no key has a majority",) if half else ())
