"""The table with a sparkline for each key, for --by with --per that would not fit the screen."""

import math
from collections.abc import Sequence

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from streamcli.formats.fields import bytes_of
from streamcli.report import cells
from streamcli.report.grid import Cell, Grid
from streamcli.report.rows import group_titles
from streamcli.sketches.answers import (
    Distribution,
    Fact,
    Group,
    Names,
    Number,
    Ranking,
    TimeSeries,
    quantile_name,
)

_NARROWEST_SPARKLINE, _WIDEST_KEY = 16, 32


class SparklineTable:
    """The groups over all periods, each with one figure drawn over time."""

    def __init__(self, series: TimeSeries, groups: list[Group], names: Names) -> None:
        self._series, self._groups, self._names = series, groups, names
        self._is_ranking = isinstance(groups[0].answer, Ranking)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        series, names = self._series, self._names
        headers = [*group_titles(names), "records", "share"]
        rows: list[list[Cell]] = [
            [
                *cells.parts(group.name or b"", len(names.group)),
                cells.number(group.records),
                cells.percent(group.share),
            ]
            for group in self._groups
        ]
        for header, column in self._figure_columns().items():
            if column != [cells.number(group.records) for group in self._groups]:
                headers.append(header)
                for row, cell in zip(rows, column, strict=True):
                    row.append(cell)
        columns = zip(headers, *rows, strict=True)
        taken = sum(min(max(len(str(cell)) for cell in each), _WIDEST_KEY) + 2 for each in columns)
        room = max(options.max_width - taken, _NARROWEST_SPARKLINE)
        step = math.ceil(series.period_count / room)  # periods to a character
        levels = cells.sparkline_levels(ascii_only=options.ascii_only)
        all_values = series.values_of([group.name or b"" for group in self._groups])
        for row, values in zip(rows, all_values, strict=True):
            row.append(cells.Drawing(_sparkline(self._binned(values, step), levels)))
        yield Grid([*headers, "over time"], rows, wraps=False, optional=["share"])
        if len(rows) < series.overall.length:
            yield Text(
                f"The first {len(rows):,} of {series.overall.length:,} keys are shown.", "dim"
            )
        yield Text(self._legend(step), "dim")

    def _figure_columns(self) -> dict[str, list[Cell]]:
        """Returns the figure that is drawn, with the sum for `stats` or the top key for `top`."""
        figure, answers = self._series.figure, [group.answer for group in self._groups]
        field = self._names.value or ",".join(self._names.key)
        columns: dict[str, list[Cell]] = {}
        for name in ("sum", figure) if isinstance(answers[0], Distribution) else (figure,):
            is_count = name in ("records", "count", "pairs", "distinct", "estimate")
            formatter = cells.number if is_count else cells.formatter_for(field)
            columns[name] = [cells.fact(_figure_in(each, name), formatter) for each in self._groups]
        if rankings := [each.items for each in answers if isinstance(each, Ranking)]:
            header = f"top {','.join(self._names.key) or 'key'}"
            columns[str(cells.key(bytes_of(header)))] = [
                cells.key(next((key for key, _ in items.contenders()), b"")) for items in rankings
            ]
        return columns

    def _binned(self, values: dict[int, float], step: int) -> list[float | None]:
        """Returns a value for each character, or None where there were no records."""
        periods = self._series.period_count
        bins: list[list[float]] = [[] for _ in range(0, periods, step)]
        for period, value in values.items():
            bins[period // step].append(value if math.isfinite(value) else 0)
        if not self._series.is_zero_without_records:
            return [max(each, default=None) for each in bins]
        lengths = (min(step, periods - start) for start in range(0, periods, step))
        return [sum(each) / n if each else None for each, n in zip(bins, lengths, strict=True)]

    def _legend(self, step: int) -> str:
        series = self._series
        which = "mean" if series.is_zero_without_records else "highest"
        each = "one period" if step == 1 else f"the {which} of {step:,} periods"
        is_count = series.figure == "sum" and not self._names.value and self._is_ranking
        figure = "count" if is_count else series.figure
        return (
            f"Sparklines show {figure} in the periods {series.first_period} to "
            f"{series.last_period}, each on its own scale. A character is {each}, "
            "and --plain lists them all."
        )


def _figure_in(group: Group, figure: str) -> Fact:
    answer = group.answer
    if isinstance(answer, Distribution) and figure != "records":
        quantiles = {quantile_name(q): value for q, value in answer.quantiles}
        return answer.figures[figure] if figure in answer.figures else quantiles[figure]
    if isinstance(answer, Number | Ranking) and figure != "records":
        return answer.value if isinstance(answer, Number) else answer.total
    return group.records


def _sparkline(values: Sequence[float | None], levels: str) -> str:
    """The scale starts at 0, or below it. The first level is for a period without records."""
    present = [value for value in values if value is not None]
    low, high = min([0, *present]), max([0, *present])

    def level(value: float | None) -> int:
        if value is None:
            return 0
        share = (value / 2 - low / 2) / (high / 2 - low / 2) if high > low else 0
        return max(math.ceil(share * (len(levels) - 1)), 1)

    return "".join(levels[level(value)] for value in values)
