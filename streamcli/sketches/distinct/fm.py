"""Flajolet-Martin (1985): the median of group means of 2^R.

Each estimator has a hash of its own, and R is the longest run of zeros that starts one of its
values. 2^R has no finite mean, so means of 16 overshoot by a steady factor, which is divided
out. benchmarks/calibration/fm_constants.py simulates the constants.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.text import Text
from streamcli.errors import ParameterError
from streamcli.sketches.answers import Number, Question, bounded, exactly
from streamcli.sketches.base import BaseSketch, Traits, lower_of_each, require_same
from streamcli.sketches.encoding import Reader, Writer
from streamcli.sketches.sizing import CONFIDENCE, fraction, whole, z_score

GROUP = 16
OVERSHOOT = 2.85
SPREAD = 0.88  # of the estimate's logarithm, times the square root of the number of means
# With many means, the overshoot settles lower. What it and the spread still wobble with the number
# of keys then matters, so the bounds take the worst of that.
_MANY, SETTLED_OVERSHOOT, WORST_SPREAD, WOBBLE = 100, 2.828, 0.97, 0.005
_MOST_MEANS = 4095
_HASH_BYTES = 16


class FlajoletMartinParameters(NamedTuple):
    """The size of a Flajolet-Martin sketch, and the confidence of its bounds."""

    means: int  # each is the mean of GROUP estimators
    confidence: float


class FlajoletMartin(BaseSketch):
    """Estimates the number of distinct keys by the original Flajolet-Martin method."""

    __slots__ = ("_registers",)
    kind = "fm"
    traits = Traits(is_order_free=True, has_estimated_size=True, sized_by_error=("means",))
    parameters: FlajoletMartinParameters

    def __init__(
        self, error: float = 0.25, confidence: float = CONFIDENCE, means: int | None = None
    ) -> None:
        spread = SPREAD * z_score(fraction("confidence", confidence))
        if means is None:
            means = max(math.ceil((spread / math.log1p(fraction("error", error))) ** 2), 5) | 1
            if means > _MOST_MEANS:
                raise ParameterError(f"fm cannot reach --error {error:g}: use --algorithm hll")
        super().__init__(
            FlajoletMartinParameters(
                means=whole("means", means, 5, _MOST_MEANS), confidence=confidence
            )
        )

    def _clear(self) -> None:
        self._registers = bytearray(self.initial_bytes())  # 5 + R, or 0 before any key

    def initial_bytes(self) -> int:
        """Returns the number of estimators, each of which takes one byte."""
        return GROUP * self.parameters.means

    def _add(self, batch: Batch) -> None:
        # While there are few keys, each takes thousands of steps, and its repeats change nothing.
        hashes = Text.of_words(bytes(batch.raw("hashes")), _HASH_BYTES)
        _, firsts = kernels.label_rows(hashes.data, hashes.spans)
        kernels.fm_add(self._registers, kernels.gather(hashes.data, _HASH_BYTES, firsts))

    def _merge(self, other: Self) -> None:
        require_same("means", self.parameters.means, other.parameters.means)
        self.parameters = lower_of_each(self.parameters, other.parameters)
        kernels.max_bytes(self._registers, other._registers)

    def size_for_ranking(self) -> float:
        """Returns the estimated number of distinct keys."""
        return self.answer(Question()).value.estimate

    def answer(self, question: Question) -> Number:
        """Answers with the number of distinct keys."""
        if not any(self._registers):
            return Number("distinct keys", exactly(0), exact=True)
        powers = [2.0 ** (register - 5) for register in self._registers]
        means = sorted(sum(powers[at : at + GROUP]) / GROUP for at in range(0, len(powers), GROUP))
        count, confidence = len(means), question.confidence_or(self.parameters.confidence)
        overshoot, spread = OVERSHOOT, SPREAD / math.sqrt(count)
        if count > _MANY:
            overshoot = SETTLED_OVERSHOOT * (1 + 0.32 / count)
            spread = math.hypot(WORST_SPREAD / math.sqrt(count), WOBBLE)
        estimate = (means[count // 2] + means[(count - 1) // 2]) / 2 / overshoot
        factor = math.exp(z_score(confidence) * spread)
        lower, upper = max(round(estimate / factor), 1), max(round(estimate * factor), 1)
        return Number(
            "distinct keys", bounded(round(estimate), lower, upper, confidence), exact=False
        )

    def largest_payload(self) -> float:
        """Returns the bytes of the registers, and some to spare."""
        return self.initial_bytes() + 64

    def _write(self, writer: Writer) -> None:
        writer.blob(self._registers)

    def _read(self, reader: Reader) -> None:
        self._registers = bytearray(reader.blob(self.initial_bytes()))
