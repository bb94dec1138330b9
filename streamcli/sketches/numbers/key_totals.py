"""A total for each of the k keys of smallest hash, which are a uniform sample of the keys.

A key that is in the sample at the end has been in it from its first record, so its total is
complete, and a merge equals one pass. A sum is held in two doubles, which is about 106 bits.
"""

from __future__ import annotations

import math
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.arrays import Numbers
from streamcli.columns.batch import Batch
from streamcli.errors import InputError, MergeError
from streamcli.kernels.buffers import Bytes, doubles, packed, uint64s
from streamcli.sketches.answers import Distribution, Question
from streamcli.sketches.base import BaseSketch, Traits, lower_of_each
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.numbers.ddsketch import DDSketch
from streamcli.sketches.numbers.key_figures import Population, describe_keys
from streamcli.sketches.sizing import CONFIDENCE, check_memory, fraction, whole, z_score

DEFAULT_KEYS = 100_000
_NO_THETA = 2**64 - 1
_MEASURES = ("records", "sums", "seconds")
_TOO_LARGE = "the values of one key add up to more than a double can hold"
_ALL_VALUES = DDSketch(error=0.5)  # only its exact figures are used


class KeyTotalsParameters(NamedTuple):
    """The size of the sample of keys, and the confidence of the bounds."""

    keep: int
    confidence: float


class KeyTotals(BaseSketch):
    """Summarises one number for each key: its records, its sum, or the seconds that it spans.

    The columns of the batches decide which: `seconds`, else `values`, else neither.
    """

    __slots__ = ("_all_values", "_columns", "_measure", "_theta")
    kind = "key-totals"
    traits = Traits(columns=("each",), has_estimated_size=True, sized_by_error=("keep",))
    parameters: KeyTotalsParameters

    def __init__(
        self, error: float | None = None, confidence: float = CONFIDENCE, keep: int | None = None
    ) -> None:
        z = z_score(fraction("confidence", confidence))
        if keep is None and error is not None:
            keep = max(math.ceil((z / fraction("error", error)) ** 2), 16)
        keep = DEFAULT_KEYS if keep is None else whole("keep", keep, 16)
        check_memory(150 * keep)
        super().__init__(KeyTotalsParameters(keep=keep, confidence=confidence))

    def _clear(self) -> None:
        # Each sampled key has its hash, and a left and a right double: its first and last time, or
        # else its sum and what rounding took from it. The sample has the hashes below theta.
        self._columns = b"", b"", b""
        self._theta, self._measure = _NO_THETA, "records"
        self._all_values = _ALL_VALUES.empty()

    def __len__(self) -> int:
        return len(self._columns[0]) // 8

    def initial_bytes(self) -> int:
        """Returns roughly the memory of one key and of the summary of all values."""
        return 1600

    def preferred_batch_size(self) -> int:
        """Asks for larger batches as keys come, since each update copies the sample."""
        return min(len(self), 1 << 16)

    def _add(self, batch: Batch) -> None:
        zeros = bytes(8 * batch.count)
        lefts: Bytes
        rights: Bytes
        if "seconds" in batch:
            measure, lefts, rights = "seconds", batch.raw("seconds"), batch.raw("seconds")
        elif "values" in batch:
            measure, lefts = "sums", batch.raw("values")
            rights = batch.raw_or_none("remainders") or zeros
        else:
            measure, lefts, rights = "records", packed("d", [1]) * batch.count, zeros
        if self.records and measure != self._measure:
            raise InputError(f"the sketch has the {self._measure} of its keys, not their {measure}")
        words = uint64s(batch.raw("each"))[::2].tobytes()  # the first half of each hash
        if not self._include((words, lefts, rights), _NO_THETA, self.parameters.keep, measure):
            raise InputError(_TOO_LARGE)
        if measure != "records":
            self._all_values.update(batch)

    def _include(
        self, columns: tuple[Bytes, Bytes, Bytes], theta: int, keep: int, measure: str
    ) -> bool:
        """Adds rows to the sample. If a sum would overflow, it returns False and adds nothing."""
        words, lefts, rights, theta = kernels.merge_key_totals(
            *self._columns, *columns, min(theta, self._theta), keep, are_ranges=measure == "seconds"
        )
        if Numbers(rights).missing_rows():
            return False
        self._columns, self._theta, self._measure = (words, lefts, rights), theta, measure
        return True

    def _merge(self, other: Self) -> None:
        if self.records and other.records and self._measure != other._measure:
            raise MergeError(
                f"one has the {self._measure} of its keys, and the other their {other._measure}"
            )
        parameters = lower_of_each(self.parameters, other.parameters)
        measure = self._measure if self.records else other._measure
        if not self._include(other._columns, other._theta, parameters.keep, measure):
            raise MergeError(_TOO_LARGE)
        self.parameters = parameters
        self._all_values.merge(other._all_values)

    def size_for_ranking(self) -> float:
        """Returns the estimated number of keys."""
        return round(len(self) * _NO_THETA / self._theta)

    def answer(self, question: Question) -> Distribution:
        """Answers as `stats` would for a stream with one number for each key."""
        confidence = question.confidence_or(self.parameters.confidence)
        rate = self._theta / _NO_THETA
        totals = self._totals()
        return describe_keys(totals, self._population(totals), rate, confidence, question)

    def _totals(self) -> list[float]:
        """Returns the number of each sampled key, in rising order."""
        pairs = zip(doubles(self._columns[1]), doubles(self._columns[2]), strict=True)
        if self._measure == "seconds":
            return sorted(_seconds_between(first, last) for first, last in pairs)
        return sorted(
            int(total) + int(lost) if lost and 2**53 <= abs(total) < 1e31 else total
            for total, lost in pairs
        )

    def _population(self, sampled: list[float]) -> Population:
        """Returns what is certain about all keys, from the summary of all values."""
        if self._measure == "records" or not self.records:
            return Population(1, max([self.records - sum(sampled), *sampled[-1:]]), self.records)
        figures = self._all_values.answer(Question(quantiles=())).figures
        least, greatest, total = figures["min"] or 0, figures["max"] or 0, figures["sum"]
        if self._measure == "seconds":
            return Population(0, _seconds_between(least, greatest), None)
        # One key might have all the positive values, or all the negative ones.
        gains, losses = max(greatest, 0) * self.records, min(least, 0) * self.records
        if total is not None:
            gains, losses = min(gains, total - losses), max(losses, total - gains)
        return Population(
            losses if least < 0 else least, gains if greatest > 0 else greatest, total
        )

    def largest_payload(self) -> float:
        """Returns the most bytes that the hashes, their totals and the summary take."""
        return 33 * self.parameters.keep + self._all_values.largest_payload() + 64

    def _write(self, writer: Writer) -> None:
        writer.varint(_MEASURES.index(self._measure))
        writer.varint(self._theta)
        writer.sorted_set(self._columns[0])
        for column in self._columns[1:]:
            writer.planes(bytearray(column))
        self._all_values.write(writer)

    def _read(self, reader: Reader) -> None:
        self._measure = _MEASURES[reader.varint(len(_MEASURES) - 1)]
        self._theta = reader.varint(_NO_THETA)
        words = reader.sorted_set(min(self.parameters.keep, self.records))
        lefts, rights = (bytes(reader.planes(len(words))) for _ in range(2))
        self._columns = words, lefts, rights
        self._all_values.read(reader)
        expect(max(uint64s(words)[-1:], default=0) < self._theta, "a value is not below theta")
        is_full = len(self) == self.parameters.keep
        expect(is_full or self._theta == _NO_THETA, "the sample lacks keys")
        expect(all(map(math.isfinite, doubles(lefts + rights))), "a total is not a number")
        values = 0 if self._measure == "records" else self.records
        expect(self._all_values.records == values, "the values do not add up")
        if self._measure == "seconds":
            pairs = zip(doubles(lefts), doubles(rights), strict=True)
            expect(all(-1e13 < a <= b < 1e13 for a, b in pairs), "the times are out of order")


def _seconds_between(first: float, last: float) -> float:
    """Subtracts two times. They are whole microseconds, which their doubles only come close to."""
    return round(last - first, 6)
