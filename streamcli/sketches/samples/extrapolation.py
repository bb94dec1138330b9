"""Scales counts among the records of a sample up to the whole stream."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cache

from streamcli.sketches.answers import Estimate, Number, Question, Ranking, bounded, exactly
from streamcli.sketches.frequent.ranking import rank
from streamcli.sketches.samples.held import RecordSample
from streamcli.sketches.samples.reservoir import Reservoir

_LOOSE = "this sample is not uniform, so its bounds are certain but wide; `sample -n` narrows them"


def count_in_stream(sample: RecordSample, lines: list[bytes], question: Question) -> Number:
    """Estimates how many records of the stream match, given the sample's `lines` that do."""
    size, hits = len(sample.held()), len(lines)
    if size == sample.records:
        return Number("records", exactly(hits), exact=True)
    if isinstance(sample, Reservoir):
        confidence = question.confidence_or(sample.parameters.confidence)
        return Number(
            "records",
            _interval(hits, size, sample.records, confidence, is_chosen=False),
            exact=False,
        )
    chances = sample.chances()
    estimate = round(sum(1 / chances[line] for line in lines))
    value = bounded(estimate, hits, hits + sample.records - size, 1)
    return Number("records", value, exact=False, notes=(_LOOSE,))


def top_in_stream(
    sample: RecordSample, lines: list[bytes], keys: list[bytes], question: Question
) -> Ranking:
    """Ranks the keys of the stream, given the sample's matching `lines` and their `keys`."""
    size, records = len(sample.held()), sample.records
    total = count_in_stream(sample, lines, question).value.estimate
    hits = Counter(keys)
    if isinstance(sample, Reservoir) and size < records:
        confidence = question.confidence_or(sample.parameters.confidence)
        interval = cache(lambda count: _interval(count, size, records, confidence, is_chosen=True))
        candidates = [(key, *interval(count)[:3]) for key, count in hits.items()]
        floor = interval(0).upper
        return rank(candidates, total, floor, confidence, question, "a larger sample helps")
    chances, unseen = sample.chances(), records - size
    scaled: dict[bytes, float] = defaultdict(float)
    for line, key in zip(lines, keys, strict=True):
        scaled[key] += 1 / chances[line]
    candidates = [(key, round(scaled[key]), count, count + unseen) for key, count in hits.items()]
    return rank(candidates, total, unseen, 1, question, _LOOSE)


def _interval(
    hits: int, size: int, records: int, confidence: float, *, is_chosen: bool
) -> Estimate:
    """Returns the counts in the stream under which `hits` in a sample of `size` is plausible.

    A key that `is_chosen` for its many hits could have been any of records/count such keys, and the
    lower bound allows for that.
    """
    risk, most = (1 - confidence) / 2, records - size + hits

    def could_give_so_many(count: int) -> bool:
        rivals = records / max(count, 1) if is_chosen else 1
        return rivals * _at_least(hits, size, count, records) > risk

    def could_not_give_so_few(count: int) -> bool:
        rivals = records / max(count, 1) if is_chosen and not hits else 1
        return rivals * _at_least(size - hits, size, records - count, records) <= risk

    estimate = round(hits * records / size)
    lower = _first(could_give_so_many, hits, estimate)
    upper = _first(could_not_give_so_few, estimate + 1, most + 1) - 1
    return bounded(estimate, lower, upper, confidence)


def _first(holds: Callable[[int], bool], low: int, high: int) -> int:
    """Returns the first number from `low` on at which the condition holds, or else `high`."""
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle + 1, high)
    return low


def _at_least(hits: int, size: int, matching: int, records: int) -> float:
    """Returns the upper tail of the hypergeometric distribution, for `hits` from its mean up."""

    def log_choose(n: int, k: int) -> float:
        return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)

    others = records - matching
    if size - hits >= others:
        return 1
    if hits > matching:
        return 0
    term = math.exp(
        log_choose(matching, hits) + log_choose(others, size - hits) - log_choose(records, size)
    )
    tail = 0.0
    while term > tail * 1e-9:
        tail += term
        term *= (matching - hits) * (size - hits) / ((hits + 1) * (others - size + hits + 1))
        hits += 1
    return tail
