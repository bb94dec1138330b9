"""Reads Arrow files and streams, through pyarrow."""

import io
from collections.abc import Iterable, Iterator, Set
from functools import partial
from typing import Any

from streamcli.formats.arrow_text import arrow
from streamcli.formats.arrow_values import member_of, values_of
from streamcli.formats.columnar_pieces import ColumnarReader, Columns, Piece, usual_rows
from streamcli.formats.members import Member
from streamcli.sources.content import Content


class ArrowReader(ColumnarReader):
    """The reader of one Arrow file or stream."""

    def __init__(self, content: Content) -> None:
        if content.text.head.startswith(b"\xff"):
            from streamcli.sources.archives import Chunked

            self._reader = arrow.ipc.open_stream(io.BufferedReader(Chunked(content.text.chunks())))
        elif content.is_direct:
            self._reader = arrow.ipc.open_file(arrow.OSFile(f"/dev/fd/{content.source.descriptor}"))
        else:
            data = content.seekable("in the format arrow").read()
            self._reader = arrow.ipc.open_file(arrow.BufferReader(data))

    def members(self) -> list[Member]:
        """Describes the columns."""
        return list(map(member_of, self.arrow_fields()))

    def arrow_fields(self) -> list[Any]:
        """Returns the columns as pyarrow describes them."""
        return list(self._reader.schema)

    def shares(self, names: Set[str], groups: slice) -> Iterator[Iterable[Piece]]:
        """Yields the pieces of each record batch. The file has no row groups to choose from."""
        batches, start, step = self._reader, 0, usual_rows()
        if hasattr(batches, "get_batch"):
            batches = map(batches.get_batch, range(batches.num_record_batches))
        wanted = [(at, name) for at, name in enumerate(self._reader.schema.names) if name in names]

        def decode(batch: Any) -> Columns:
            return [(name, values_of(batch.column(at))) for at, name in wanted]

        for batch in batches:
            parts = {at: batch.slice(at, step) for at in range(0, batch.num_rows, step)}
            yield [
                Piece(start + at, len(part), partial(decode, part)) for at, part in parts.items()
            ]
            start += batch.num_rows
