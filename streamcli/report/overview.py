"""The screen of `profile`: a line for each field, and the templates of text."""

import math

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from streamcli.expressions.survey import PROSE_FIELDS
from streamcli.formats.fields import bytes_of
from streamcli.report import cells
from streamcli.report.grid import Cell, Grid
from streamcli.report.telling import most_telling_first
from streamcli.sketches.answers import FieldProfile, Overview

_BINS = 10
_WORDS_BESIDE_TEMPLATES = 6
_ROWS_BESIDE_TEMPLATES = 7  # a gap, the heading of the words, and at least four of them
_TEMPLATES_OF_A_LOG = 5


class OverviewTable:
    """The tables of `profile`: any templates, and the type, fill and usual values of each field."""

    def __init__(
        self, overview: Overview, records: int, screen: int | None, *, are_named: bool
    ) -> None:
        """`screen` is the number of rows that fit the terminal, or None if there is no limit.

        Fields that `are_named` by the user are all shown, in the order given.
        """
        self._overview, self._records, self._are_named = overview, records, are_named
        self._screen = None if are_named else screen

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        fields, templates = self._overview.fields, self._overview.templates
        shown = fields if self._are_named else most_telling_first(fields, self._records)
        filled, room = list(shown), self._screen or math.inf
        prose = next((name for name in PROSE_FIELDS for each in fields if each.name == name), None)
        if templates:
            rows = _template_rows(templates, self._records)[: self._most_templates(prose)]
            headers = ["count", "share", f"{prose}:template" if prose else "template"]
            yield Grid(headers, rows, wraps=False, last_gives_way=True)
            yield ""
            room -= len(rows) + 3
            shown = shown if prose else shown[:_WORDS_BESIDE_TEMPLATES]
        levels = cells.sparkline_levels(ascii_only=options.ascii_only)
        described = [_descriptions(field, levels) for field in shown]
        if sum(map(len, described)) > room:  # a field's second line gives way to other fields
            described = [lines[:1] for lines in described[: max(int(room), 1)]]
        yield self._grid(list(zip(shown, described, strict=False)), options.max_width)
        empty = [] if self._are_named else [field for field in fields if not field.present]
        if omitted := _omitted(filled[len(described) :], empty, options.max_width):
            yield Text(omitted, "dim")

    def _most_templates(self, prose: str | None) -> int | None:
        """Plain text has little else to show, while a log's fields need most of the screen."""
        if prose:
            fitting = max(self._screen // 4, 1) if self._screen else _TEMPLATES_OF_A_LOG
            return min(fitting, _TEMPLATES_OF_A_LOG)
        return self._screen and max(self._screen - _ROWS_BESIDE_TEMPLATES, 1)

    def _grid(self, described: list[tuple[FieldProfile, list[Text]]], width: int) -> Grid:
        """A narrow terminal does without the column of types, which the values mostly show."""
        rows: list[list[Cell]] = []
        for field, lines in described:
            name, distinct = cells.key(bytes_of(field.name)), field.distinct
            filled = f"{math.floor(100 * field.present / max(self._records, 1))}%"
            filled = "<1%" if field.present and filled == "0%" else filled
            count = ("" if cells.is_exact(distinct) else "~") + cells.fact(distinct)
            for values in lines:
                rows.append([name, Text(field.type if name else ""), filled, count, values])
                name, filled, count = Text(""), "", ""
        headers = ["field", "type", "filled", "distinct", "values"]
        if width < 60:
            headers, rows = [headers[0], *headers[2:]], [[row[0], *row[2:]] for row in rows]
        return Grid(headers, rows, wraps=False, last_gives_way=True)


def _template_rows(templates: FieldProfile, records: int) -> list[list[Cell]]:
    return [
        [
            ("" if cells.is_exact(count) else "~") + cells.fact(count),
            cells.percent(count.estimate / records),
            cells.key(template),
        ]
        for template, count in templates.top
    ]


def _fields(count: int, adjective: str) -> str:
    return f"{count:,} {adjective} field{'' if count == 1 else 's'}"


def _omitted(unshown: list[FieldProfile], empty: list[FieldProfile], width: int) -> str:
    """Returns one line about the fields that the table leaves out, naming as many as fit."""
    if not unshown:
        return f"and {_fields(len(empty), 'empty')}" if empty else ""
    start = f"and {_fields(len(unshown), 'more')}"
    end = (f", and {len(empty):,} empty" if empty else "") + "; -f picks any"
    names = [str(cells.key(bytes_of(field.name))) for field in unshown]
    for count in range(min(len(names), width), 0, -1):
        listed = ", ".join(names[:count]) + (", ..." if names[count:] else "")
        if cell_len(line := f"{start} ({listed}){end}") <= width:
            return line
    return start + end


def _descriptions(field: FieldProfile, levels: str) -> list[Text]:
    common = Text()
    for key, value in field.top[:3]:
        label = cells.key(key)
        label.truncate(24, overflow="ellipsis")
        common.append(
            f"{', ' if common else ''}{label} {cells.percent(value.estimate / field.present)}"
        )
    if not field.top and isinstance(field.least, str):  # no value is known to be common
        common = Text("such as ") + cells.key(bytes_of(field.least))
    is_count_of_seconds = field.type == "time" and any(key[:9].isdigit() for key, _ in field.top)
    if not field.buckets or (field.distinct.estimate <= 12 and not is_count_of_seconds):
        return [common]
    if isinstance(field.least, str) and isinstance(field.greatest, str):
        is_one_day = field.least[:10] == field.greatest[:10]
        stop = 19 if field.least[:16] == field.greatest[:16] else 16  # seconds, within a minute
        ends = field.least[:stop], field.greatest[11 if is_one_day else 0 : stop]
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
