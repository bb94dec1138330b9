"""Texts, figures and tables as HTML. Whatever comes from the input passes through `text`."""

from collections.abc import Iterable, Sequence
from html import escape

from streamcli.report.cells import ChangeBar, ShareBar
from streamcli.report.grid import Cell, Grid

_LONGEST_UNWRAPPED = 20  # characters of a key
_MOST_NARROW_COLUMNS = 5


def text(value: object) -> str:
    """Returns a value as text that is safe in an element and in an attribute."""
    shown = str(value)
    if not shown.isprintable():
        shown = "".join(each if each.isprintable() else repr(each)[1:-1] for each in shown)
    return escape(shown)


def paragraph(words: str, kind: str = "dim") -> str:
    """Returns a paragraph of the class `kind`, or nothing if there are no words."""
    return f'<p class="{kind}">{text(words)}</p>' if words else ""


def figures(pairs: Iterable[tuple[str, str]]) -> str:
    """Returns named figures, side by side."""
    items = (f"<div><dt>{text(name)}</dt><dd>{text(value)}</dd></div>" for name, value in pairs)
    return f"<dl>{''.join(items)}</dl>"


def table(grid: Grid, *, is_wide: bool = False) -> str:
    """Returns a table with bars. It leaves out the columns that say nothing.

    The panel of a table that `is_wide`, or has many columns, takes the whole width of the page.
    """
    if not grid.rows:
        return ""
    columns = [
        (at, _kind_of(cells, is_first=not at))
        for at, cells in enumerate(zip(*grid.rows, strict=False))
        if any(cell not in ("", "exact") for cell in cells)
    ]
    head = "".join(f"<th{kind}>{text(grid.headers[at])}</th>" for at, kind in columns)
    rows = (
        "".join(f"<td{kind}>{_cell(row[at])}</td>" for at, kind in columns) for row in grid.rows
    )
    body = "".join(f"<tr>{row}</tr>\n" for row in rows)
    kind = "scroll wide" if is_wide or len(columns) > _MOST_NARROW_COLUMNS else "scroll"
    return f'<div class="{kind}"><table><tr>{head}</tr>\n{body}</table></div>'


def _kind_of(cells: Sequence[Cell], *, is_first: bool) -> str:
    """Returns the class attribute for the cells of a column."""
    filled = next(cell for cell in cells if cell != "")
    if isinstance(filled, ShareBar):
        return ' class="bar"'
    if isinstance(filled, str) and not is_first:  # a figure
        return ""
    is_long = any(len(str(cell)) > _LONGEST_UNWRAPPED for cell in cells)
    return ' class="long"' if is_long else ' class="key"'


def _cell(cell: Cell) -> str:
    if not isinstance(cell, ShareBar):
        return text(cell)
    start, width, colour = 0.0, 100 * cell.share, "c0"
    if isinstance(cell, ChangeBar):
        width /= 2
        start, colour = (50, "c2") if cell.is_rise else (50 - width, "c3")
    return (
        f'<svg class="{colour}" aria-hidden="true">'
        f'<rect x="{start:.4g}%" width="{width:.4g}%" height="100%" rx="2"/></svg>'
    )
