"""A source that can give up its descriptor, for runs with more files than may be open at once."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from streamcli.engine.resuming.file_facts import FileFacts, Folders
from streamcli.errors import FileChanged
from streamcli.sources.files import Source

_CLOSED = -1


class ReopeningSource(Source):
    """A regular file that stays readable after `close`, by opening the same inode for each read.

    Given a `descriptor`, it opens the file behind that, and `path` is only what it was called.
    """

    def __init__(self, path: str, descriptor: int | None = None) -> None:
        super().__init__(path if descriptor is None else f"/dev/fd/{descriptor}")
        self.path = self.name = path
        self.facts = FileFacts.of(os.path.abspath(path), self.status, self.descriptor)
        self._last_path = self.facts.path

    def close(self) -> None:
        """Gives up the descriptor, if the source has one."""
        if self.descriptor != _CLOSED:
            super().close()
            self.descriptor = _CLOSED

    def read_at(self, offset: int, length: int) -> bytes:
        """Reads a range of bytes. Threads may share the source only while it is held open."""
        if self.descriptor != _CLOSED:
            return super().read_at(offset, length)
        with self.held_open():
            return super().read_at(offset, length)

    @contextmanager
    def held_open(self) -> Iterator[None]:
        """Makes sure that the source has a descriptor inside the context."""
        if self.descriptor != _CLOSED:
            yield
            return
        if not self._reopen(self._last_path):
            renamed = Folders().find(self._last_path, self.facts.inode)
            if not (renamed and self._reopen(renamed.path)):
                raise FileChanged(f"{self.name} was rotated or replaced during the run: run again")
        try:
            yield
        finally:
            self.close()

    def _reopen(self, path: str) -> bool:
        """Opens a path, and tells whether it is still this file."""
        with suppress(OSError):
            self.descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
            opened = FileFacts.of(path, os.fstat(self.descriptor), self.descriptor)
            if opened.inode == self.facts.inode:
                self._last_path = path
                return True
        self.close()
        return False
