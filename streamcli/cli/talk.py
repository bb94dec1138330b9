"""What the command line says on stderr."""

import os
import sys
from contextlib import suppress

_CLEAR_LINE = "\r\x1b[K"  # progress may be on it


def can_redraw(descriptor: int) -> bool:
    return os.isatty(descriptor) and os.environ.get("TERM") != "dumb"


def say(message: str) -> None:
    with suppress(OSError):
        sys.stderr.write(f"{_CLEAR_LINE * can_redraw(2)}streamcli: {message}\n")
        sys.stderr.flush()


def say_all(messages: list[str] | tuple[str, ...]) -> None:
    for message in dict.fromkeys(filter(None, messages)):
        say(message)
