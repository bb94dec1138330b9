"""All records of a share of the keys, the share being lowered to stay within a budget.

A key's tag comes from its hash. The sample is the keys in tag order up to the first that does
not fit, whose tag is the rate: the same records as `sample --rate` gives at that rate.
"""

from __future__ import annotations

from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.errors import ParameterError
from streamcli.kernels.buffers import ALWAYS, uint32s, uint64s
from streamcli.sketches.answers import Question, Records
from streamcli.sketches.base import Traits, lower_of_each, require_same
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.samples.held import Held, RecordSample
from streamcli.sketches.sizing import whole


class KeyedSampleParameters(NamedTuple):
    """The most records to hold, the share of the keys to start with, and the seed."""

    size: int
    rate: float
    seed: int


class KeyedSample(RecordSample):
    """Keeps all records of some keys, and at most `size` records in all."""

    __slots__ = ("_tagged", "_threshold")
    kind = "keyed-sample"
    traits = Traits(sized_by_error=("size",), columns=("records", "hashes"))
    parameters: KeyedSampleParameters

    def __init__(self, size: int = 10, rate: float = 1, seed: int = 0) -> None:
        if not 0 < rate <= 1:
            raise ParameterError(f"--rate must be above 0 and at most 1, not {rate}")
        super().__init__(
            KeyedSampleParameters(
                size=whole("size", size), rate=rate, seed=whole("seed", seed, 0, 2**64 - 1)
            )
        )

    def _clear(self) -> None:
        self._tagged: list[tuple[int, Held]] = []
        self._threshold = int(self.parameters.rate * ALWAYS)

    def _add(self, batch: Batch) -> None:
        rows, tags = kernels.keyed_rows(batch.raw("hashes"), self.parameters.seed, self._threshold)
        places = (self.records + row for row in uint32s(rows))
        held = zip(places, batch.text("records").take(rows).values(), strict=True)
        self._tagged += zip(uint64s(tags), held, strict=True)
        if len(self._tagged) > 2 * self.parameters.size:
            self._trim()

    def _trim(self) -> None:
        self._tagged.sort()
        if len(self._tagged) > self.parameters.size:
            self._threshold = min(self._threshold, self._tagged[self.parameters.size][0])
        while self._tagged and self._tagged[-1][0] >= self._threshold:
            self._tagged.pop()

    def held(self) -> list[Held]:
        """Returns the sampled records with their positions in the stream."""
        self._trim()
        return [held for _, held in self._tagged]

    def rate(self) -> float:
        """Returns the share of the keys that are in the sample."""
        self._trim()
        return self._threshold / ALWAYS

    def answer(self, question: Question) -> Records:
        """Answers with the sampled records, and a note if the rate had to be lowered."""
        answer = super().answer(question)
        if self._threshold == int(self.parameters.rate * ALWAYS):
            return answer
        note = f"the rate was lowered to {answer.rate:.6g}, to hold {len(answer.items):,} records"
        return answer._replace(notes=(note,))

    def _merge(self, other: Self) -> None:
        require_same("seed", self.parameters.seed, other.parameters.seed)
        self.parameters = lower_of_each(self.parameters, other.parameters)
        self._tagged += [(tag, (self.records + at, line)) for tag, (at, line) in other._tagged]
        self._threshold = min(self._threshold, other._threshold)
        self._trim()

    def _write(self, writer: Writer) -> None:
        self._trim()
        writer.varint(self._threshold)
        writer.varint(len(self._tagged))
        for tag, held in self._tagged:
            writer.varint(tag)
            self._write_held(writer, held)

    def _read(self, reader: Reader) -> None:
        self._threshold = reader.varint(self._threshold)
        for _ in range(reader.varint(min(self.records, self.parameters.size))):
            self._tagged.append((reader.varint(), self._read_held(reader)))
            expect(self._tagged[-1][0] < self._threshold, "a key is outside the rate")
