"""Reads files that hold a key on each line, in any encoding and compression."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING

from streamcli.columns.batch import Batch
from streamcli.engine.batch_sink import BatchSink
from streamcli.engine.scanning.scan import Scan
from streamcli.errors import InputError, ParameterError
from streamcli.formats.fields import text_of
from streamcli.query.key_notes import FIRST_KEYS, padding_note
from streamcli.query.selecting import QueryContext, Selected
from streamcli.query.selection import Projection, Selection
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop

if TYPE_CHECKING:
    from streamcli.expressions.conditions.members import Members


class KeyFile(BatchSink):
    """A sink that hands the keys of a file to `take` in batches. `first` keeps the first few."""

    def __init__(self, take: Callable[[Batch], object], *, ignore_case: bool = False) -> None:
        selection = Selection(ignore_case=ignore_case)
        super().__init__(Projection(selection, frozenset(("keys", "hashes"))), take)
        self.first: list[bytes] = []
        self._path = self._note = ""

    def read(self, path: str, stream: ReadOptions) -> str:
        """Reads the file with the line ends and encoding of the `stream` that it goes with.

        Returns a note if some keys look mistaken, and else an empty string.
        """
        # UTF-16 and UTF-32 are detected, and a stream in one of them may have a key file in UTF-8.
        encoding = None if (stream.encoding or "").startswith("utf") else stream.encoding
        read_options = ReadOptions(
            "text",
            zero_terminated=stream.zero_terminated,
            encoding=encoding,
            jobs=stream.jobs,
            max_record=stream.max_record,
        )
        self._path = path
        Scan(read_options, [self], Stop(), QueryContext()).read_all([path])
        return self._note

    def consume(self, selected: Selected) -> None:
        """Remembers the first keys, and hands the batch on."""
        self.first = self.first or selected.batch.text("keys").part(0, FIRST_KEYS).values()
        super().consume(selected)

    def prepare(self, selected: Selected) -> None:
        """Looks for keys that start or end with a blank."""
        if note := padding_note(self._path, selected.batch.text("keys")):
            self._note = note


def read_keys(path: str, stream: ReadOptions) -> tuple[list[bytes], str]:
    """Returns all keys of a file, and the note of `KeyFile.read`."""
    keys: list[bytes] = []
    key_file = KeyFile(lambda batch: keys.extend(batch.text("keys").values()))
    note = key_file.read(path, stream)
    return keys, note


def read_list(path: str, stream: ReadOptions) -> Members:
    """Reads the list of `in @FILE`, without outer blanks and without comments after a #."""
    from streamcli.expressions.conditions.members import Members
    from streamcli.expressions.conditions.syntax import Literal

    if path == "-":
        raise ParameterError("a list after @ is a file, not stdin")
    keys, _ = read_keys(os.path.expanduser(path), stream._replace(zero_terminated=False))
    lines = (re.sub(r"^#(?:\s.*|#*)$|\s+#\s.*", "", text_of(key).strip()) for key in keys)
    try:
        return Members(Literal(line) for line in lines if line)
    except ParameterError as error:
        raise InputError(f"{path}: {error}") from None
