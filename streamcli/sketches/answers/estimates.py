"""A number with its bounds, alone and as columns."""

from collections.abc import Sequence
from typing import NamedTuple

from streamcli.columns.figures import Figures, tidy


class Estimate(NamedTuple):
    """The truth is from `lower` to `upper` with that `confidence`, which is 1 if it is certain."""

    estimate: float
    lower: float
    upper: float
    confidence: float


class Estimates(NamedTuple):
    """Many estimates, as a column for each member of `Estimate`."""

    estimate: Figures
    lower: Figures
    upper: Figures
    confidence: Figures

    @classmethod
    def of(cls, values: Sequence[Estimate]) -> "Estimates":
        """Makes the columns from single estimates."""
        return cls(*(Figures.of([value[member] for value in values]) for member in range(4)))

    @classmethod
    def end_to_end(cls, parts: Sequence["Estimates"]) -> "Estimates":
        """Joins the rows of several, of which there must be at least one."""
        members = zip(*parts, strict=True)
        return cls(*(Figures(b"".join([part.raw for part in columns])) for columns in members))

    def part(self, start: int, stop: int) -> "Estimates":
        """Returns the estimates from row `start` up to row `stop`."""
        return Estimates(*(column.part(start, stop) for column in self))

    def at(self, row: int) -> Estimate:
        """Returns the estimate in one row."""
        return Estimate(*(column.number(row) for column in self))


def exactly(number: float) -> Estimate:
    """Returns the estimate of a number that is known exactly."""
    number = tidy(number)
    return Estimate(number, number, number, 1)


def bounded(estimate: float, lower: float, upper: float, confidence: float) -> Estimate:
    """Returns an estimate that has been moved inside its bounds, if it was outside."""
    return Estimate(tidy(min(max(estimate, lower), upper)), tidy(lower), tidy(upper), confidence)


def rounding_of(total: float, records: int) -> float:
    """Returns how far a sum of that many weights may be off. Halves and quarters add exactly."""
    return 0 if total * 1024 % 1 == 0 else abs(total) * (records + 1) * 2**-52
