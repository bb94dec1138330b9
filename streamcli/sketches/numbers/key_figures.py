"""The answer of `stats --each`: figures and quantiles of all keys, from a sample of them."""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

from streamcli.columns.arrays import Numbers
from streamcli.columns.batch import Batch
from streamcli.sketches.answers import Distribution, Estimate, Question, bounded, tidy
from streamcli.sketches.distinct.overlap import scaled_count
from streamcli.sketches.numbers.ddsketch import DDSketch
from streamcli.sketches.sizing import z_score

_LARGEST = sys.float_info.max
_SAMPLED = (
    "min, max and stddev are those of a sample of the keys, which may lack the largest; "
    "`top` finds those, and a smaller --error keeps more keys"
)


class Population(NamedTuple):
    """What is certain about the numbers of all keys, sampled or not."""

    least: float  # no key has less
    greatest: float  # no key has more
    total: float | None  # their sum, if it is known


def describe_keys(
    values: list[float], population: Population, rate: float, confidence: float, question: Question
) -> Distribution:
    """Describes all keys, given the sorted `values` of those that were sampled at `rate`."""
    summary = _summary_of(values)
    bounds = {name: _certain(each) for name, each in summary.figures.items() if each is not None}
    ranks = [(q, _rank(q, len(values))) for q in question.quantiles] if values else []
    if rate == 1:
        quantiles = [(q, _certain(_tidied(values[rank - 1]))) for q, rank in ranks]
        return summary._replace(quantiles=quantiles, bounds=bounds)
    sample = _Sample(values, population, rate, confidence)
    bounds = sample.figures()
    return Distribution(
        {name: bounds[name].estimate if name in bounds else None for name in summary.figures},
        [(q, sample.quantile(q, rank)) for q, rank in ranks],
        ((value, round(keys / rate)) for value, keys in summary.buckets),
        notes=(_SAMPLED,),
        bounds=bounds,
    )


def _summary_of(values: list[float]) -> Distribution:
    """Returns the exact figures of some numbers, and their buckets for a histogram."""
    batch, sketch = Batch(len(values), values=Numbers.of(values)), DDSketch()
    if values and max(-values[0], values[-1]) >= 2**53:
        batch.columns["remainders"] = Numbers.of(
            [each - int(float(each)) if isinstance(each, int) else 0 for each in values]
        )
    sketch.update(batch)
    return sketch.answer(Question(quantiles=()))


def _rank(q: float, count: int) -> int:
    return max(math.ceil(q * count * (1 - 1e-15)), 1)  # 0.07 * 100 is more than 7


def _tidied(value: float) -> float:
    return value if isinstance(value, int) else tidy(value)


def _certain(value: float) -> Estimate:
    return Estimate(value, value, value, 1)


def _finite(value: float) -> float:
    return min(max(value, -_LARGEST), _LARGEST)


class _Sample:
    """The estimators for a sample of keys that is not all of them."""

    def __init__(
        self, values: list[float], population: Population, rate: float, confidence: float
    ) -> None:
        self._values, self._rate, self._confidence = values, rate, confidence
        self._least = _finite(min(population.least, values[0]))
        self._greatest = _finite(max(population.greatest, values[-1]))
        self._total = population.total
        self._deviations = z_score(confidence) * math.sqrt(1 - rate)
        # A sample may by chance have no key of some rare kind, though this many were expected.
        self._unseen = math.log(2 / (1 - confidence)) * (1 - rate)

    def _estimate(self, value: float, lower: float, upper: float) -> Estimate:
        return bounded(_finite(value), _finite(lower), _finite(upper), self._confidence)

    def _extreme(self, q: float) -> Estimate:
        """Returns the minimum for a `q` of 0, and else the maximum, with certain bounds."""
        if q == 0:
            return bounded(self._values[0], self._least, self._values[0], 1)
        return bounded(self._values[-1], self._values[-1], self._greatest, 1)

    def figures(self) -> dict[str, Estimate]:
        """Returns the figures of `stats`."""
        count = scaled_count(len(self._values), self._rate, self._confidence)
        # The numbers are scaled to at most 1, so that their fourth powers cannot overflow.
        unit = max(-self._least, self._greatest) or 1
        values = [value / unit for value in self._values]
        least, greatest = self._least / unit, self._greatest / unit
        centre, *mean_bounds = self._mean(values, least, greatest)
        if self._total is None:
            total = self._estimate(*(unit * each for each in self._sum(values, least, greatest)))
            mean = self._estimate(*(unit * each for each in (centre, *mean_bounds)))
        else:  # this is far closer than the sample's mean, when a few keys have most of the sum
            total = _certain(self._total)
            edges = sorted([self._total / count.upper, self._total / count.lower])
            mean = self._estimate(self._total / count.estimate, *edges)
        squares = [(value - centre) ** 2 for value in values]
        variance = self._mean(squares, 0, max(centre - least, greatest - centre) ** 2)
        return {
            "count": count,
            "sum": total,
            "min": self._extreme(0),
            "max": self._extreme(1),
            "mean": mean,
            "stddev": self._estimate(*(unit * math.sqrt(each) for each in variance)),
        }

    def _mean(self, values: Sequence[float], least: float, greatest: float) -> list[float]:
        """Returns a mean and its bounds, for numbers that lie from `least` to `greatest`.

        A normal interval alone fails on a long tail, whose few large keys a sample mostly lacks. So
        each bound also allows for unseen keys at the end of the range, as Bernstein's
        inequality does.
        """
        count = len(values)
        mean = math.fsum(values) / count
        variance = math.fsum((value - mean) ** 2 for value in values) / (count - 1)
        margin, unseen = self._deviations * math.sqrt(variance / count), self._unseen / count
        lower = max(mean - margin - unseen * (mean - least), least)
        return [mean, lower, min(mean + margin + unseen * (greatest - mean), greatest)]

    def _sum(self, values: Sequence[float], least: float, greatest: float) -> list[float]:
        """Returns the Horvitz-Thompson sum and its bounds, which are widened as in `_mean`."""
        total = math.fsum(values)
        margin = self._deviations * math.sqrt(math.fsum(value * value for value in values))
        lower = (total - margin + self._unseen * min(least, 0)) / self._rate
        upper = (total + margin + self._unseen * max(greatest, 0)) / self._rate
        return [total / self._rate, max(lower, total) if least >= 0 else lower, upper]

    def quantile(self, q: float, rank: int) -> Estimate:
        """Returns a quantile, between the two sampled values whose ranks enclose it."""
        if q in (0, 1):
            return self._extreme(q)
        values = self._values
        margin = math.ceil(self._deviations * math.sqrt(len(values) * q * (1 - q)) + 1)
        lower = values[rank - margin - 1] if rank > margin else self._least
        upper = values[rank + margin - 1] if rank + margin <= len(values) else self._greatest
        return self._estimate(values[rank - 1], lower, upper)
