"""The base classes of the samples that hold whole records."""

from __future__ import annotations

import math
from abc import abstractmethod
from functools import partial
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows, row_count
from streamcli.kernels.buffers import Bytes, doubles
from streamcli.sketches.answers import Question, Records
from streamcli.sketches.base import BaseSketch, lower_of_each
from streamcli.sketches.samples.held_records import HeldRecords
from streamcli.sketches.sizing import (
    CONFIDENCE,
    check_memory,
    fraction,
    seed_or_random,
    whole,
    z_score,
)

Held = tuple[int, bytes]  # a record's place in the stream, and the record


class RecordSample(BaseSketch):
    """A sketch that keeps some of the records themselves."""

    __slots__ = ("_held",)

    def _clear(self) -> None:
        self._held = HeldRecords()

    @abstractmethod
    def _sampled_rows(self) -> Rows:
        """Drops the records that have lost their place, and returns the rows of the sample."""

    def held(self) -> list[Held]:
        """Returns the sampled records with their positions, in the order of the stream."""
        rows = self._sampled_rows()
        places = doubles(kernels.gather(self._held.places, 8, rows))
        return list(zip(map(int, places), self._records_in(rows), strict=True))

    def _records_in(self, rows: Rows) -> list[bytes]:
        return [record for batch in self._held.batches(rows) for record in batch.values()]

    def rate(self) -> float:
        """Returns the share of the stream that is in the sample."""
        return row_count(self._sampled_rows()) / self.records if self.records else 1

    def chances(self) -> dict[bytes, float]:
        """Returns the chance that each sampled record had of being kept."""
        return dict.fromkeys(self._records_in(self._sampled_rows()), self.rate())

    def answer(self, question: Question) -> Records:
        """Answers with the sampled records, in the order of the stream."""
        rows = self._sampled_rows()
        return Records(row_count(rows), partial(self._held.batches, rows), self.rate())

    def _enter(self, batch: Batch, rows: Rows, **columns: Bytes) -> None:
        """Holds these rows of a batch that is not yet counted in `records`."""
        places = kernels.row_places(rows, self.records)
        self._held.append(batch.text("records").take(rows), places, **columns)


def is_due_for_trimming(held: HeldRecords, size: int) -> bool:
    """Tells whether enough records have entered a sample to be worth a pass that drops some."""
    return len(held) > size + size // 2 + 8


class DrawnSampleParameters(NamedTuple):
    """The size of a random sample, the confidence of estimates from it, and its seed."""

    size: int
    confidence: float
    seed: int


class DrawnSample(RecordSample):
    """A sample that is drawn at random.

    If it is sized by an error, it is large enough to tell any share of the stream to within that.
    """

    __slots__ = ()
    parameters: DrawnSampleParameters

    def __init__(
        self,
        size: int | None = None,
        error: float | None = None,
        confidence: float = CONFIDENCE,
        seed: int | None = None,
    ) -> None:
        spread = z_score(fraction("confidence", confidence))
        if size is None:
            size = 10 if error is None else math.ceil((spread / 2 / fraction("error", error)) ** 2)
            check_memory(200 * size)
        size = whole("size", size, 1, 2**32 - 2)
        super().__init__(
            DrawnSampleParameters(size=size, confidence=confidence, seed=seed_or_random(seed))
        )

    def _lower_parameters_to(self, other: DrawnSample) -> None:
        """Takes the smaller size and confidence for a merge, and keeps its own seed."""
        lower = lower_of_each(self.parameters, other.parameters)
        self.parameters = lower._replace(seed=self.parameters.seed)
