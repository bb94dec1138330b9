"""Carries the pieces of a container's split lines from one block, or file, to the next."""

from collections.abc import Iterable

from streamcli import kernels
from streamcli.columns.rows import rows_of
from streamcli.columns.text import Text
from streamcli.formats.containers import Container
from streamcli.formats.splitting import Split
from streamcli.kernels.buffers import uint32s


class WaitingPieces:
    """The pieces of the lines that no last piece has finished yet, at most one line a stream.

    Only these pieces wait. The whole lines of other streams are read on meanwhile.

    Attributes:
        size: The bytes in all pieces.
    """

    def __init__(self, layout: Container, pieces: Iterable[bytes] = ()) -> None:
        self.layout = layout
        self._by_stream: dict[bytes, list[bytes]] = {}
        self.size = 0
        self._add(pieces)

    def pieces(self) -> list[bytes]:
        """Returns the pieces, stream by stream, as the lines that they were."""
        return [piece for pieces in self._by_stream.values() for piece in pieces]

    def take(self) -> list[bytes]:
        """Returns the pieces, and forgets them."""
        pieces, self._by_stream, self.size = self.pieces(), {}, 0
        return pieces

    def advance(self, split: Split) -> bool:
        """Takes the next block. Returns whether that changed any of its records.

        The waiting pieces of a stream are put before its first record in the block, and the
        block's own unfinished pieces start to wait.
        """
        joined = {}
        for row in self._candidate_rows(split.records):
            record = split.records.value(row)
            if pieces := self._by_stream.pop(self.layout.stream_of(record), None):
                self.size -= sum(map(len, pieces))
                joined[row] = self.layout.join([*pieces, record])
                if not self._by_stream:
                    break
        if joined:
            split.records = split.records.replaced(rows_of(joined), Text.of(list(joined.values())))
        self._add(split.unfinished_pieces)
        return bool(joined)

    def _candidate_rows(self, records: Text) -> Iterable[int]:
        if len(self._by_stream) != 1:
            return range(len(records) if self._by_stream else 0)
        # A quiet stream may wait for many blocks, which a kernel can pass over.
        stream = Text.of(list(self._by_stream))
        return uint32s(
            kernels.rows_containing(records.data, records.spans, stream.data, stream.spans)
        )

    def _add(self, pieces: Iterable[bytes]) -> None:
        for piece in pieces:
            self._by_stream.setdefault(self.layout.stream_of(piece), []).append(piece)
            self.size += len(piece)
