"""Keeps each live file open, to read its last lines after it is deleted or moved out of sight."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress

from streamcli.engine.resuming.inventory import raise_open_file_limit
from streamcli.engine.resuming.watchlist import Status
from streamcli.sources.rotation import is_rotated, may_be_live

_QUIET_SECONDS = 30  # for which a file that is out of sight may yet get lines from its writer


class HeldFile:
    """An open file, with the path that it last had and the size up to which it was looked at."""

    def __init__(self, path: str, size: int) -> None:
        self.descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        self.path, self.size, self.seen_at = path, size, time.monotonic()


class HeldFiles:
    """Holds open each file that has had a live name, since `olddir` or `rotate 0` may take it."""

    def __init__(self) -> None:
        self._files: dict[tuple[int, int], HeldFile] = {}
        self._most = raise_open_file_limit() // 4

    def close(self) -> None:
        """Closes all files."""
        while self._files:
            os.close(self._files.popitem()[1].descriptor)

    def hold(self, files: dict[str, Status]) -> None:
        """Takes note of the files that are about to be read, and opens the new live ones."""
        for path, status in files.items():
            if held := self._files.get(status[:2]):
                held.path, held.size, held.seen_at = path, status.size, time.monotonic()
            elif _is_worth_holding(path, status) and len(self._files) < self._most:
                with suppress(OSError):
                    held = HeldFile(path, status.size)
                    if Status.of(os.fstat(held.descriptor))[:2] == status[:2]:
                        self._files[status[:2]] = held
                    else:
                        os.close(held.descriptor)

    def grown_out_of_sight(self, in_sight: dict[str, Status]) -> Iterator[HeldFile]:
        """Yields the other files that have grown, and lets go of those that have gone quiet."""
        inodes, now = {status[:2] for status in in_sight.values()}, time.monotonic()
        for inode, held in list(self._files.items()):
            size = held.size
            if inode in inodes:
                held.seen_at = now
                continue
            with suppress(OSError):
                size = os.fstat(held.descriptor).st_size
            if size > held.size:
                yield held
                held.size, held.seen_at = size, now
            elif now > held.seen_at + _QUIET_SECONDS:
                os.close(self._files.pop(inode).descriptor)


def _is_worth_holding(path: str, status: Status) -> bool:
    """Tells whether a file may be a live log.

    A name such as app.1.log may also be that of a copy which is about to be filled, compressed and
    deleted. If it were held while it is still empty, all its lines would later look new.
    """
    return may_be_live(path) and (status.size > 0 or not is_rotated(path))
