"""A dozen bins for the table of `stats`."""

import math
from bisect import bisect_right
from collections.abc import Callable

from streamcli.report.cells import ShareBar, number
from streamcli.report.grid import Cell, Grid
from streamcli.sketches.answers import tidy

_BINS = 12


def histogram(buckets: list[tuple[float, int]], formatter: Callable[[float], str]) -> Grid:
    """Returns a table of bins, from pairs of a value and how many values are near it."""
    bins = bins_of(buckets, formatter)
    most = max(count for _, count in bins)
    rows: list[list[Cell]] = [
        ["", label, number(count), ShareBar(count, most)] for label, count in bins
    ]
    return Grid(["histogram", "from", "about", ""], rows)


def bins_of(
    buckets: list[tuple[float, int]], formatter: Callable[[float], str]
) -> list[tuple[str, int]]:
    """Returns the start of each bin as text, with about how many values are in it."""
    edges = _edges([value for value, _ in buckets])
    counts = [0] * len(edges)
    for value, count in buckets:
        counts[max(bisect_right(edges, value) - 1, 0)] += count
    return [(formatter(tidy(edge)), count) for edge, count in zip(edges, counts, strict=True)]


def _edges(values: list[float]) -> list[float]:
    """Each bin's start: round numbers, in steps of 1, 2, 5 if the values span decades."""
    least, greatest = values[0], values[-1]
    if len(values) <= _BINS:
        return sorted(set(values))
    smallest = next((value for value in values if value > 0), 0)
    if least >= 0 and greatest > 100 * smallest:
        powers = range(
            max(math.floor(math.log10(smallest)), -307), math.floor(math.log10(greatest)) + 1
        )
        steps = (1, 2, 5) if len(powers) <= 5 else (1,)
        edges = [step * 10.0**power for power in powers for step in steps]
        edges = edges[max(bisect_right(edges, smallest) - 1, 0) : bisect_right(edges, greatest)]
        edges = edges[:: math.ceil(len(edges) / 16) or 1]
        return edges if least else [0.0, *edges]
    rough = max(greatest / _BINS - least / _BINS, 1e-300)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return [at * step for at in range(math.floor(least / step), math.floor(greatest / step) + 1)]
