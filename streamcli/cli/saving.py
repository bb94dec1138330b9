"""The file that --save or --update writes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from streamcli.cli.given import Given
from streamcli.cli.talk import say
from streamcli.errors import ParameterError
from streamcli.store import sketch_file
from streamcli.store.saved import Saved
from streamcli.store.target import Target


def refuse_terminal(path: str) -> None:
    if path == "-" and os.isatty(1):
        raise ParameterError("--save - writes binary data: redirect it, or name a file")


class Destination:
    def __init__(self, target: Target, is_update: bool) -> None:
        self._target, self._is_update = target, is_update
        self.path = target.path

    def existing(self) -> Saved | None:
        """An empty file, as from mktemp, is a sketch yet to be made."""
        is_there = self._is_update and os.path.exists(self.path) and os.path.getsize(self.path)
        return sketch_file.load(self.path) if is_there else None

    def commit(self, saved: Saved) -> None:
        self._target.commit(sketch_file.encode(saved))


@contextmanager
def destination(given: Given) -> Iterator[Destination]:
    """Holds the lock, so whatever is loaded inside is the latest."""
    given.at_most_one("save update")
    path: str = given["save" if "save" in given else "update"]
    if "update" in given and (path == "-" or (os.path.exists(path) and not os.path.isfile(path))):
        raise ParameterError("--update takes a regular file; --save - writes to stdout")
    if not path:
        raise ParameterError("the name of the sketch file is empty")
    refuse_terminal(path)
    with Target(path, sketch_file.is_sketch, say) as target:
        yield Destination(target, "update" in given)
