"""Numbers, keys, bounds and bars as they stand in a table."""

import math
import re
from collections.abc import Callable

from rich.bar import Bar
from rich.console import Console, ConsoleOptions, RenderResult
from rich.measure import Measurement
from rich.text import Text

from streamcli.sketches.answers import Estimate, Fact

_LONGEST_KEY = 2000
Formatter = Callable[[float], str]


def number(value: float) -> str:
    """Writes a whole number with all its digits, and any other with about four."""
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:,.4g}"


def size(value: float) -> str:
    """Writes a number of bytes in decimal units, such as 1.5 MB."""
    for unit in ("B", "kB", "MB", "GB", "TB", "PB"):
        if abs(value) < 999.5:
            return f"{value:.3g} {unit}"
        value /= 1000
    return f"{number(value)} EB"


def formatter_for(name: str) -> Formatter:
    """Returns the function that writes the values of a field: as sizes, if it names bytes."""
    measured = name.partition(" per ")[0]
    return size if re.search(r"(?i)(?<![a-z])bytes(?![a-z])", measured) else number


def percent(share: float) -> str:
    """Writes a share as a percentage, which is never rounded to zero."""
    return (
        f"{share:.1%}" if abs(share) >= 0.001 or not share else "<0.1%" if share > 0 else ">-0.1%"
    )


def _rounded(value: Estimate) -> Estimate:
    """Rounds to the second digit of the distance between the bounds, and the bounds outward.

    Each number keeps two digits of its own, or else one far bound would round the others to 0.
    """
    width = value.upper - value.lower
    if not 200 <= width < 1e18:
        return value

    def rounded(exact: float, to_whole: Callable[[float], int]) -> float:
        if abs(exact) < 100:
            return exact
        step: int = 10 ** math.floor(math.log10(min(width / 20, abs(exact) / 10)))
        return to_whole(exact / step) * step

    lower, upper = rounded(value.lower, math.floor), rounded(value.upper, math.ceil)
    return Estimate(rounded(value.estimate, round), lower, upper, value.confidence)


def fact(value: Fact, formatter: Formatter = number) -> str:
    """Writes one fact of an answer, or a dash if there is none."""
    if isinstance(value, Estimate):
        return formatter(_rounded(value).estimate)
    if isinstance(value, bool | str):
        return str(value)
    return "-" if value is None else formatter(value)


def is_exact(value: Estimate) -> bool:
    """Tells whether an estimate is certain, or off only by the rounding of a sum."""
    return value.confidence == 1 and math.isclose(
        value.lower, value.upper, rel_tol=1e-7 * isinstance(value.upper, float)
    )


def bounds(value: Estimate, formatter: Formatter = number) -> str:
    """Writes the bounds of an estimate, or says that it is exact."""
    if is_exact(value):
        return "exact"
    lower, upper = map(formatter, _rounded(value)[1:3])
    return lower if lower == upper else f"{lower} to {upper}"


def key(value: bytes) -> Text:
    """Shows a key as plain text, never as markup or as orders to the terminal."""
    text = value[:_LONGEST_KEY].decode("utf-8", "backslashreplace")
    if not text.isprintable():
        text = "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
    return Text(text)


class Drawing(str):
    """Characters that draw something, such as a sparkline, which a table never cuts."""


def sparkline_levels(*, ascii_only: bool) -> str:
    """Returns the characters of a sparkline, from nothing to the highest."""
    return " .:-=+*#" if ascii_only else " ▁▂▃▄▅▆▇█"


class ShareBar:
    """A bar for a share of the largest value, in block characters if the terminal has them."""

    def __init__(self, value: float, most: float, colour: str = "cyan") -> None:
        self._colour = colour
        self.share = min(max(value / most, 0), 1) if most > 0 else 0

    def __rich_measure__(self, console: Console, options: ConsoleOptions) -> Measurement:
        return Measurement(4, options.max_width)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        if options.ascii_only:
            yield Text("#" * round(self.share * options.max_width))
        else:
            yield Bar(1, 0, self.share, color=self._colour)


class ChangeBar(ShareBar):
    """A bar that goes left from the middle for a fall, and right for a rise."""

    def __init__(self, change: float, most: float) -> None:
        super().__init__(abs(change), most, "green" if change > 0 else "red")
        self.is_rise = change > 0

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        half = options.max_width // 2
        length = max(round(self.share * half), 1)
        bar = ("+" if self.is_rise else "-") if options.ascii_only else "█"
        yield Text(" " * (half if self.is_rise else half - length) + bar * length, self._colour)


def parts(value: bytes, count: int) -> list[Text]:
    """Returns a cell for each part of a joined key."""
    if count <= 1:
        return [key(value)]
    cells = [*value.split(b"\t", count - 1), *[b""] * count][:count]
    return [
        key(re.sub(rb"\\([\\t])", lambda found: found[1].replace(b"t", b"\t"), cell))
        for cell in cells
    ]
