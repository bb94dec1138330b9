"""The base classes of the samples that hold whole records."""

from __future__ import annotations

import math
from abc import abstractmethod
from typing import NamedTuple

from streamcli.sketches.answers import Question, Records
from streamcli.sketches.base import BaseSketch, lower_of_each
from streamcli.sketches.encoding import Reader, Writer, expect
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

    __slots__ = ()

    @abstractmethod
    def held(self) -> list[Held]:
        """Returns the sampled records with their positions in the stream, in any order."""

    def rate(self) -> float:
        """Returns the share of the stream that is in the sample."""
        return len(self.held()) / self.records if self.records else 1

    def chances(self) -> dict[bytes, float]:
        """Returns the chance that each sampled record had of being kept."""
        return dict.fromkeys((line for _, line in self.held()), self.rate())

    def answer(self, question: Question) -> Records:
        """Answers with the sampled records, in the order of the stream."""
        return Records([line for _, line in sorted(self.held())], self.rate())

    def _write_held(self, writer: Writer, held: Held) -> None:
        writer.varint(held[0])
        writer.texts([held[1]])

    def _read_held(self, reader: Reader) -> Held:
        held = reader.varint(self.records - 1), reader.texts(1)[0]
        expect(held[1], "a record is empty")
        return held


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
