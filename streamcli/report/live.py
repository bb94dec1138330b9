"""One table on a terminal, redrawn in place."""

from rich.console import Console
from rich.console import Group as Stack
from rich.text import Text

from streamcli.report.tables import rendered
from streamcli.sketches.answers import Report
from streamcli.writing import harmless


class LiveView:
    """Shows each standing report in the place of the one before."""

    def __init__(self) -> None:
        self._console = Console(highlight=False)
        self._drawn = self._notes_drawn = 0  # lines

    def make_way(self) -> None:
        """Leaves the table standing above a message, and has the next report start below that.

        The notes are taken away, since the next report or the messages at the end repeat them.
        """
        if self._notes_drawn:
            self._console.file.write(f"\x1b[{self._notes_drawn}A\r\x1b[J")
            self._console.file.flush()
        self._drawn = self._notes_drawn = 0

    def show(self, reports: dict[str, Report], notes: list[str]) -> None:
        """Overwrites line by line in one write. Erasing the old table first would flicker."""
        console = self._console
        lines = [Text(note, "yellow", no_wrap=True, overflow="ellipsis") for note in notes[:2]]
        with console.capture() as capture:
            most = max((console.height - len(lines)) // len(reports) - 8, 1)
            for name, report in reports.items():
                if name:
                    console.print(Text(harmless(name), "bold underline"))
                console.print(rendered(report, most, most, is_live=True))
            console.print(Stack(*lines), end="")
        whole = capture.get().splitlines()
        drawing = whole[: max(console.height - 1, 1)]
        back = f"\x1b[{self._drawn}A" if self._drawn else ""
        console.file.write(f"{back}\r" + "".join(map(self._whole_line, drawing)) + "\x1b[J")
        console.file.flush()
        self._drawn = len(drawing)
        self._notes_drawn = max(len(lines) - (len(whole) - len(drawing)), 0)

    def _whole_line(self, line: str) -> str:
        is_full = Text.from_ansi(line).cell_len >= self._console.width
        # Erasing to the end would take a full line's last cell.
        return line + ("\n" if is_full else "\x1b[K\n")
