"""What the command line says on stderr."""

import os
import sys
from contextlib import suppress

from streamcli.writing import harmless, replaced_paths

_CLEAR_LINE = "\r\x1b[K"  # progress may be on it


def can_redraw(descriptor: int) -> bool:
    return os.isatty(descriptor) and os.environ.get("TERM") != "dumb"


def say(message: str) -> None:
    with suppress(OSError):
        sys.stderr.write(f"{_CLEAR_LINE * can_redraw(2)}streamcli: {harmless(message)}\n")
        sys.stderr.flush()


def say_all(messages: list[str] | tuple[str, ...]) -> None:
    for message in dict.fromkeys(filter(None, messages)):
        say(message)


def say_failure(cause: str) -> None:
    """Every failure is told here, so that none hides a saved file: a retry would count twice."""
    if replaced_paths:
        say(
            f"{cause or 'interrupted'}, but {' and '.join(dict.fromkeys(replaced_paths))} was saved"
        )
    elif cause:
        say(cause)
