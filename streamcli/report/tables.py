"""Reports as tables, for people."""

import io
from itertools import islice

from rich.console import Console, RenderableType
from rich.console import Group as Stack
from rich.text import Text

from streamcli.engine.scanning.statistics import counted
from streamcli.formats.fields import bytes_of
from streamcli.report import cells
from streamcli.report.grid import Cell, Grid
from streamcli.report.histogram import histogram
from streamcli.report.overview import OverviewTable
from streamcli.report.plain import about_texts
from streamcli.report.rows import facts_of, grid_of, group_grid
from streamcli.report.sparklines import SparklineTable
from streamcli.sketches.answers import (
    Changes,
    Distribution,
    Estimate,
    Explanation,
    Group,
    Groups,
    Names,
    Overview,
    Ranking,
    Records,
    Report,
    Single,
    TimeSeries,
)
from streamcli.writing import harmless

MOST_ROWS = 1000
_LEGEND_LINES = 2


def table_text(
    report: Report, title: str = "", *, fits_screen: bool = False, is_styled: bool = True
) -> str:
    """Returns a report as a table. With `fits_screen`, it stops at the terminal's height."""
    console = Console(highlight=False, file=None if is_styled else io.StringIO())
    screen = max(console.height - 7, 10) if console.is_terminal else None
    with console.capture() as capture:
        if title:
            console.print(cells.key(bytes_of(title)), style="bold underline")
        if report.about:
            rows: list[list[Cell]] = [
                [name.replace("_", " "), cells.key(text)]
                for name, text in about_texts(report.about)
            ]
            console.print(Grid(["sketch", ""], rows), "")
        console.print(rendered(report, (fits_screen and screen) or MOST_ROWS, screen))
    return capture.get()


def rendered(
    report: Report, most: int, screen: int | None, *, is_live: bool = False
) -> RenderableType:
    """Returns a table of at most `most` rows, each of which takes one line in a live view.

    `screen` is the number of rows that fit the terminal, or None if the table is not for one.
    """
    answer, names = report.answer, report.names
    if isinstance(answer, Overview):
        table = OverviewTable(answer, report.records, screen, are_named=bool(names.key))
        return Stack(table, Text(footer(report, [answer]), "dim"))
    if isinstance(answer, Explanation) and not answer.items:
        return Text(footer(report, [answer]), "dim")
    shown: list[Single]
    if isinstance(answer, Groups):
        groups = first_groups(answer, most)
        shown, grid = [group.answer for group in groups], group_grid(groups, answer, names, most)
        is_cut, more = len(grid.rows) > most, f"more, of {answer.length:,} groups in all"
        if screen and len(grid.rows) > screen and answer.as_time_series:
            series = answer.as_time_series()
            if series.period_count > 1:
                return _with_sparklines(report, series, screen)
    else:
        shown, grid = [answer], grid_of(answer, names, most)
        length = length_of(answer) or len(grid.rows)
        is_cut, more = length > most, f"{length - most:,} more"
    parts: list[RenderableType] = [grid]
    grid.wraps = not is_live
    if is_cut:
        del grid.rows[most:]
        parts.append(Text(f"and {more}" + ("" if is_live else "; --plain lists them all"), "dim"))
    if isinstance(answer, Distribution) and (buckets := list(answer.buckets)):
        bins = histogram(buckets, cells.formatter_for(",".join(names.key)))
        if not is_live or len(grid.rows) + len(bins.rows) + 3 <= most:
            parts += ["", bins]
    return Stack(*parts, Text(footer(report, shown), "dim"))


def length_of(answer: Single) -> int:
    """Returns the rows of an answer that is a list of any length, or else 0."""
    if isinstance(answer, Ranking):
        return len(answer.items)
    return answer.length if isinstance(answer, Records) else 0


def first_groups(answer: Groups, most: int) -> list[Group]:
    """Returns enough groups to fill more than `most` rows, or all."""
    groups, rows = [], 0
    for group in answer.each():
        groups.append(group)
        rows += length_of(group.answer) if isinstance(group.answer, Ranking | Records) else 1
        if rows > most or len(groups) > MOST_ROWS:
            break
    return groups


def _with_sparklines(report: Report, series: TimeSeries, screen: int) -> RenderableType:
    most = max(screen - _LEGEND_LINES, 1)
    groups = list(islice(series.overall.each(), most))
    last_lines = footer(report, [group.answer for group in groups])
    return Stack(SparklineTable(series, groups, report.names), Text(last_lines, "dim"))


def _estimates(answer: Single) -> list[Estimate]:
    if isinstance(answer, Ranking):
        return [value for _, value in islice(answer.items, MOST_ROWS)]
    if isinstance(answer, Changes):
        return [item.change for item in answer.items]
    if isinstance(answer, Explanation):
        return [value for item in answer.items for value in (item.share, item.baseline)]
    if isinstance(answer, Overview):
        templates = answer.templates.top if answer.templates else []
        return [field.distinct for field in answer.fields] + [count for _, count in templates]
    facts = [] if isinstance(answer, Records) else facts_of(answer, Names())
    return [fact for _, fact, _ in facts if isinstance(fact, Estimate)]


def _quality(report: Report, shown: list[Single]) -> str:
    if not shown:
        return "There is no group to show."
    if isinstance(shown[0], Explanation) and not shown[0].items:
        return "There is no condition to list."
    if isinstance(shown[0], Records):
        is_all = all(isinstance(each, Records) and each.rate == 1 for each in shown)
        share = f" of {cells.percent(shown[0].rate)} of the records" if len(shown) == 1 else ""
        return "These are all the records." if is_all else f"This is a sample{share}."
    loose = [value for answer in shown for value in _estimates(answer) if not cells.is_exact(value)]
    if not loose:
        return "These figures are exact."
    gap = max(
        (abs(edge / at.estimate - 1) for at in loose if at.estimate for edge in at[1:3]), default=0
    )
    if isinstance(shown[0], Distribution) and shown[0].bounds:
        confidence = min(value.confidence for value in loose)
        return (
            "These are estimates from a sample of the keys. "
            f"The truth lies within the bounds {confidence * 100:.4g} times in 100."
        )
    if isinstance(shown[0], Distribution):
        return f"Quantiles are within {gap * 100:.2g}% of the truth, and the rest is exact."
    confidence = min(value.confidence for value in loose)
    if isinstance(shown[0], Overview):
        how_often = f", {confidence * 100:.4g} times in 100" if confidence < 1 else ""
        return f"Counts with ~ are within {gap * 100:.2g}%{how_often}."
    if isinstance(shown[0], Explanation):
        points = 100 * max(abs(edge - at.estimate) for at in loose for edge in at[1:3])
        return f"Shares are within {points:.2g} points, {confidence * 100:.4g} times in 100."
    if confidence == 1:
        return "The truth is certain to lie within the bounds."
    return f"The truth lies within the bounds {confidence * 100:.4g} times in 100."


def footer(report: Report, shown: list[Single]) -> str:
    """Returns the lines below an answer: how exact what is `shown` is, and what it covers.

    They repeat none of the answer's notes, which a terminal and a page show beside them.
    """
    answer, sentences = report.answer, [_quality(report, shown)]
    formatter = cells.formatter_for(report.names.value)
    if isinstance(answer, Ranking):
        if answer.unlisted_upper:
            sentences.append(f"No other key has more than {formatter(answer.unlisted_upper)}.")
        if answer.majority == "proven":  # the other verdicts come as notes
            sentences.append("Majority: proven.")
    if isinstance(answer, Changes) and not answer.items:
        sentences.append("No key is known to have changed.")
    if report.partial:
        sentences.append("The answer is partial.")
    parts = [counted(report.records)]
    if isinstance(answer, Explanation):
        parts.append(f"{answer.matching:,} matching")
    if report.skipped:
        parts.append(f"{report.skipped:,} skipped")
    if report.expired:
        parts.append(f"{report.expired:,} of them in periods no longer kept")
    if isinstance(answer, Ranking) and answer.total != report.records:
        parts.append(f"total {formatter(answer.total)}")
    parts.append(
        f"read as {harmless(answer.format)}" if isinstance(answer, Overview) else report.algorithm
    )
    lines = [" ".join(sentences), ", ".join(parts)]
    old = answer.old_window if isinstance(answer, Changes) else None
    for label, window in (("window before", old), ("window", report.window)):
        if window and window.start and (window.records or window is not old):
            lines.append(
                f"{label}: {counted(window.records)}, {_edge(window.start)} to {_edge(window.end)}"
            )
    return "\n".join(lines)


def _edge(edge: int | str | None) -> str:
    if isinstance(edge, str):
        return edge[:19] + edge[19:].lstrip(".0123456789")
    return f"{edge:,}"
