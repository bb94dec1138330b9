"""Files that hold a key on each line, however they were saved."""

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
from streamcli.query.selecting import Selected
from streamcli.query.selection import Projection, Selection
from streamcli.sources.read_options import ReadOptions

if TYPE_CHECKING:
    from streamcli.expressions.conditions.members import Members


class KeyFile(BatchSink):
    def __init__(self, take: Callable[[Batch], object], ignore_case: bool = False) -> None:
        selection = Selection(ignore_case=ignore_case)
        super().__init__(Projection(selection, frozenset(("keys", "hashes"))), take)
        self.first: list[bytes] = []
        self._is_padded = False

    def read(self, path: str, stream: ReadOptions) -> str:
        """Returns a note, if there is something to doubt."""
        # UTF-16 and UTF-32 are recognised, and a stream that has them says nothing of its key file.
        encoding = None if (stream.encoding or "").startswith("utf") else stream.encoding
        read_options = ReadOptions(
            "text", zero_terminated=stream.zero_terminated, encoding=encoding
        )
        Scan(
            read_options._replace(jobs=stream.jobs, max_record=stream.max_record), [self]
        ).read_all([path])
        if not self._is_padded:
            return ""
        return f"{path} has keys that start or end with a blank, which counts as part of the key"

    def consume(self, selected: Selected) -> None:
        self.first = self.first or selected.batch.text("keys").part(0, 100).values()
        super().consume(selected)

    def prepare(self, selected: Selected) -> None:
        keys = selected.batch.text("keys")
        if b" " in keys.data or b"\t" in keys.data:
            text = b"\n" + keys.lines()
            if any(edge in text for edge in (b" \n", b"\n ", b"\t\n", b"\n\t")):
                self._is_padded = True


def read_keys(path: str, stream: ReadOptions) -> tuple[list[bytes], str]:
    """The keys, and any note."""
    keys: list[bytes] = []
    return keys, KeyFile(lambda batch: keys.extend(batch.text("keys").values())).read(path, stream)


def read_list(path: str, stream: ReadOptions) -> Members:
    """For `in @FILE`. Outer blanks do not count, nor do comments after a #."""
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
