"""A line on stderr that shows a long run moving."""

import os
import sys


def size_text(size: float) -> str:
    """Writes a number of bytes in decimal units."""
    for unit in ("B", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.0f} {unit}" if unit == "B" else f"{size:.1f} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


def show_progress(records: int, done: int, total: int, seconds: float) -> None:
    """Redraws the line. `done` and `total` are bytes, and a total of 0 is unknown."""
    parts = [f"{records:,} records", size_text(done), f"{size_text(done / seconds)}/s"]
    if total and done:
        parts += [
            f"{min(done / total, 1):.0%}",
            f"{max(total / done - 1, 0) * seconds:,.0f} s left",
        ]
    width = os.get_terminal_size(2).columns or 80
    sys.stderr.write(f"\r{'  '.join(parts)[: width - 1]}\x1b[K")
    sys.stderr.flush()


def clear_progress() -> None:
    """Erases the line."""
    sys.stderr.write("\r\x1b[K")
    sys.stderr.flush()
