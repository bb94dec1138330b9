"""The second frequency moment (Alon, Matias and Szegedy 1996), in the hashed-bucket form.

Each key adds its weight, with a random sign, to one bucket. The sum of the squared buckets has
mean F2 and variance 2(F2^2 - F4)/width. A HyperLogLog beside it gives the even spread.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import mul
from typing import NamedTuple, Self

from streamcli.columns.batch import Batch
from streamcli.kernels.buffers import doubles
from streamcli.sketches.answers import Estimate, Facts, Number, Question, bounded, exactly, tidy
from streamcli.sketches.base import Traits, lower_of_each
from streamcli.sketches.capabilities import Comparable
from streamcli.sketches.distinct.hll import HyperLogLog
from streamcli.sketches.encoding import Reader, Writer
from streamcli.sketches.frequent.linear import Linear
from streamcli.sketches.sizing import CONFIDENCE, check_memory, fraction, whole, z_score

_NO_KEYS = HyperLogLog(precision=16)


class SecondMomentParameters(NamedTuple):
    """The number of buckets of an AMS sketch, and the confidence of its bounds."""

    width: int
    confidence: float


class SecondMoment(Linear, Comparable):
    """Estimates the sum of the keys' squared weights, which is called F2."""

    __slots__ = ("_keys",)
    kind = "ams"
    traits = Traits(has_estimated_size=True, sized_by_error=("width",))
    parameters: SecondMomentParameters
    is_signed = True

    def __init__(
        self, error: float = 0.05, confidence: float = CONFIDENCE, width: int | None = None
    ) -> None:
        spread = z_score(fraction("confidence", confidence)) / fraction("error", error)
        width = max(math.ceil(2 * spread**2), 64) if width is None else whole("width", width, 64)
        check_memory(8 * width)
        super().__init__(SecondMomentParameters(width=width, confidence=confidence))

    @property
    def shape(self) -> tuple[int, int]:
        """The width and the depth of the table, which has one row."""
        return self.parameters.width, 1

    def _set_shape(self, width: int, depth: int) -> None:
        self.parameters = self.parameters._replace(width=width)

    def _clear(self) -> None:
        super()._clear()
        self._keys: HyperLogLog | None = _NO_KEYS.empty()  # unknown after a subtraction

    def _add(self, batch: Batch) -> None:
        super()._add(batch)
        if self._keys:
            self._keys.update(batch)

    def _merge(self, other: Self) -> None:
        super()._merge(other)
        self.parameters = lower_of_each(self.parameters, other.parameters)
        if self._keys and other._keys:
            self._keys.merge(other._keys)
        else:
            self._keys = None

    def subtract(self, other: Self) -> None:
        """Takes another stream away. The number of keys, and so the skew, is then unknown."""
        super().subtract(other)
        self._keys = None

    def size_for_ranking(self) -> float:
        """Returns the estimated second moment."""
        buckets = self._used_buckets()
        return tidy(math.fsum(map(mul, buckets, buckets)))

    def _used_buckets(self) -> list[float]:
        """Returns the buckets that are not 0, of which a small group has few."""
        return list(filter(None, doubles(self.table())))

    def answer(self, question: Question) -> Number:
        """Answers with the second moment, the total weight and the skew."""
        confidence = question.confidence_or(self.parameters.confidence)
        buckets = self._used_buckets()
        is_exact = not self.volume or bool(
            self._keys and self._keys.is_exact() and self._keys.size_for_ranking() == 1
        )
        value = _inner_product(buckets, buckets, self.parameters.width, confidence)
        value = exactly(value.estimate) if is_exact else value
        details = (("total", tidy(self.total)), ("skew", self._skew(value, confidence)))
        return Number("second moment", value, is_exact, details)

    def _skew(self, moment: Estimate, confidence: float) -> Estimate | None:
        """Returns F2 divided by what the same keys would have if they shared the total evenly."""
        if not self._keys or not (self.total**2):
            return None
        keys = self._keys.distinct(1 - (1 - confidence) / 10)
        estimate, lower, upper = (
            max(a * b / self.total**2, 1) for a, b in zip(moment[:3], keys[:3], strict=True)
        )
        return bounded(estimate, lower, upper, min(moment.confidence, keys.confidence))

    def compare(self, other: Self, question: Question) -> Facts:
        """Estimates the size of the join of the two streams."""
        shape = self._common_shape(other)
        a, b = doubles(self._folded(shape)), doubles(other._folded(shape))
        confidence = question.confidence_or(self.parameters.confidence)
        is_positive = bool(self._keys and other._keys)  # neither was subtracted from
        value = _inner_product(a, b, shape[0], confidence, is_positive=is_positive)
        return Facts({"join_size": value})

    def largest_payload(self) -> float:
        """Returns the most bytes that the buckets and the HyperLogLog take."""
        return super().largest_payload() + _NO_KEYS.largest_payload()

    def _write(self, writer: Writer) -> None:
        super()._write(writer)
        writer.varint(self._keys is not None)
        if self._keys:
            self._keys.write(writer)

    def _read(self, reader: Reader) -> None:
        super()._read(reader)
        if reader.varint(1) and self._keys:
            self._keys.read(reader)
        else:
            self._keys = None


def _inner_product(
    a: Sequence[float],
    b: Sequence[float],
    width: int,
    confidence: float,
    *,
    is_positive: bool = True,
) -> Estimate:
    """Estimates the inner product of two streams' weights from their buckets.

    Of the `width` buckets, those that are empty in both streams may be left out.
    If the product cannot be negative (`is_positive`), the bounds are cut off at 0.
    """
    products = list(map(mul, a, b))
    product, norms = math.fsum(products), [math.fsum(map(mul, each, each)) for each in (a, b)]
    if not norms[0] * norms[1]:
        return bounded(0, 0, 0, confidence)
    chance = (norms[0] * norms[1] + 2 * product**2) / width  # what collisions add to 4th powers
    # No key collides with itself, which matters where one has nearly all of the moment.
    overlap = max(math.fsum(map(mul, products, products)) - chance, 0) / (1 - 3 / width)
    deviation = math.sqrt(max(norms[0] * norms[1] + product**2 - 2 * overlap, 0) / width)
    # With few heavy keys the error is a whole number of their collisions, not a bell curve.
    heavy = [_heavy_weight(each, width, norm) for each, norm in zip((a, b), norms, strict=True)]
    step = heavy[0] * heavy[1] * (1 + abs(product) / math.sqrt(norms[0] * norms[1]))
    margin = z_score(confidence) * deviation
    if step and (deviation / step) ** 2 > (1 - confidence) / 2:
        margin = max(margin, step * max(math.ceil(margin / step - 0.5), 1))
    margin = max(margin, _likely_collision(a, b, width, 1 - confidence))
    lower, upper = product - margin, product + margin
    if product.is_integer():
        lower, upper = math.floor(lower), math.ceil(upper)
    if is_positive:
        lower, upper = max(lower, 0), max(upper, 0)
    return bounded(product, lower, upper, confidence)


def _likely_collision(a: Sequence[float], b: Sequence[float], width: int, risk: float) -> float:
    """Returns the largest error that a heavy key causes by meeting a light one.

    Only collisions that are likelier than `risk` count.
    """
    empty = [0.0] * (width - len(a))
    sizes = [sorted(map(abs, each), reverse=True) + empty for each in ((a,) if a is b else (a, b))]
    worst, heavy = 0.0, 1
    while (rank := int(0.8 * risk * width / heavy)) >= heavy:
        light = min(heavy + rank, width - 1)
        both = sizes[0][heavy - 1] * sizes[-1][light] + sizes[-1][heavy - 1] * sizes[0][light]
        worst, heavy = max(worst, both), 2 * heavy
    return 1.05 * worst  # the light keys meet each other too


def _heavy_weight(buckets: Sequence[float], width: int, norm: float) -> float:
    """Returns sqrt(F4/F2), which is the weight of the keys that make up most of F2."""
    fourth = math.fsum(bucket**4 for bucket in buckets)
    by_chance = 3 * norm**2 / width
    return math.sqrt((fourth if fourth > 4 * by_chance else max(fourth - by_chance, 0)) / norm)
