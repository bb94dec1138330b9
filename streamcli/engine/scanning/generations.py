"""Joins a container's split line whose pieces a rotation has put into different files.

The line counts in the file that has its last piece. The scan of that file looks back into the
older generations of the log for the other pieces, so the files can be read in any order.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from typing import TYPE_CHECKING

from streamcli.errors import InputError
from streamcli.formats.first_lines import first_records
from streamcli.sources.blocks import Extent, blocks
from streamcli.sources.content import Content
from streamcli.sources.files import Source, can_be_read_again
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.rotation import generation_of
from streamcli.sources.stopping import Stop

if TYPE_CHECKING:
    from streamcli.formats.containers import Container

_LOOK_BACK = 64 << 20  # bytes on disk
_BLOCK = 1 << 20
_STREAMS = (b"stdout", b"stderr")


class Generations:
    """The rotated files among some paths, as far as a container's log needs them."""

    def __init__(self, paths: Sequence[str], read_options: ReadOptions) -> None:
        self._paths, self._read_options = paths, read_options
        self._paths_by_log: dict[str, list[str]] | None = None  # made on first use
        self._pieces_at_end: dict[str, list[bytes]] = {}

    def pieces_before(self, path: str, layout: Container) -> list[bytes]:
        """Returns the pieces that are still unfinished where the file at `path` starts."""
        pieces: list[bytes] = []
        unread, budget = [], _LOOK_BACK
        for older in self._others(path, layout, are_newer=False):
            if (known := self._known_pieces_at_end(older)) is not None:
                pieces = known
                break
            with closing(Source(older)) as source:
                unread.append((older, max(source.size - budget, 0)))
                budget -= source.size
            if budget <= 0:
                break
        for older, start in reversed(unread):
            pieces = self._pieces_at_end[older] = self._read_pieces(older, start, layout, pieces)
        return pieces

    def is_continued(self, path: str, layout: Container) -> bool:
        """Tells whether a newer file takes up the pieces that the one at `path` ends with."""
        return any(self._others(path, layout, are_newer=True))

    def _known_pieces_at_end(self, path: str) -> list[bytes] | None:
        return self._pieces_at_end.get(path)

    def _index(self, paths: Sequence[str]) -> dict[str, list[str]]:
        """Sorts the files of each log from old to new, and a plain one before its packed twin."""
        by_log: dict[str, list[str]] = {}
        for (log, _), path in sorted((generation_of(path), path) for path in paths):
            by_log.setdefault(log, []).append(path)
        self._paths_by_log = by_log
        return by_log

    def _relatives(self, path: str, *, are_newer: bool) -> Iterator[str]:
        """Yields the newer or the older files of a log, the nearest first."""
        own = generation_of(path)
        files = (self._paths_by_log or self._index(self._paths)).get(own[0], [])
        if are_newer:
            start = bisect_right(files, own, key=generation_of)
            yield from map(files.__getitem__, range(start, len(files)))
            return
        end = bisect_left(files, own, key=generation_of)
        while end:
            start = bisect_left(files, generation_of(files[end - 1]), hi=end, key=generation_of)
            yield from files[start:end]
            end = start

    def _others(self, path: str, layout: Container, *, are_newer: bool) -> Iterator[str]:
        """Yields those relatives that are in the same format, and are no copies of one another."""
        first_lines = {b""}
        for other in self._relatives(path, are_newer=are_newer):
            if len(first_lines) == 1:
                first_lines.add(self._first_line(path))
            first_line = self._first_line(other)
            if first_line not in first_lines and layout.stream_of(first_line) in _STREAMS:
                first_lines.add(first_line)
                yield other

    def _first_line(self, path: str) -> bytes:
        with suppress(InputError):
            if can_be_read_again([path]):
                with closing(Source(path)) as source:
                    content = Content(source, self._read_options, Stop())
                    return b"" if content.container else next(first_records(content), b"")
        return b""

    def _read_pieces(
        self, path: str, start: int, layout: Container, before: list[bytes]
    ) -> list[bytes]:
        """Returns the unfinished pieces at the end of a file, given those at its start."""
        from streamcli.formats.pieces import WaitingPieces

        read_options = self._read_options
        # If the file is damaged, its own scan says so.
        with suppress(InputError), closing(Source(path)) as source:
            content = Content(source, read_options, Stop())
            start = start if content.is_direct else 0
            waiting = WaitingPieces(layout, () if start else before)
            for read in blocks(content, start, Extent(), read_options, _BLOCK):
                waiting.advance(layout.split(*read()[:3], read_options, extracts_fields=False))
                if waiting.size > read_options.max_record:
                    waiting.take()  # the file's own scan gives up on them too
            return waiting.pieces()
        return []
