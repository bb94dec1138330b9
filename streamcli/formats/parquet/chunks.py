"""The built-in decoder, which makes the values of a piece from the pages of one chunk."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial

from streamcli import kernels
from streamcli.columns.rows import Rows
from streamcli.columns.text import Text
from streamcli.formats.parquet import pages
from streamcli.formats.parquet.codecs import CODECS
from streamcli.formats.parquet.footer import Chunk, File
from streamcli.formats.parquet.pages import DataPage, Part
from streamcli.formats.parquet.schema import Flat
from streamcli.formats.parquet.types import BOOLEAN, WIDTHS
from streamcli.formats.stored_values import (
    Dictionary,
    DictionaryValues,
    JsonForm,
    StoredValues,
    StringValues,
)
from streamcli.kernels.buffers import uint32s

_BYTES_PER_PIECE = 1 << 19  # of one column: a piece takes no further page once it has this many
_INDEX, _SPAN = 4, 8  # their sizes in bytes
# Writers list BIT_PACKED for the levels that a flat column does not have.
_BOOLEAN_ENCODINGS = {pages.PLAIN, pages.RLE, pages.BIT_PACKED}
_ENCODINGS = {*_BOOLEAN_ENCODINGS, pages.PLAIN_DICTIONARY, pages.RLE_DICTIONARY}
_BOOLEANS = Dictionary(Text.of([b"false", b"true"]), JsonForm.BARE)


def can_decode(flat: Flat, chunk: Chunk) -> bool:
    """Returns whether the built-in decoder knows the type, the codec and all the encodings."""
    encodings = _BOOLEAN_ENCODINGS if flat.physical_type == BOOLEAN else _ENCODINGS
    is_known_type = flat.meaning is not None and flat.meaning.is_built_in
    return is_known_type and chunk.codec in CODECS and chunk.encodings <= encodings


class ChunkDecoder:
    """Hands out the rows of one chunk in order."""

    def __init__(self, file: File, chunk: Chunk, flat: Flat, rows: int) -> None:
        if (chunk.values, chunk.physical_type) != (rows, flat.physical_type):
            raise ValueError("a column does not fit its row group")
        self._flat, self._unseen = flat, pages.data_pages(file, chunk, flat)
        self._seen: deque[DataPage] = deque()

    def ready(self, most: int) -> int:
        """Returns how many rows, up to `most`, can make the next piece.

        A piece ends where a writer gave up its dictionary, so it has either indexes or values.
        Raises UnlistedEncoding if the rest of the chunk must be left to pyarrow.
        """
        rows = size = number = 0
        while rows < most and size < _BYTES_PER_PIECE:
            if number == len(self._seen):
                self._seen.append(next(self._unseen))
            page = self._seen[number]
            if page.is_indexed != self._seen[0].is_indexed:
                break
            rows += page.unclaimed
            size += page.plain_size * page.unclaimed // page.rows
            number += 1
        return min(rows, most)

    def take(self, rows: int) -> Callable[[], StoredValues]:
        """Returns a function that decodes the next rows, which must be `ready`."""
        first, parts, done = self._seen[0], [], 0
        while done < rows:
            page = self._seen[0]
            count = min(page.unclaimed, rows - done)
            parts.append(page.claim(count, done))
            done += count
            if not page.unclaimed:
                self._seen.popleft()
        return partial(self._values, first, parts, rows)

    def _values(
        self, first: DataPage, claimed: list[Callable[[], Part]], rows: int
    ) -> StoredValues:
        flat, parts = self._flat, [decode() for decode in claimed]
        nulls, width = b"".join([part.null_rows for part in parts]), WIDTHS.get(flat.physical_type)
        if not (width or first.is_indexed):
            text = _joined_text([part for part in parts if part.values])
            return StringValues(
                Text(text.data, _spread(bytes(text.spans), _SPAN, nulls, rows)), nulls
            )
        values = b"".join([part.values for part in parts])
        entries: bytes | Dictionary | None = None
        if flat.physical_type == BOOLEAN:
            entries = _BOOLEANS
        elif first.is_indexed and first.dictionary:
            entries = first.dictionary.entries()
        if isinstance(entries, Dictionary):
            return DictionaryValues(entries, _spread(values, _INDEX, nulls, rows), nulls)
        assert width and flat.meaning and flat.meaning.values
        items = values if entries is None else kernels.gather(entries, width, values)
        return flat.meaning.values(_spread(items, width, nulls, rows), nulls)


def _spread(items: bytes, width: int, nulls: Rows, rows: int) -> bytes:
    """Puts zeros in the place of the null rows, for which a page stores nothing."""
    if not nulls:
        return items
    zeros = bytes(width * rows)
    return kernels.scatter(zeros, width, kernels.other_rows(nulls, rows), items) if items else zeros


def _joined_text(parts: list[Part]) -> Text:
    """Joins the texts of some pages. Most of a single page is used where it lies."""
    texts, spans, size = [], [], 0
    for part in parts:
        start, end = uint32s(part.values)[0], uint32s(part.values)[-1]
        if len(parts) == 1 and 2 * (end - start) >= len(part.text):
            return Text(part.text, part.values)
        texts.append(memoryview(part.text)[start:end])
        spans.append(kernels.shift_spans(part.values, size - start))
        size += end - start
    return Text(b"".join(texts), b"".join(spans))
