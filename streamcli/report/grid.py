"""A table that fits the terminal: numbers stay whole, bars shrink first, and then keys.

It lays out its own lines, since releases of rich differ in how they pad and cut cells.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import takewhile, zip_longest

from rich.cells import cell_len, set_cell_size
from rich.console import Console, ConsoleOptions, RenderResult
from rich.segment import Segment
from rich.style import Style
from rich.text import Text

from streamcli.report.cells import ShareBar

Cell = str | Text | ShareBar  # a number or a label, a key, a bar
_WIDEST_BAR, _NARROWEST_BAR, _NARROWEST_KEY = 24, 6, 8
_DIMMED = ("bounds", "")
_GAP = 2


class Grid:
    """A table of headers and rows, which lays itself out for the width of the terminal.

    A key that is too wide goes on in the next line if `wraps` is set, and is otherwise cut short.
    With `last_gives_way`, the last column is cut before any other. The columns that `optional`
    names are left out where the others would not fit beside them.
    """

    def __init__(
        self,
        headers: list[str],
        rows: list[list[Cell]],
        *,
        wraps: bool = True,
        last_gives_way: bool = False,
        optional: Sequence[str] = (),
    ) -> None:
        self._last_gives_way, self._optional = last_gives_way, optional
        self.headers, self.rows, self.wraps = headers, rows, wraps

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        kinds: list[type] = (
            [ShareBar if isinstance(cell, ShareBar) else type(cell) for cell in self.rows[0]]
            if self.rows
            else [str] * len(self.headers)
        )
        widths = self._widths(kinds, options.max_width)
        shown = [at for at, width in enumerate(widths) if width]
        labels = 1 + len(list(takewhile(lambda kind: kind is Text, kinds[1:])))
        if sum(widths[:labels]) > options.max_width * 0.6:
            labels = 1
        while shown:  # what is still too wide goes on in a second table below
            ends = [sum(widths[at] + _GAP for at in shown[: n + 1]) for n in range(len(shown))]
            count = max(sum(end - _GAP <= options.max_width for end in ends), labels + 1)
            yield from self._table(
                console, options, {at: widths[at] for at in shown[:count]}, kinds
            )
            shown = shown[:labels] + shown[count:] if shown[count:] else []

    def _table(
        self, console: Console, options: ConsoleOptions, widths: dict[int, int], kinds: list[type]
    ) -> Iterator[Segment]:
        def lines_of(cell: Cell, at: int, *, is_header: bool) -> list[list[Segment]]:
            width, text = widths[at], str(cell)
            if isinstance(cell, ShareBar):
                return console.render_lines(cell, options.update(width=width, height=None))
            is_number = kinds[at] is str and (at > 0 or self.headers[0] in ("count", "#"))
            is_dim = is_number and at > 0 and self.headers[at] in _DIMMED
            style = Style(bold=True) if is_header else Style(dim=True) if is_dim else None
            if is_number:
                return [[Segment(text.rjust(width), style)]]
            if cell_len(text) > width and not self.wraps:
                text = set_cell_size(text, width - 1)
                if " " in text[0 if self._last_gives_way else width // 2 :]:  # not within a word
                    text = text[: text.rindex(" ") + 1]
                text += "" if options.ascii_only else "…"
            return [[Segment(set_cell_size(piece, width), style)] for piece in _lines(text, width)]

        rows: list[Sequence[Cell]] = [self.headers, *self.rows]
        for number, row in enumerate(rows):
            for line in zip_longest(
                *(lines_of(row[at], at, is_header=not number) for at in widths)
            ):
                for place, (at, segments) in enumerate(zip(widths, line, strict=True)):
                    yield Segment(" " * (_GAP if place else 0))
                    yield from segments or [Segment(" " * widths[at])]
                yield Segment.line()
            if not number:
                rule = sum(widths.values()) + _GAP * (len(widths) - 1)
                yield from (Segment(("-" if options.ascii_only else "─") * rule), Segment.line())

    def _widths(self, kinds: list[type], room: int) -> list[int]:
        """Returns the width of each column, which is 0 for one that there is no room for."""
        widths = [
            _WIDEST_BAR if kind is ShareBar else max(cell_len(str(cell)) for cell in column)
            for kind, column in zip(kinds, zip(self.headers, *self.rows, strict=True), strict=True)
        ]
        excess = sum(widths) + _GAP * (len(widths) - 1) - room
        if self._last_gives_way and excess > 0:
            widths[-1] -= min(excess, max(widths[-1] - 3 * _NARROWEST_KEY, 0))

        def excess_width() -> int:
            return sum(widths) + _GAP * (sum(map(bool, widths)) - 1) - room

        def shrink(shrinking: type, least: int) -> None:
            columns = [at for at, kind in enumerate(kinds) if kind is shrinking]
            while columns and excess_width() > 0:
                widest = max(columns, key=widths.__getitem__)
                if widths[widest] <= least:
                    return
                widths[widest] = widths[widest] - 1 if least else 0

        shrink(ShareBar, _NARROWEST_BAR)
        shrink(Text, 3 * _NARROWEST_KEY)
        shrink(ShareBar, 0)
        for at, header in enumerate(self.headers):
            if header in self._optional and kinds[at] is str and excess_width() > 0:
                widths[at] = 0
        shrink(Text, 2 * _NARROWEST_KEY if self.wraps else _NARROWEST_KEY)
        return widths


def _lines(text: str, width: int) -> list[str]:
    """Breaks a text into lines that all have its indentation, which in a tree shows the depth."""
    indent = min(len(text) - len(text.lstrip(" ")), width // 2)
    return [" " * indent + line for line in _folded(text[indent:], width - indent)]


def _folded(text: str, width: int) -> Iterator[str]:
    """Breaks a text into lines at spaces, and inside a word only if that is wider than a line."""
    line = ""
    for word in re.findall(r"[^ ]+ *| +", text) if cell_len(text) > width else [text]:
        if line and cell_len(line + word.rstrip(" ")) > width >= cell_len(word.rstrip(" ")):
            yield line
            line = ""
        for letter in word:
            if line and letter != " " and cell_len(line + letter) > width:
                yield line
                line = ""
            line += letter
    yield line
