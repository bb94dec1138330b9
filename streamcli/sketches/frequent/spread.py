"""Finds the keys with the most distinct values, from a sample of the pairs of key and value.

The sample is the k pairs with the smallest hashes. Each distinct pair is in it with the same
chance, so a key's count in it is binomial. It is exact while all pairs fit, a merge equals one
pass, and its size does not depend on the number of keys.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import Counter
from heapq import nlargest
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.arrays import Array
from streamcli.columns.batch import Batch
from streamcli.columns.rows import distinct_rows, rows_of
from streamcli.columns.text import Text
from streamcli.kernels.buffers import Bytes, uint64s
from streamcli.sketches.answers import Estimate, Question, Ranking, bounded, exactly
from streamcli.sketches.base import BaseSketch, Traits, lower_of_each
from streamcli.sketches.distinct.kmv import NO_THETA
from streamcli.sketches.distinct.overlap import scaled_count
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.frequent.ranking import DEFAULT_K, cutoff_of, rank, remedy_for
from streamcli.sketches.frequent.shrinkage import estimated_sizes, log_binomial
from streamcli.sketches.sizing import CONFIDENCE, check_memory, fraction, whole, z_score


class SpreadParameters(NamedTuple):
    """How many pairs of key and value are kept, and the confidence of the bounds."""

    keep: int
    confidence: float


class SampledKeys(NamedTuple):
    """The distinct keys in a sample of pairs, and the number of `hits` that each has there."""

    keys: Text
    hits: list[int]
    pairs: int  # in the sample
    rate: float
    confidence: float

    @property
    def total(self) -> int:
        """The estimated number of distinct pairs in the stream."""
        return round(self.pairs / self.rate)

    def bounds(self, hits: int) -> Estimate:
        """Returns the bounds for a key with so many hits, which may be the luckiest of many."""
        if self.rate == 1:
            return exactly(hits)
        rivals = max(self.pairs / max(hits, 1), 1)
        value = scaled_count(hits, self.rate, 1 - (1 - self.confidence) / rivals)
        if not hits:
            return value
        lower = _fewest_pairs(hits, self.rate, self.pairs / self.rate, self.confidence)
        return value._replace(lower=lower)


class Spread(BaseSketch):
    """Ranks keys by the number of distinct values that occur with each."""

    __slots__ = ("_keys", "_known", "_theta", "_values")
    kind = "spread"
    traits = Traits(
        is_order_free=True,
        columns=("keys", "pairs"),
        takes_weights=False,
        alerts_on_lower_bound=True,
        sized_by_error=("keep",),
    )
    parameters: SpreadParameters

    def __init__(
        self, error: float = 0.003, confidence: float = CONFIDENCE, keep: int | None = None
    ) -> None:
        spread = z_score(fraction("confidence", confidence)) / 2 / fraction("error", error)
        keep = max(math.ceil(spread**2), 16) if keep is None else whole("keep", keep, 16)
        check_memory(120 * keep)
        super().__init__(SpreadParameters(keep=keep, confidence=confidence))

    def _clear(self) -> None:
        self._known, self._theta = kernels.WordSet(), NO_THETA
        self._values: list[Bytes] = []
        self._keys: list[Text] = []

    def _add(self, batch: Batch) -> None:
        rows = kernels.theta_rows(batch.raw("pairs"), self._theta)
        self._include(
            Array(kernels.theta_values(batch.raw("pairs"), self._theta)),
            batch.text("keys").take(rows),
        )

    def _include(self, hashes: Array, keys: Text) -> None:
        if fresh := self._known.admit(hashes.raw, are_words=True):
            self._values.append(hashes.take(fresh).raw)
            self._keys.append(keys.take(fresh).compact())
        if len(self._known) > 1.5 * self.parameters.keep or len(self._keys) > 4096:
            self._sample()

    def _sample(self) -> tuple[Array, Text]:
        """Drops all but the k smallest hashes, and returns those in order, with their keys."""
        hashes = Array(b"".join(self._values))
        order = kernels.sorted_rows(hashes.raw)
        values = uint64s((hashes := hashes.take(order)).raw)
        keep = min(bisect_left(values, self._theta), self.parameters.keep)
        keys = Text.end_to_end(self._keys).take(order).part(0, keep).compact()
        if keep < len(hashes):
            self._theta, hashes = min(self._theta, values[keep]), hashes.part(0, keep)
            self._known = kernels.WordSet()
            self._known.add(hashes.raw)
        self._values, self._keys = [hashes.raw], [keys]
        return hashes, keys

    def _merge(self, other: Self) -> None:
        self.parameters = lower_of_each(self.parameters, other.parameters)
        theirs = other._sample()
        self._theta = min(self._theta, other._theta)
        self._include(*theirs)

    def size_for_ranking(self) -> float:
        """Returns the estimated number of distinct pairs."""
        return len(self._sample()[0]) * NO_THETA / self._theta

    def answer(self, question: Question) -> Ranking:
        """Ranks the keys by their estimated numbers of distinct values.

        A threshold lists only the keys whose lower bound reaches it. Going by the upper bound, as
        `top` otherwise does, could list every key in the sample.
        """
        sample = self.sampled_keys(question)
        listed = question.k or (len(sample.hits) if question.has_cutoff else DEFAULT_K)
        fewest_hits = min(nlargest(listed + 1, sample.hits), default=0)
        keys_by_hits = Counter(sample.hits)
        bounds = {hits: sample.bounds(hits) for hits in keys_by_hits if hits >= fewest_hits}
        cutoff = cutoff_of(question, sample.total)
        passing = {hits: value for hits, value in bounds.items() if value.lower >= cutoff}
        failing = (value.upper for hits, value in bounds.items() if hits not in passing)
        floor = max(failing, default=sample.bounds(0).upper)
        if sample.rate < 1 and passing:
            sizes = estimated_sizes(keys_by_hits, sample.rate, min(passing))
            for hits, value in passing.items():
                passing[hits] = bounded(round(sizes[hits]), *value[1:])
        candidates = [
            (sample.keys.value(row), *passing[hits][:3])
            for row, hits in enumerate(sample.hits)
            if hits in passing
        ]
        confidence = 1 if sample.rate == 1 else sample.confidence
        remedy = remedy_for(question)
        return rank(candidates, sample.total, floor, confidence, question, remedy)

    def sampled_keys(self, question: Question) -> SampledKeys:
        """Returns the keys in the sample, with bounds at the question's confidence."""
        keys = self._sample()[1]
        firsts, hits = distinct_rows(keys.data, keys.spans)
        confidence = question.confidence_or(self.parameters.confidence)
        return SampledKeys(keys.take(firsts), hits, len(keys), self._theta / NO_THETA, confidence)

    def _write(self, writer: Writer) -> None:
        hashes, keys = self._sample()
        writer.sorted_set(hashes.raw)
        writer.varint(self._theta)
        writer.varint(len(names := sorted(set(keys.values()))))
        writer.texts(names)
        for number in map({name: at for at, name in enumerate(names)}.__getitem__, keys.values()):
            writer.varint(number)

    def _read(self, reader: Reader) -> None:
        hashes, self._theta = Array(reader.sorted_set(self.parameters.keep)), reader.varint()
        expect(max(uint64s(hashes.raw)[-1:], default=0) < self._theta, "a value is not below theta")
        names = Text.of(reader.texts(reader.varint(len(hashes))))
        self._include(
            hashes, names.take(rows_of(reader.varint(len(names) - 1) for _ in range(len(hashes))))
        )


def _fewest_pairs(hits: int, rate: float, pairs: float, confidence: float) -> int:
    """Returns the fewest pairs that a key with so many hits can plausibly have.

    It allows for the worst case, in which all the pairs belong to keys of that size and this one
    was the luckiest. That is far in the tail, where a normal curve would give too little chance.
    """

    def is_plausible(size: int) -> bool:
        return max(pairs / size, 1) * _at_least(hits, size, rate) > (1 - confidence) / 2

    return hits + bisect_left(range(hits, int(hits / rate)), x=True, key=is_plausible)


def _at_least(hits: int, size: int, rate: float) -> float:
    """Returns the upper tail of the binomial distribution, for `hits` at or above its mean."""
    term = math.exp(log_binomial(hits, size, rate))
    tail = 0.0
    while term > tail * 1e-9:
        tail += term
        term *= (size - hits) * rate / ((hits + 1) * (1 - rate))
        hits += 1
    return tail
