"""Writes to a descriptor without a buffer, so that nothing waits and nothing is left to flush."""

import os
from collections.abc import Iterable


def write_all(descriptor: int, parts: Iterable[bytes | bytearray | memoryview]) -> None:
    for part in parts:
        rest = memoryview(part)
        while rest:
            try:
                rest = rest[os.write(descriptor, rest) :]
            except BlockingIOError:  # whoever shares the pipe made it non-blocking
                import select

                select.select([], [descriptor], [])
