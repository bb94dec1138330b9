"""Line charts and histograms.

The SVG has only the marks, and stretches to its panel. The labels of the axes are HTML around it,
so that they keep their size on a phone.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from streamcli.report import cells
from streamcli.report.page.markup import text
from streamcli.sketches.answers import Estimate, tidy

_WIDTH, _HEIGHT = 1000, 200
_MOST_TIPS = 200
_MOST_BIN_LABELS = 6
_ZERO = Estimate(0, 0, 0, 1)


class Line(NamedTuple):
    """One line of a chart. Its points are keyed by their period, counted from 0 at the left."""

    name: str
    points: dict[int, Estimate]


class _Scale:
    """A vertical axis that includes zero, and ends on round numbers."""

    def __init__(self, least: float, greatest: float, *, is_whole: bool) -> None:
        least, greatest = min(least, 0), max(greatest, 0)
        rough = max(greatest / 4 - least / 4, 1 if is_whole else 1e-300) if greatest > least else 1
        power = 10.0 ** math.floor(math.log10(rough))
        self._step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
        self._first = math.floor(least / self._step)
        self._steps = max(math.ceil(greatest / self._step) - self._first, 1)

    def y(self, value: float) -> float:
        """Returns the SVG coordinate of a value, which is 0 at the top."""
        return round(_HEIGHT * (1 - (value / self._step - self._first) / self._steps), 1)

    def frame(self, marks: str, below: str, about: str, formatter: cells.Formatter) -> str:
        """Returns a chart with these marks in it, this axis beside it, and another below it."""
        ticks = range(self._steps + 1)
        values = (float(f"{(self._first + tick) * self._step:.12g}") for tick in ticks)
        labels = "".join(f"<span>{text(formatter(tidy(value)))}</span>" for value in values)
        rules = "".join(f"M0 {_HEIGHT * tick / self._steps:.4g}H{_WIDTH}" for tick in ticks)
        return (
            f'<div class="chart"><div class="axis y">{labels}</div>'
            f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" preserveAspectRatio="none" role="img" '
            f'aria-label="{text(about)}"><path class="grid" d="{rules}"/>\n'
            f"{marks}</svg>{below}</div>"
        )


def line_chart(
    lines: Sequence[Line],
    periods: dict[int, str],
    formatter: cells.Formatter,
    *,
    is_zero_between: bool,
) -> str:
    """Returns the lines with a band for their bounds, and a legend with their latest values.

    Where a line has no point, it is at zero if `is_zero_between`, and otherwise has a gap.
    """
    values = [value for line in lines for value in line.points.values()]
    scale = _Scale(
        min((value.lower for value in values), default=0),
        max((value.upper for value in values), default=0),
        is_whole=all(value.estimate % 1 == 0 for value in values),
    )
    last, marks, legend = max(periods), [], []
    for number, line in enumerate(lines):
        points = _with_zeros(line.points, last) if is_zero_between else line.points
        runs = [points.items()] if is_zero_between else _runs(points)
        paths = "".join(_paths(sorted(run), last, scale) for run in runs)
        marks.append(f'<g class="c{number}">{paths}</g>\n')
        latest = _written(points.get(last), formatter)
        legend.append(f'<li><b class="c{number}">●</b> {text(line.name)}: <b>{latest}</b></li>')
    for at, period in periods.items() if last < _MOST_TIPS else ():
        tip = "".join(
            f"\n{text(line.name)}: {_written(line.points[at], formatter)}"
            for line in lines
            if at in line.points
        )
        left, right = (min(max(_x(at + side, last), 0), _WIDTH) for side in (-0.5, 0.5))
        marks.append(_box(left, right - left, 0, "tip", text(period) + tip))
    ends = "".join(f"<span>{text(periods[at])}</span>" for at in sorted({0, last}))
    about = f"{', '.join(line.name for line in lines)} over time"
    chart = scale.frame("".join(marks), f'<div class="axis x">{ends}</div>', about, formatter)
    return f'{chart}<ul><li class="dim">Latest period</li>{"".join(legend)}</ul>'


def _written(value: Estimate | None, formatter: cells.Formatter) -> str:
    if value is None:
        return "-"
    value = Estimate(*map(tidy, value))
    return text(("" if cells.is_exact(value) else "~") + cells.fact(value, formatter))


def _with_zeros(points: dict[int, Estimate], last: int) -> dict[int, Estimate]:
    """Adds a zero at both ends of each stretch without points."""
    edges = {0, last, *(at + side for at in points for side in (-1, 1))}
    return {at: _ZERO for at in edges if 0 <= at <= last} | points


def _runs(points: dict[int, Estimate]) -> Iterator[list[tuple[int, Estimate]]]:
    """Yields each stretch of points in consecutive periods."""
    for _, run in groupby(enumerate(sorted(points.items())), lambda each: each[1][0] - each[0]):
        yield [point for _, point in run]


def _x(period: float, last: int) -> float:
    if not last:
        return _WIDTH * (period + 0.5)
    return round(_WIDTH * period / last, 1)


def _paths(run: list[tuple[int, Estimate]], last: int, scale: _Scale) -> str:
    """Draws one unbroken line. Of many points at almost one place, it keeps the two extremes."""
    points = []
    for _, close in groupby(run, lambda point: _x(point[0], last) // 2):
        by_value = sorted(close, key=lambda point: point[1].estimate)
        points += sorted({by_value[0], by_value[-1]})

    estimates = [f"{_x(at, last):g},{scale.y(value.estimate):g}" for at, value in points]
    lowers = [f"{_x(at, last):g},{scale.y(value.lower):g}" for at, value in points]
    uppers = [f"{_x(at, last):g},{scale.y(value.upper):g}" for at, value in points]

    if len(points) == 1:
        bounds = f'<path class="line" d="M{lowers[0]} {uppers[0]}"/>'
        return f'{bounds}<path class="dot" d="M{estimates[0]}h0"/>'
    has_bounds = any(value.lower < value.upper for _, value in points)
    outline = " ".join([*lowers, *reversed(uppers)])
    band = f'<path class="band" d="M{outline}Z"/>' if has_bounds else ""
    return f'{band}<path class="line" d="M{" ".join(estimates)}"/>'


def _box(left: float, width: float, top: float, kind: str, tip: str) -> str:
    return (
        f'<rect class="{kind}" x="{left:.4g}" y="{top:g}" width="{width:.4g}" '
        f'height="{_HEIGHT - top:.4g}"><title>{tip}</title></rect>\n'
    )


def histogram_chart(bins: Sequence[tuple[str, int]]) -> str:
    """Returns a bar for each bin, which is a label for its start and a count."""
    scale, width = _Scale(0, max(count for _, count in bins), is_whole=True), _WIDTH / len(bins)
    bars = (
        _box(at * width, 0.94 * width, scale.y(count), "c0", text(f"from {start}: about {count:,}"))
        for at, (start, count) in enumerate(bins)
    )
    step = math.ceil(len(bins) / _MOST_BIN_LABELS)
    labels = "".join(
        f"<span>{'' if at % step else text(start)}</span>" for at, (start, _) in enumerate(bins)
    )
    below = f'<div class="axis x bins">{labels}</div>'
    return scale.frame("".join(bars), below, "histogram", cells.number)
