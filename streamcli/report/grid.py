"""A table that fits the terminal: numbers stay whole, bars shrink first, and then keys."""

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, RenderResult
from rich.table import Table
from rich.text import Text

from streamcli.report.cells import ShareBar

Cell = str | Text | ShareBar  # a number or a label, a key, a bar
_WIDEST_BAR, _NARROWEST_BAR, _NARROWEST_KEY = 24, 6, 8
_DIMMED = ("bounds", "")


class Grid:
    def __init__(self, headers: list[str], rows: list[list[Cell]], wraps: bool = True) -> None:
        self.headers, self.rows, self.wraps = headers, rows, wraps

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        kinds: list[type] = (
            [type(cell) for cell in self.rows[0]] if self.rows else [str] * len(self.headers)
        )
        widths = self._widths(kinds, options.max_width)
        for header, kind, width in zip(self.headers, kinds, widths, strict=True):
            wraps = kind is Text and self.wraps
            table.add_column(
                header,
                width=width,
                justify="right" if kind is str and table.columns else "left",
                no_wrap=not wraps,
                overflow="fold" if wraps else "crop" if options.ascii_only else "ellipsis",
                style="dim" if header in _DIMMED and kind is str and table.columns else "",
            )
        if kinds[0] is str and self.headers[0] in ("count", "#"):
            table.columns[0].justify = "right"
        for row in self.rows:
            table.add_row(*(Text(cell) if isinstance(cell, str) else cell for cell in row))
        yield table

    def _widths(self, kinds: list[type], room: int) -> list[int]:
        widths = [
            _WIDEST_BAR if kind is ShareBar else max(cell_len(str(cell)) for cell in column)
            for kind, column in zip(kinds, zip(self.headers, *self.rows, strict=True), strict=True)
        ]
        excess = sum(widths) + 2 * (len(widths) - 1) - room
        for shrinking, least in ((ShareBar, _NARROWEST_BAR), (Text, _NARROWEST_KEY)):
            columns = [at for at, kind in enumerate(kinds) if kind is shrinking]
            while excess > 0 and columns:
                widest = max(columns, key=widths.__getitem__)
                if widths[widest] <= least:
                    break
                widths[widest] -= 1
                excess -= 1
        return widths
