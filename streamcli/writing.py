"""Writes output without a buffer, so that nothing waits and nothing is left to flush."""

import os
from collections import deque
from collections.abc import Iterable

replaced_paths: deque[str] = deque(maxlen=8)  # the files that this process has committed
_CONTROLS = (*range(9), *range(10, 32), *range(127, 160))
_ESCAPES = {code: repr(chr(code))[1:-1] for code in _CONTROLS}


def write_all(descriptor: int, parts: Iterable[bytes | bytearray | memoryview]) -> None:
    """Writes every part in full, even to a descriptor that is non-blocking."""
    for part in parts:
        rest = memoryview(part)
        while rest:
            try:
                rest = rest[os.write(descriptor, rest) :]
            except BlockingIOError:  # whoever shares the pipe made it non-blocking
                import select

                select.select([], [descriptor], [])


def harmless(text: str) -> str:
    """Escapes the control characters by which a text could send commands to a terminal."""
    return text.translate(_ESCAPES)
