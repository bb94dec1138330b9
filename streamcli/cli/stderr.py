"""What the command line says on stderr."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress

from streamcli.writing import harmless, replaced_paths

_CLEAR_LINE = "\r\x1b[K"  # progress may be on it
# Called before each message to a terminal, so that a live view can make way for it.
before_message_on_terminal: list[Callable[[], None]] = []


def can_redraw(descriptor: int) -> bool:
    """Tells whether the descriptor is a terminal that can move its cursor."""
    return os.isatty(descriptor) and os.environ.get("TERM") != "dumb"


def say(message: str) -> None:
    """Prints one message on stderr, with its control characters escaped."""
    with suppress(OSError):
        for call in before_message_on_terminal if os.isatty(2) else ():
            call()
        sys.stderr.write(f"{_CLEAR_LINE * can_redraw(2)}streamcli: {harmless(message)}\n")
        sys.stderr.flush()


def say_all(messages: list[str] | tuple[str, ...]) -> None:
    """Prints each distinct message that is not empty."""
    for message in dict.fromkeys(filter(None, messages)):
        say(message)


def say_failure(cause: str) -> None:
    """Prints the cause of a failure, and names any file that was saved before it.

    Every failure goes through here, since a retry after a save would count the input twice.
    """
    if replaced_paths:
        say(
            f"{cause or 'interrupted'}, but {' and '.join(dict.fromkeys(replaced_paths))} was saved"
        )
    elif cause:
        say(cause)
