"""What the command line says on stderr."""

import os
import sys
from contextlib import suppress

_CLEAR_LINE = "\r\x1b[K"  # progress may be on it


def say(message: str) -> None:
    is_redrawn = os.isatty(2) and os.environ.get("TERM") != "dumb"
    with suppress(OSError):
        sys.stderr.write(f"{_CLEAR_LINE * is_redrawn}streamcli: {message}\n")
        sys.stderr.flush()


def say_all(messages: list[str] | tuple[str, ...]) -> None:
    for message in dict.fromkeys(filter(None, messages)):
        say(message)
