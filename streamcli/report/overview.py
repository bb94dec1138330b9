"""The screen of `profile`: a line for each field."""

import math

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from streamcli.formats.fields import bytes_of
from streamcli.report import cells
from streamcli.report.grid import Cell, Grid
from streamcli.sketches.answers import FieldProfile, Overview

_BINS = 10


class OverviewTable:
    """The table of `profile`, with the type, the fill and the typical values of each field."""

    def __init__(self, overview: Overview, records: int) -> None:
        self._fields, self._records = overview.fields, records

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        """A narrow terminal does without the column of types, which the values mostly show."""
        levels = cells.sparkline_levels(ascii_only=options.ascii_only)
        rows: list[list[Cell]] = []
        for field in self._fields:
            name, distinct = cells.key(bytes_of(field.name)), field.distinct
            filled = f"{math.floor(100 * field.present / max(self._records, 1))}%"
            filled = "<1%" if field.present and filled == "0%" else filled
            count = ("" if cells.is_exact(distinct) else "~") + cells.fact(distinct)
            for values in _descriptions(field, levels):
                rows.append([name, Text(field.type if name else ""), filled, count, values])
                name, filled, count = Text(""), "", ""
        headers = ["field", "type", "filled", "distinct", "values"]
        if options.max_width < 60:
            headers, rows = [headers[0], *headers[2:]], [[row[0], *row[2:]] for row in rows]
        yield Grid(headers, rows, wraps=False, last_gives_way=True)


def _descriptions(field: FieldProfile, levels: str) -> list[Text]:
    common = Text()
    for key, value in field.top[:3]:
        label = cells.key(key)
        label.truncate(24, overflow="ellipsis")
        common.append(
            f"{', ' if common else ''}{label} {cells.percent(value.estimate / field.present)}"
        )
    if not field.buckets or field.distinct.estimate <= 12:
        return [common]
    if isinstance(field.least, str) and isinstance(field.greatest, str):
        is_one_day = field.least[:10] == field.greatest[:10]
        ends = field.least[:16], field.greatest[11 if is_one_day else 0 : 16]
        span = " to ".join(end.replace("T", " ") for end in ends)
        span = span if is_one_day else f"{field.least[:10]} to {field.greatest[:10]}"
    else:
        span = f"{cells.fact(field.least)} to {cells.fact(field.greatest)}"
        span += f", mean {cells.fact(field.mean)}"
    lines = [Text(f"{_sparkline(field, levels)} {span}")]
    return (
        [*lines, common] if field.top and field.top[0][1].estimate > field.present / 10 else lines
    )


def _sparkline(field: FieldProfile, levels: str) -> str:
    """Numbers with a long tail are binned by their logarithms."""
    places = [value for value, _ in field.buckets]
    small = next(filter(None, places), 1)
    if field.type == "number" and places[0] >= 0 and places[-1] > 10 * max(field.mean or 0, small):
        places = [math.log(max(value, small)) for value in places]
    counts, width = [0] * _BINS, places[-1] / _BINS - places[0] / _BINS or 1
    for place, (_, count) in zip(places, field.buckets, strict=True):
        counts[min(int(place / width - places[0] / width), _BINS - 1)] += count
    return "".join(levels[math.ceil(count / max(counts) * (len(levels) - 1))] for count in counts)
