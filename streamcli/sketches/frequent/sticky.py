"""Sticky sampling (Manku and Motwani 2002).

A key is counted from the record at which it is first sampled. With t = ln(1/(support*delta))/error
the rate halves after 2t, 4t, 8t... records. With that confidence, no key above the support is
short by more than error*records.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from streamcli.columns.batch import Batch
from streamcli.errors import ParameterError
from streamcli.kernels.buffers import ALWAYS
from streamcli.kernels.pure.hashing import draw
from streamcli.sketches.answers import Question, Ranking
from streamcli.sketches.base import Traits
from streamcli.sketches.encoding import Reader, Writer
from streamcli.sketches.frequent.ranking import rank, remedy_for
from streamcli.sketches.sizing import CONFIDENCE, check_memory, fraction, seed_or_random
from streamcli.sketches.tallied import Tallied, counter_rows


class StickyParameters(NamedTuple):
    """The guarantee of sticky sampling, and the seed of its coins."""

    error: float
    confidence: float
    support: float  # the share of the stream above which a key is covered
    seed: int


class StickySampling(Tallied):
    """Finds the most frequent keys, by counting those that a falling rate samples."""

    __slots__ = ()
    kind = "sticky"
    traits = Traits(columns=("keys",), is_bound_to_confidence=True, takes_weights=False)
    parameters: StickyParameters

    def __init__(
        self,
        error: float = 0.0001,
        confidence: float = CONFIDENCE,
        support: float | None = None,
        seed: int | None = None,
    ) -> None:
        super().__init__(
            StickyParameters(
                error=fraction("error", error),
                confidence=fraction("confidence", confidence),
                support=min(10 * error, 0.5) if support is None else fraction("threshold", support),
                seed=seed_or_random(seed),
            )
        )
        check_memory(200 * self._stretch())

    def _stretch(self) -> int:
        """Returns 2t, the number of records before the rate is first halved."""
        chance = self.parameters.support * (1 - self.parameters.confidence)
        return 2 * math.ceil(-math.log(chance) / self.parameters.error)

    def _halvings(self, records: int) -> int:
        return (records // self._stretch()).bit_length()

    def _add(self, batch: Batch) -> None:
        if "weights" in batch:
            raise ParameterError("sticky sampling counts records: for --weight, use misra-gries")
        done, seed = 0, self.parameters.seed
        while done < batch.count:
            position = self.records + done
            halvings = self._halvings(position)
            if position and halvings > self._halvings(position - 1):
                self.tally.thin(draw(draw(seed, 1), halvings), 0.5**halvings)
            stop = min(batch.count, done + (self._stretch() << halvings) - position)
            part, chance = batch.part(done, stop), (draw(seed, 0), position, ALWAYS >> halvings)
            keys = part.text("keys")
            self.tally.count(keys.data, keys.spans, None, 0, 0, chance)
            done = stop

    def why_unmergeable(self) -> str:
        """Explains that two sticky samples can never be merged."""
        return "sticky sampling cannot be merged, since each part loses counts: use misra-gries"

    @property
    def floor(self) -> float:
        """The most that a key has lost, with the sketch's confidence."""
        halvings = self._halvings(max(self.records - 1, 0))
        share = self._stretch() / 2 * self.parameters.error
        return math.floor(share * 2**halvings) - 1 if halvings else 0

    def answer(self, question: Question) -> Ranking:
        """Ranks the keys that are being counted."""
        lost = self.floor
        candidates = [
            (key, seen, seen, min(seen + lost, self.records))
            for key, seen, _ in counter_rows(self.tally)
        ]
        confidence = self.parameters.confidence if lost else 1
        remedy = remedy_for(question)
        return rank(candidates, self.records, lost, confidence, question, remedy)

    def _write(self, writer: Writer) -> None:
        self._write_counters(writer, counter_rows(self.tally))  # their order decides the coins

    def _read(self, reader: Reader) -> None:
        self._read_counters(reader, self.records, self.records, 0)
