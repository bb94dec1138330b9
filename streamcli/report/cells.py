"""Numbers, keys, bounds and bars as they stand in a table."""

from rich.bar import Bar
from rich.console import Console, ConsoleOptions, RenderResult
from rich.measure import Measurement
from rich.text import Text

from streamcli.sketches.answers import Estimate, Fact

_LONGEST_KEY = 2000


def number(value: float) -> str:
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:,.1f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 or share <= 0 else "<0.1%"


def fact(value: Fact) -> str:
    if isinstance(value, Estimate):
        return number(value.estimate)
    if isinstance(value, bool | str):
        return str(value)
    return "-" if value is None else number(value)


def bounds(value: Estimate) -> str:
    if value.lower == value.upper:
        return "exact" if value.confidence == 1 else number(value.lower)
    return f"{number(value.lower)} to {number(value.upper)}"


def certainty(confidence: float) -> str:
    return "certain" if confidence == 1 else f"{confidence * 100:.4g}% confidence"


def key(value: bytes) -> Text:
    """As text, never as markup or as orders to the terminal."""
    text = value[:_LONGEST_KEY].decode("utf-8", "backslashreplace")
    if not text.isprintable():
        text = "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)
    return Text(text)


class ShareBar:
    """Block characters where the terminal has them."""

    def __init__(self, value: float, most: float) -> None:
        self._share = min(max(value / most, 0), 1) if most > 0 else 0

    def __rich_measure__(self, console: Console, options: ConsoleOptions) -> Measurement:
        return Measurement(4, options.max_width)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        if options.ascii_only:
            yield Text("#" * round(self._share * options.max_width))
        else:
            yield Bar(1, 0, self._share, color="cyan")
