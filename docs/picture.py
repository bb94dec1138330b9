"""Draws the README's picture from what the commands print: `python docs/picture.py`."""

import io
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

from rich.console import Console
from rich.terminal_theme import MONOKAI
from rich.text import Text

DOCS = Path(__file__).resolve().parent
COLUMNS = 84
COMMANDS = (
    "top -f ip -k 3 access.log",
    "top -f message:template --where 'level >= warn' app.log",
    "explain 'duration_ms > 1000' events.jsonl",
)


def printed_on_a_terminal(command: str) -> Text:
    """Runs a command among the samples, and returns its table with the colours."""
    done = subprocess.run(
        [sys.executable, "-m", "streamcli", *shlex.split(command), "--table"],
        cwd=DOCS.parent / "samples",
        env={
            "PYTHONPATH": os.fspath(DOCS.parent),
            "FORCE_COLOR": "1",
            "TERM": "xterm-256color",
            "COLUMNS": str(COLUMNS),
        },
        stdout=subprocess.PIPE,
        encoding="utf-8",
        check=True,
    )
    return Text.from_ansi(done.stdout.rstrip("\n"))


def main() -> None:
    console = Console(record=True, width=COLUMNS, file=io.StringIO())
    for command in COMMANDS:
        if command != COMMANDS[0]:
            console.print()
        console.print(Text.assemble(("$ ", "green"), (f"streamcli {command}", "bold")))
        console.print(printed_on_a_terminal(command))
    svg = console.export_svg(title="streamcli", theme=MONOKAI, unique_id="terminal")
    # rich would load its font from another host, so the reader's own fonts are named instead.
    svg = re.sub(r"\s*(@font-face \{.*?\}|<!--.*?-->)", "", svg, flags=re.S)
    svg = svg.replace("Fira Code", "Menlo, DejaVu Sans Mono, Consolas")
    (DOCS / "terminal.svg").write_text(svg, encoding="utf-8")


if __name__ == "__main__":
    main()
