"""Counts the keys that recur, from the k keys of smallest hash and the exact count of each.

A key that is in the sample at the end has been in it from its first record. So the share of the
sample that reaches the count is binomial, and a merge equals one pass.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.text import Text
from streamcli.kernels.buffers import packed, uint64s
from streamcli.sketches.answers import Number, Question, tidy
from streamcli.sketches.base import BaseSketch, Traits, lower_of_each
from streamcli.sketches.distinct.kmv import NO_THETA
from streamcli.sketches.distinct.overlap import sampled_share, scaled_count
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.sizing import CONFIDENCE, check_memory, fraction, whole, z_score
from streamcli.sketches.tallied import counter_rows


class RepeatsParameters(NamedTuple):
    """The size of the sample of keys, the confidence, and the count that a key must reach."""

    keep: int
    confidence: float
    min_count: int


class Repeats(BaseSketch):
    """Estimates how many distinct keys occur at least `min_count` times."""

    __slots__ = ("_tally", "_theta")
    kind = "repeats"
    traits = Traits(is_order_free=True, has_estimated_size=True, sized_by_error=("keep",))
    parameters: RepeatsParameters

    def __init__(
        self,
        error: float = 0.01,
        confidence: float = CONFIDENCE,
        keep: int | None = None,
        min_count: int = 2,
    ) -> None:
        spread = z_score(fraction("confidence", confidence)) / fraction("error", error)
        keep = max(math.ceil(spread**2), 16) if keep is None else whole("keep", keep, 16)
        check_memory(400 * keep)
        super().__init__(
            RepeatsParameters(
                keep=keep, confidence=confidence, min_count=whole("min-count", min_count)
            )
        )

    def _clear(self) -> None:
        self._tally, self._theta = kernels.Tally(), NO_THETA

    def _add(self, batch: Batch) -> None:
        words = Text.of_words(kernels.theta_values(batch.raw("hashes"), self._theta))
        self._tally.count(words.data, words.spans, None)
        if len(self._tally) > 2 * self.parameters.keep:
            self._sample()

    def _sample(self) -> list[tuple[int, float]]:
        """Drops all but the k smallest hashes, and returns those in order, with their counts."""
        held = sorted(
            (int.from_bytes(word, "little"), n) for word, n, _ in counter_rows(self._tally)
        )
        keep = min(bisect_left(held, (self._theta, 0)), self.parameters.keep)
        if keep < len(held):
            self._theta = min(self._theta, held[keep][0])
            self._fill(held[:keep])
        return held[:keep]

    def _fill(self, held: Iterable[tuple[int, float]]) -> None:
        self._tally = kernels.Tally()
        for value, count in held:
            self._tally.put(value.to_bytes(8, "little"), count, 0)

    def _merge(self, other: Self) -> None:
        self.parameters = lower_of_each(self.parameters, other.parameters)
        self._tally.absorb(other._tally, 0, 0, 0)
        self._theta = min(self._theta, other._theta)
        self._sample()

    def size_for_ranking(self) -> float:
        """Returns the estimated number of keys that reach the count."""
        return self.answer(Question()).value.estimate

    def answer(self, question: Question) -> Number:
        """Answers with the number of keys that reach the count, and their share of all keys."""
        held, least = self._sample(), question.min_count or self.parameters.min_count
        hits, rate = sum(count >= least for _, count in held), self._theta / NO_THETA
        confidence = question.confidence_or(self.parameters.confidence)
        share = sampled_share(hits, len(held), rate, confidence)
        label = f"keys seen {tidy(least):,} times or more"
        return Number(label, scaled_count(hits, rate, confidence), rate == 1, (("share", share),))

    def largest_payload(self) -> float:
        """Returns the most bytes that the hashes and their counts take."""
        return 25 * self.parameters.keep + 64

    def _write(self, writer: Writer) -> None:
        held = self._sample()
        writer.sorted_set(packed("Q", [value for value, _ in held]))
        writer.varint(self._theta)
        for _, count in held:
            writer.varint(int(count))

    def _read(self, reader: Reader) -> None:
        held, self._theta = uint64s(reader.sorted_set(self.parameters.keep)), reader.varint()
        expect(max(held[-1:], default=0) < self._theta, "a value is not below theta")
        self._fill((value, reader.varint(self.records)) for value in held)
