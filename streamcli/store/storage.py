"""The file that a run saves to, or updates."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

from streamcli.errors import ParameterError
from streamcli.store.saved import SavedSketch

if TYPE_CHECKING:
    from streamcli.store.target import Target


class Storage(NamedTuple):
    """The options that say where a run keeps its sketch."""

    save: str | None = None
    update: str | None = None
    resume: bool = False
    prune: bool = False

    @property
    def path(self) -> str | None:
        """The file of --save or of --update, if there is one."""
        return self.update if self.save is None else self.save

    def check(self) -> None:
        """Refuses options that do not go together, and a path that cannot serve."""
        if self.save is not None and self.update is not None:
            raise ParameterError("--save and --update do not go together")
        if self.resume and self.update is None:
            raise ParameterError("--resume needs --update, whose file keeps the read positions")
        if self.prune and self.update is None:
            raise ParameterError("--prune needs --update, whose file it takes questions out of")
        if self.path == "":
            raise ParameterError("the name of the sketch file is empty")
        if (path := self.update) and (
            path == "-" or (os.path.exists(path) and not os.path.isfile(path))
        ):
            raise ParameterError("--update takes a regular file; --save - writes to stdout")
        refuse_terminal(self.path)

    @contextmanager
    def locked(self, on_wait: Callable[[str], None]) -> Iterator[Destination | None]:
        """Locks the file and yields it, or yields None if there is none.

        No other job can change the file between loading and committing within this context.
        """
        self.check()
        if self.path is None:
            yield None
            return
        from streamcli.store.sketch_file import is_sketch
        from streamcli.store.target import Target

        with Target(self.path, is_sketch, on_wait) as target:
            yield Destination(target, is_update=self.update is not None)


def refuse_terminal(path: str | None) -> None:
    """Refuses to write binary data to stdout if that is a terminal."""
    if path == "-" and os.isatty(1):
        raise ParameterError("--save - writes binary data: redirect it, or name a file")


class Destination:
    """A locked sketch file, from which a run may load and to which it commits."""

    def __init__(self, target: Target, *, is_update: bool) -> None:
        self._target, self._is_update = target, is_update
        self.path = target.path

    def existing(self) -> list[SavedSketch]:
        """Loads the sketches to update. An empty file, as mktemp makes it, has none yet."""
        from streamcli.store.sketch_file import load_all

        is_there = self._is_update and os.path.exists(self.path) and os.path.getsize(self.path)
        return load_all(self.path) if is_there else []

    def commit(self, *sketches: SavedSketch, keeps_lock: bool = False) -> None:
        """Replaces the file with these sketches. With `keeps_lock`, more commits may follow."""
        from streamcli.store.sketch_file import encode

        self._target.commit(encode(*sketches), keeps_lock=keeps_lock)
