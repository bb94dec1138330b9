"""K minimum values (Bar-Yossef et al. 2002), as a DataSketches Theta sketch.

It keeps the k smallest `h1 >> 1`, and theta is the next one. The standard error is at most
1/sqrt(k), and it is exact up to k keys.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.kernels.buffers import uint64s
from streamcli.sketches.answers import Facts, Number, Question
from streamcli.sketches.base import Traits, lower_of_each
from streamcli.sketches.capabilities import Comparable
from streamcli.sketches.distinct.overlap import by_sample, scaled_count, within_sizes
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.sizing import CONFIDENCE, check_memory, fraction, whole, z_score

NO_THETA = 2**63 - 1


class MinimumValuesParameters(NamedTuple):
    """How many of the smallest hashes are kept, and the confidence of the bounds."""

    keep: int
    confidence: float


class MinimumValues(Comparable):
    """Estimates the number of distinct keys from the smallest of their hashes."""

    __slots__ = ("_values", "theta")
    kind = "kmv"
    traits = Traits(is_order_free=True, has_estimated_size=True, sized_by_error=("keep",))
    parameters: MinimumValuesParameters

    def __init__(
        self, error: float = 0.01, confidence: float = CONFIDENCE, keep: int | None = None
    ) -> None:
        spread = z_score(fraction("confidence", confidence)) / fraction("error", error)
        keep = max(math.ceil(spread**2), 16) if keep is None else whole("keep", keep, 16)
        check_memory(64 * keep)
        super().__init__(MinimumValuesParameters(keep=keep, confidence=confidence))

    def _clear(self) -> None:
        self._values = kernels.WordSet()
        self.theta = NO_THETA

    def _add(self, batch: Batch) -> None:
        self._values.add(kernels.theta_values(batch.raw("hashes"), self.theta))
        if len(self._values) > 2 * self.parameters.keep:
            self.smallest()

    def smallest(self) -> bytes:
        """Returns the kept hashes in order.

        Between calls up to twice as many are held, so as to sort less often. This drops the
        surplus.
        """
        values = self._values.words(in_order=True)
        keep = min(bisect_left(uint64s(values), self.theta), self.parameters.keep)
        if keep < len(self._values):
            self.theta = min(self.theta, uint64s(values)[keep])
            self._values = kernels.WordSet()
            self._values.add(values[: 8 * keep])
        return values[: 8 * keep]

    def include(self, values: bytes, theta: int) -> None:
        """Adds the hashes of another sample, which has all of its stream's below `theta`."""
        self._values.add(values)
        self.theta = min(self.theta, theta)
        self.smallest()

    def _merge(self, other: Self) -> None:
        self.parameters = lower_of_each(self.parameters, other.parameters)
        self.include(other.smallest(), other.theta)

    def size_for_ranking(self) -> float:
        """Returns the estimated number of distinct keys."""
        return self.answer(Question()).value.estimate

    def answer(self, question: Question) -> Number:
        """Answers with the number of distinct keys."""
        sampled = len(self.smallest()) // 8
        value = scaled_count(
            sampled, self.theta / NO_THETA, question.confidence_or(self.parameters.confidence)
        )
        return Number("distinct keys", value, self.theta == NO_THETA)

    def compare(self, other: Self, question: Question) -> Facts:
        """Estimates the overlap of two sets from the hashes that are below both thetas."""
        both = [uint64s(sketch.smallest()) for sketch in (self, other)]
        theta = min(self.theta, other.theta)
        a, b = (set(values[: bisect_left(values, theta)]) for values in both)
        confidence = question.confidence_or(self.parameters.confidence)
        sure = Question(confidence=1 - (1 - confidence) / 100)
        overlap = by_sample(a, b, theta / NO_THETA, confidence)
        return within_sizes(overlap, self.answer(sure).value, other.answer(sure).value)

    def largest_payload(self) -> float:
        """Returns the most bytes that the kept hashes take."""
        return 15 * self.parameters.keep + 64

    def _write(self, writer: Writer) -> None:
        writer.sorted_set(self.smallest())
        writer.varint(self.theta)

    def _read(self, reader: Reader) -> None:
        values, self.theta = reader.sorted_set(self.parameters.keep), reader.varint()
        expect(max(uint64s(values)[-1:], default=0) < self.theta, "a value is not below theta")
        self._values.add(values)
