"""All records of a share of the keys, the share being lowered to stay within a budget.

A key's tag comes from its hash. The sample is the keys in tag order up to the first that does
not fit, whose tag is the rate: the same records as `sample --rate` gives at that rate.
"""

from __future__ import annotations

from bisect import bisect_left
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows, all_rows, rows_part
from streamcli.columns.text import Text
from streamcli.errors import ParameterError
from streamcli.kernels.buffers import ALWAYS, doubles, packed, uint32s, uint64s
from streamcli.sketches.answers import Question, Records
from streamcli.sketches.base import Traits, lower_of_each, require_same
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.samples.held import RecordSample, is_due_for_trimming
from streamcli.sketches.sizing import whole


class KeyedSampleParameters(NamedTuple):
    """The most records to hold, the share of the keys to start with, and the seed."""

    size: int
    rate: float
    seed: int


class KeyedSample(RecordSample):
    """Keeps all records of some keys, and at most `size` records in all."""

    __slots__ = ("_threshold",)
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
        super()._clear()
        self._threshold = int(self.parameters.rate * ALWAYS)

    def _add(self, batch: Batch) -> None:
        rows, tags = kernels.keyed_rows(batch.raw("hashes"), self.parameters.seed, self._threshold)
        self._enter(batch, rows, tags=tags)
        if is_due_for_trimming(self._held, self.parameters.size):
            self._trim()

    def _trim(self) -> None:
        """Lowers the threshold until the records fit, and drops those whose tag is not below it."""
        order = kernels.sorted_rows(self._held["tags"])
        tags = uint64s(kernels.gather(self._held["tags"], 8, order))
        if len(tags) > self.parameters.size:
            self._threshold = min(self._threshold, tags[self.parameters.size])
        self._held.keep(rows_part(order, 0, bisect_left(tags, self._threshold)))

    def _sampled_rows(self) -> Rows:
        self._trim()
        return all_rows(len(self._held))

    def rate(self) -> float:
        """Returns the share of the keys that are in the sample."""
        self._trim()
        return self._threshold / ALWAYS

    def answer(self, question: Question) -> Records:
        """Answers with the sampled records, and a note if the rate had to be lowered."""
        answer = super().answer(question)
        if self._threshold == int(self.parameters.rate * ALWAYS):
            return answer
        note = f"the rate was lowered to {answer.rate:.6g}, to hold {answer.length:,} records"
        return answer._replace(notes=(note,))

    def _merge(self, other: Self) -> None:
        require_same("seed", self.parameters.seed, other.parameters.seed)
        self.parameters = lower_of_each(self.parameters, other.parameters)
        self._held.append_stream(other._held, self.records)
        self._threshold = min(self._threshold, other._threshold)
        self._trim()

    def _write(self, writer: Writer) -> None:
        self._trim()
        writer.varint(self._threshold)
        writer.varint(len(self._held))
        tags, places = uint64s(bytes(self._held["tags"])), doubles(bytes(self._held.places))
        order = kernels.sorted_rows(self._held["tags"])
        for row in uint32s(order):
            writer.varint(tags[row])
            writer.varint(int(places[row]))
        self._held.write_records(writer, order)

    def _read(self, reader: Reader) -> None:
        self._threshold = reader.varint(self._threshold)
        tags, places, records = [], [], []
        for _ in range(reader.varint(min(self.records, self.parameters.size))):
            tags.append(reader.varint())
            places.append(reader.varint())
            records.append(Text.of(reader.texts(1)))
        expect(max(tags, default=-1) < self._threshold, "a key is outside the rate")
        self._held.fill(records, packed("d", places), self.records, tags=packed("Q", tags))
