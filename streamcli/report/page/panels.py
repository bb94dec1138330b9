"""A panel of the page for each report."""

from itertools import chain

from streamcli.formats.fields import bytes_of
from streamcli.report import cells
from streamcli.report.grid import Cell, Grid
from streamcli.report.histogram import bins_of
from streamcli.report.page.charts import histogram_chart
from streamcli.report.page.markup import figures, paragraph, table, text
from streamcli.report.page.periods import PeriodChart, can_be_drawn
from streamcli.report.plain import about_texts
from streamcli.report.rows import facts_of, grid_of, group_grid
from streamcli.report.tables import first_groups, footer, length_of
from streamcli.sketches.answers import (
    Distribution,
    Explanation,
    FieldProfile,
    GroupBatch,
    Groups,
    Names,
    Number,
    Overview,
    Ranking,
    Records,
    Report,
    Single,
)

_MOST_ROWS = 200
_LONGEST_EXAMPLE = 40  # characters of a value in a profile


def panels(reports: dict[str, Report]) -> str:
    """Returns the panels of some reports, each under the name of its question."""
    return "".join(_panel(name, report) for name, report in reports.items())


def _panel(name: str, report: Report) -> str:
    subject = _subject(report.names)
    parts = [f"<div><h2>{text(name or subject)}</h2>{paragraph(subject if name else '')}</div>"]
    parts = parts if name or subject else []
    if report.about:
        about = about_texts(report.about)
        parts.append(figures((key.replace("_", " "), str(cells.key(each))) for key, each in about))
    if isinstance(report.answer, Groups):
        body, shown = _groups(report, report.answer)
    else:
        body, shown = _single(report, report.answer), [report.answer]
    lines = "".join(f"<p>{text(line)}</p>" for line in footer(report, shown).split("\n"))
    return f"<section>{''.join(parts)}\n{body}\n<footer>{lines}</footer></section>\n"


def _subject(names: Names) -> str:
    value = names.value and f"({names.value})"
    group = names.group and f"by {', '.join(names.group)}"
    return " ".join(part for part in (", ".join(names.key), value, group) if part)


def _single(report: Report, answer: Single) -> str:
    names = report.names
    if isinstance(answer, Overview):
        fields = table(_overview(answer, report.records), is_wide=True)
        return fields + (table(_templates(answer.templates)) if answer.templates else "")
    if isinstance(answer, Explanation):
        return table(grid_of(answer, names, _MOST_ROWS), is_wide=True)
    if isinstance(answer, Number):
        (label, _, _), *details = facts_of(answer, names)
        bounds = "" if cells.is_exact(answer.value) else f", {cells.bounds(answer.value)}"
        figure = paragraph(cells.fact(answer.value), "figure") + paragraph(label + bounds)
        more = [(name, cells.fact(fact, formatter)) for name, fact, formatter in details]
        return f"<div>{figure}</div>{figures(more) if more else ''}"
    if isinstance(answer, Distribution):
        facts = facts_of(answer, names)
        body = figures((name, cells.fact(fact, formatter)) for name, fact, formatter in facts)
        if buckets := list(answer.buckets):
            body += histogram_chart(bins_of(buckets, cells.formatter_for(",".join(names.key))))
        return body
    grid = grid_of(answer, names, _MOST_ROWS)
    return _cut(grid, f"{(length_of(answer) or len(grid.rows)) - _MOST_ROWS:,} more", answer)


def _cut(grid: Grid, more: str, answer: Single | None = None) -> str:
    """Returns a table of the first rows, and below it the words `more` if it had others."""
    is_cut = max(len(grid.rows), length_of(answer) if answer else 0) > _MOST_ROWS
    del grid.rows[_MOST_ROWS:]
    below = paragraph(f"and {more}; JSON has them all" if is_cut else "")
    return table(grid, is_wide=isinstance(answer, Records)) + below


def _groups(report: Report, answer: Groups) -> tuple[str, list[Single]]:
    """Returns the body of the panel, and answers that show how exact it is."""
    rest = iter(answer.batches)
    if (first := next(rest, None)) is None:
        return "", []
    if answer.gap and can_be_drawn(first):
        batches = [first, *rest]
        chart = PeriodChart(report, answer, batches)
        return chart.html() + _latest_ranking(report, batches[-1]), chart.least_exact()
    groups = first_groups(answer._replace(batches=chain([first], rest)), _MOST_ROWS)
    grid = group_grid(groups, answer, report.names, _MOST_ROWS)
    body = _cut(grid, f"more, of {answer.length:,} groups in all")
    return body, [group.answer for group in groups]


def _latest_ranking(report: Report, batch: GroupBatch) -> str:
    """Returns the keys of the last period, of which a chart can show only the total."""
    latest = batch.group(len(batch.records) - 1)
    if latest.name is not None or not isinstance(latest.answer, Ranking):
        return ""
    return paragraph(f"In the period from {latest.period}:") + _single(report, latest.answer)


def _overview(answer: Overview, records: int) -> Grid:
    rows: list[list[Cell]] = []
    for field in answer.fields:
        values = b", ".join(_shortened(key) for key, _ in field.top[:3])
        if field.buckets and field.distinct.estimate > len(field.top):
            values = f"{cells.fact(field.least)} to {cells.fact(field.greatest)}".encode()
        rows.append(
            [
                cells.key(bytes_of(field.name)),
                field.type,
                cells.percent(field.present / max(records, 1)),
                ("" if cells.is_exact(field.distinct) else "~") + cells.fact(field.distinct),
                cells.key(values),
            ]
        )
    return Grid(["field", "type", "filled", "distinct", "values"], rows)


def _shortened(value: bytes) -> bytes:
    whole = value.decode(errors="surrogateescape")
    return bytes_of(whole[:_LONGEST_EXAMPLE] + "…") if len(whole) > _LONGEST_EXAMPLE else value


def _templates(templates: FieldProfile) -> Grid:
    rows: list[list[Cell]] = [
        [cells.key(template), ("" if cells.is_exact(count) else "~") + cells.fact(count)]
        for template, count in templates.top
    ]
    return Grid(["template", "lines"], rows)
