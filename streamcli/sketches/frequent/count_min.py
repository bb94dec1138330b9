"""Count-Min (Cormode and Muthukrishnan 2005), with plain updates so that it stays linear.

While no key's total is negative, an estimate is never too low, and with probability
1 - e^-depth it is too high by at most total*e/width.
"""

from __future__ import annotations

import math
from operator import mul
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.figures import Figures
from streamcli.columns.text import Text
from streamcli.kernels.buffers import doubles
from streamcli.sketches.answers import (
    Estimate,
    Estimates,
    Facts,
    Question,
    RankedKeys,
    Ranking,
    bounded,
    rounding_of,
    tidy,
)
from streamcli.sketches.base import Traits
from streamcli.sketches.capabilities import Comparable, Degradable
from streamcli.sketches.frequent.linear import Linear
from streamcli.sketches.sizing import CONFIDENCE, check_memory, fraction, whole

_IN_DOUBT = (
    "some weights were negative: the bounds hold only if no key's own total is negative, "
    "which the sketch cannot always show"
)
_VOID = (
    "a counter is negative, so some key has lost more than it gained: "
    "the Count-Min guarantee is void, and estimates may be too low"
)


class CountMinParameters(NamedTuple):
    """The counters in each row of a Count-Min sketch, and the number of rows."""

    width: int
    depth: int


class CountMin(Linear, Comparable, Degradable):
    """Estimates the total weight of any key, from a table of counters."""

    __slots__ = ()
    kind = "count-min"
    traits = Traits(
        takes_negatives=True,
        answers_keys=True,
        sized_by_error=("width",),
        sized_by_confidence=("depth",),
    )
    parameters: CountMinParameters
    is_signed = False

    def __init__(
        self,
        error: float = 0.0001,
        confidence: float = CONFIDENCE,
        width: int | None = None,
        depth: int | None = None,
    ) -> None:
        least_width = math.ceil(math.e / fraction("error", error))
        least_depth = math.ceil(-math.log1p(-fraction("confidence", confidence)))
        width = least_width if width is None else whole("width", width)
        depth = least_depth if depth is None else whole("depth", depth, 1, 64)
        check_memory(8 * width * depth)
        super().__init__(CountMinParameters(width=width, depth=depth))

    @property
    def shape(self) -> tuple[int, int]:
        """The width and the depth of the table."""
        return self.parameters.width, self.parameters.depth

    def _set_shape(self, width: int, depth: int) -> None:
        self.parameters = CountMinParameters(width, depth)

    def _notes(self) -> tuple[str, ...]:
        rounding = min(self.volume * 2**-48, 0.5)
        is_void = self.total != self.volume and min(doubles(self.table())) < -rounding
        return (_VOID,) if is_void else ()

    def health_problem(self) -> str:
        """Says that the guarantee is void, if a counter is negative."""
        return "".join(self._notes())

    def _below(self, least: float, excess: float, depth: int, *, is_weighted: bool) -> Estimate:
        lower = max(least - excess, 0)
        if least.is_integer():
            lower = math.floor(lower) if is_weighted else math.ceil(lower)
        confidence = math.floor(-math.expm1(-depth) * 1e6 - 1e-3) / 1e6 if least > 0 else 1
        slack = rounding_of(least, self.records) if is_weighted else 0
        return bounded(least, max(lower - slack, 0), max(least + slack, 0), confidence)

    def answer(self, question: Question) -> Facts | Ranking:
        """Estimates each key that the question names. Without keys, it describes the table."""
        (width, depth), notes = self.shape, self._notes()
        excess = math.e / width * self.total
        if question.keys is None:
            facts = {"total": tidy(self.total), "width": width, "depth": depth}
            return Facts({**facts, "max_overcount": math.ceil(max(excess, 0))}, notes)
        keys = Text.of(list(question.keys))
        counts = kernels.counters_least(self.table(), depth, keys.hashed().raw)
        numbers, firsts = kernels.label_rows(counts, None)  # many keys have the same count
        distinct = [
            bounded(count, -self.volume, self.volume, 1)
            if notes
            else self._below(count, excess, depth, is_weighted=self.is_weighted)
            for count in doubles(kernels.gather(counts, 8, firsts))
        ]
        columns = (Figures(kernels.gather(each.raw, 8, numbers)) for each in Estimates.of(distinct))
        if not notes and self.total != self.volume:
            notes = (_IN_DOUBT,)
        return Ranking(tidy(self.total), RankedKeys(keys, Estimates(*columns)), notes=notes)

    def compare(self, other: Self, question: Question) -> Facts:
        """Estimates the size of the join of the two streams."""
        width, depth = shape = self._common_shape(other)
        a, b = doubles(self._folded(shape)), doubles(other._folded(shape))
        rows = (slice(at * width, (at + 1) * width) for at in range(depth))
        least = min(math.fsum(map(mul, a[row], b[row])) for row in rows)
        if notes := self._notes() or other._notes():
            most = self.volume * other.volume
            return Facts({"join_size": bounded(least, -most, most, 1)}, notes)
        excess = math.e / width * self.total * other.total
        is_weighted = self.is_weighted or other.is_weighted
        return Facts({"join_size": self._below(least, excess, depth, is_weighted=is_weighted)})
