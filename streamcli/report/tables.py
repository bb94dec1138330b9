"""Reports as tables, for people."""

from collections.abc import Iterator
from itertools import islice

from rich.console import Console, RenderableType
from rich.console import Group as Stack
from rich.text import Text

from streamcli.report import cells
from streamcli.report.cells import ShareBar
from streamcli.report.grid import Cell, Grid
from streamcli.report.histogram import histogram
from streamcli.report.plain import about_texts, quantile_name
from streamcli.sketches.answers import (
    Distribution,
    Estimate,
    Fact,
    Facts,
    Group,
    Groups,
    Number,
    Ranking,
    Records,
    Report,
    Single,
)

MOST_ROWS = 1000
_LABELS = {"only_a": "only in A", "only_b": "only in B", "fp_rate": "false-positive rate"}


def print_table(report: Report) -> None:
    console = Console(highlight=False)
    with console.capture() as capture:
        if report.about:
            rows: list[list[Cell]] = [
                [name.replace("_", " "), cells.key(text)]
                for name, text in about_texts(report.about)
            ]
            console.print(Grid(["sketch", ""], rows), "")
        console.print(rendered(report))
    console.file.write(capture.get())  # rich would answer a closed pipe with exit code 1
    console.file.flush()


def rendered(report: Report, height: int | None = None) -> RenderableType:
    """With a `height`, a row takes one line, and rows are left out to fit."""
    answer, most = report.answer, MOST_ROWS if height is None else max(height - 7, 1)
    shown: list[Single]
    if isinstance(answer, Groups):
        groups = list(islice(answer.groups, most + 1))
        shown, grid = [group.answer for group in groups], _group_grid(groups)
        more = f"more of {answer.length:,} groups"
    else:
        shown, grid = [answer], _grid(answer)
        more = f"{len(grid.rows) - most:,} more"
    parts: list[RenderableType] = [grid]
    grid.wraps = height is None
    if len(grid.rows) > most:
        del grid.rows[most:]
        parts.append(Text(f"and {more}" + "; --plain lists all" * (height is None), "dim"))
    if isinstance(answer, Distribution) and (buckets := list(answer.buckets)):
        bins = histogram(buckets)
        if len(grid.rows) + len(bins.rows) + 3 <= most:
            parts += ["", bins]
    return Stack(*parts, Text(_footer(report, shown), "dim"))


def _grid(answer: Single) -> Grid:
    if isinstance(answer, Ranking):
        return Grid(_RANKING, _ranking_rows(answer))
    if isinstance(answer, Records):
        return Grid(["#", "record"], _record_rows(answer))
    rows: list[list[Cell]] = [
        [name, cells.fact(fact), cells.bounds(fact) if isinstance(fact, Estimate) else ""]
        for name, fact in _facts(answer)
    ]
    return Grid(["", "estimate" if isinstance(answer, Number) else "value", "bounds"], rows)


def _facts(answer: Number | Distribution | Facts) -> list[tuple[str, Fact]]:
    if isinstance(answer, Number):
        return [(answer.label, answer.value), *answer.details]
    if isinstance(answer, Distribution):
        return [*answer.figures.items(), *((quantile_name(q), at) for q, at in answer.quantiles)]
    return [
        (_LABELS.get(name, name.replace("_", " ")), fact) for name, fact in answer.facts.items()
    ]


_RANKING = ["key", "count", "bounds", "share", ""]


def _ranking_rows(ranking: Ranking) -> list[list[Cell]]:
    most = max((value.estimate for _, value in ranking.items), default=0)
    return [
        [
            cells.key(key),
            cells.fact(value),
            cells.bounds(value),
            cells.percent(value.estimate / ranking.total) if ranking.total > 0 else "-",
            ShareBar(value.estimate, most),
        ]
        for key, value in ranking.items
    ]


def _record_rows(records: Records) -> list[list[Cell]]:
    lines = enumerate(records.items, 1)
    return [[cells.number(place), cells.key(line.removesuffix(b"\r"))] for place, line in lines]


def _group_grid(groups: list[Group]) -> Grid:
    if not groups:
        return Grid(["group"], [])
    first = groups[0]
    most = max((g.answer.value.estimate for g in groups if isinstance(g.answer, Number)), default=0)
    headers, rows = ["period"] * bool(first.period) + ["group"] * bool(first.name), []
    for group in groups:
        labels: list[Cell] = [group.period] if group.period else []
        labels += [cells.key(group.name)] if group.name else []
        for row in _group_rows(group.answer, most):
            rows.append(labels + row)
            labels = [type(label)("") for label in labels if not isinstance(label, ShareBar)]
    return Grid(headers + _group_headers(first.answer), rows)


def _group_facts(answer: Distribution | Facts) -> list[tuple[str, Fact]]:
    """Those that fit a line of 80 columns."""
    return [(name, fact) for name, fact in _facts(answer) if name not in ("sum", "min", "stddev")]


def _group_headers(answer: Single) -> list[str]:
    if isinstance(answer, Number):
        return [answer.label, "bounds", ""]
    if isinstance(answer, Ranking | Records):
        return _grid(answer).headers
    return [name for name, _ in _group_facts(answer)]


def _group_rows(answer: Single, most: float) -> list[list[Cell]]:
    if isinstance(answer, Number):
        value = answer.value
        return [[cells.fact(value), cells.bounds(value), ShareBar(value.estimate, most)]]
    if isinstance(answer, Ranking | Records):
        return _grid(answer).rows
    return [[cells.fact(fact) for _, fact in _group_facts(answer)]]


def _estimates(answer: Single) -> Iterator[Estimate]:
    if isinstance(answer, Ranking):
        yield from (value for _, value in answer.items)
    elif not isinstance(answer, Records):
        yield from (fact for _, fact in _facts(answer) if isinstance(fact, Estimate))


def _footer(report: Report, shown: list[Single]) -> str:
    parts = [f"{report.records:,} record{'s' * (report.records != 1)}"]
    parts += [f"{report.skipped:,} skipped"] * bool(report.skipped) + [report.algorithm]
    loose = [
        value
        for answer in shown
        for value in _estimates(answer)
        if value.lower != value.upper or value.confidence < 1
    ]
    if loose and isinstance(report.answer, Groups) and isinstance(shown[0], Distribution):
        gap = max(abs(edge / at.estimate - 1) for at in loose if at.estimate for edge in at[1:3])
        parts.append(f"quantiles within {gap * 100:.2g}%")
    elif loose:
        parts.append(f"bounds: {cells.certainty(min(value.confidence for value in loose))}")
    if isinstance(answer := report.answer, Ranking):
        parts += [f"total {cells.number(answer.total)}"] * (answer.total != report.records)
        if answer.unlisted_upper:
            parts.append(f"any other key: at most {cells.number(answer.unlisted_upper)}")
        parts += [f"majority: {answer.majority}"] * bool(answer.majority)
    if isinstance(answer, Records):
        parts.append(f"rate {answer.rate:.3g}")
    footer = ", ".join(parts + ["partial"] * report.partial)
    if report.window and report.window.start:
        start, end = (_edge(edge) for edge in report.window[:2])
        footer += f"\nwindow: {report.window.records:,} records, {start} to {end}"
    return footer


def _edge(edge: int | str | None) -> str:
    if isinstance(edge, str):
        return edge[:19] + edge[19:].lstrip(".0123456789")
    return f"{edge:,}"
