"""Finds the pages of a chunk, and decodes them.

Finding a page parses only its header. Its body is decompressed and decoded by whichever thread
first needs some of its rows, so a large row group is shared among threads too.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.rows import Rows, row_count
from streamcli.columns.text import Text
from streamcli.formats.parquet import ids
from streamcli.formats.parquet.codecs import UNCOMPRESSED, decompress
from streamcli.formats.parquet.footer import Chunk, File
from streamcli.formats.parquet.schema import Flat
from streamcli.formats.parquet.thrift import Struct
from streamcli.formats.parquet.types import BOOLEAN, WIDTHS
from streamcli.formats.stored_values import Dictionary
from streamcli.kernels.buffers import Bytes, varint
from streamcli.sources.checksums import crc32

PLAIN, PLAIN_DICTIONARY, RLE, BIT_PACKED, RLE_DICTIONARY = 0, 2, 3, 4, 8
_DATA_PAGE, _DICTIONARY_PAGE, _DATA_PAGE_V2 = 0, 2, 3
_BLOCK = 1 << 18
_LONGEST_HEADER = 1 << 24  # its statistics may hold whole values
_CUT_OFF = "a page ends within its values"
_LENGTH_BYTES = 4  # of the length that comes before runs


class UnlistedEncoding(Exception):
    """A page has an encoding that is not built in, and that the footer does not list for it."""


class _Stored(NamedTuple):
    """The body of a page as the file has it."""

    fetch: Callable[[], Bytes]
    size: int
    plain_size: int
    checksum: int | None
    chunk: Chunk

    def read(self) -> Bytes:
        """Reads the whole body, and verifies its checksum if it has one."""
        body = self.fetch()
        # Thrift has only signed integers.
        if self.checksum is not None and crc32(body) != self.checksum % 2**32:
            raise ValueError("a page does not match its checksum")
        return body

    def plain(self) -> bytes:
        """Reads the whole body, and decompresses it."""
        if self.chunk.codec == UNCOMPRESSED:
            return bytes(self.read())
        return decompress(self.chunk.codec, self.read(), self.plain_size)


class _ReadAhead:
    """Reads a chunk in blocks, so that a small page needs no system call of its own."""

    def __init__(self, file: File, end: int) -> None:
        self._file, self._end = file, end
        self._start, self._block = 0, b""

    def header_at(self, offset: int) -> tuple[Struct, int]:
        """Returns the header of the next page, and the offset of its body."""
        # It tries the block that it holds, then a new one, and then the longest.
        for size in (0, min(_BLOCK, self._end - offset), _LONGEST_HEADER):
            if size:
                self._start = offset
                self._block = self._file.read(offset, min(size, self._file.size - offset))
            with suppress(ValueError):  # the block may end before the header does
                header, end = Struct.at(self._block, offset - self._start)
                return header, self._start + end
        raise ValueError("the header of a page is not valid")

    def body_at(self, offset: int, size: int) -> Callable[[], Bytes]:
        """Returns a function that gives the body after that header."""
        held = memoryview(self._block)[offset - self._start :][:size]
        return (lambda: held) if len(held) == size else partial(self._file.read, offset, size)


def data_pages(file: File, chunk: Chunk, flat: Flat) -> Iterator[DataPage]:
    """Yields the pages that hold the rows of a chunk."""
    ahead, at, rows_left, dictionary = _ReadAhead(file, chunk.end), chunk.start, chunk.values, None
    while rows_left:
        if at >= chunk.end:
            raise ValueError("a row group has fewer rows than it says")
        header, at = ahead.header_at(at)
        kind = header.get(ids.PageHeader.TYPE, int)
        size = header.size(ids.PageHeader.COMPRESSED_PAGE_SIZE)
        plain_size = header.size(ids.PageHeader.UNCOMPRESSED_PAGE_SIZE)
        checksum = header.get(ids.PageHeader.CRC, int) if ids.PageHeader.CRC in header else None
        stored = _Stored(ahead.body_at(at, size), size, plain_size, checksum, chunk)
        at += size
        if kind == _DICTIONARY_PAGE:
            if dictionary:
                raise ValueError("a column has two dictionaries")
            about = header.struct(ids.PageHeader.DICTIONARY_PAGE_HEADER)
            dictionary = DictionaryPage(about, stored, flat)
        elif kind in (_DATA_PAGE, _DATA_PAGE_V2):
            page = DataPage(header, stored, flat, dictionary)
            if (rows_left := rows_left - page.rows) < 0:
                raise ValueError("a row group has more rows than it says")
            if page.rows:
                yield page


class DictionaryPage:
    """The distinct values of a chunk, to which its data pages refer by index."""

    def __init__(self, about: Struct, stored: _Stored, flat: Flat) -> None:
        if about.get(ids.DictionaryPageHeader.ENCODING, int) not in (PLAIN, PLAIN_DICTIONARY):
            raise ValueError("a dictionary has an unknown encoding")
        self.count, self._stored = about.size(ids.DictionaryPageHeader.NUM_VALUES), stored
        self._width = WIDTHS.get(flat.physical_type)
        self._lock = threading.Lock()
        self._entries: bytes | Dictionary | None = None

    def entries(self) -> bytes | Dictionary:
        """Returns the items of a type of fixed width, or else the texts."""
        with self._lock:
            if self._entries is None:
                self._entries = self._decoded(self._stored.plain())
            return self._entries

    def _decoded(self, data: bytes) -> bytes | Dictionary:
        if self._width is None:
            return Dictionary(Text(data, kernels.prefixed_spans(data, 0, self.count)[0]))
        if len(data) < self._width * self.count:
            raise ValueError(_CUT_OFF)
        return data[: self._width * self.count]


class Part(NamedTuple):
    """Some consecutive rows of a page.

    `values` has something for each row that is not null: an index if the page `is_indexed`, else
    an item of fixed width, or else a span of `text`.
    """

    null_rows: Rows
    values: Bytes
    text: bytes = b""


class _Body(NamedTuple):
    """A decompressed page, and how far it has been decoded."""

    levels: Bytes  # a bit for each row, which is 0 for a null
    data: bytes
    offset: int  # of the next value in `data`, or of its run
    used: int = 0  # the values of that run that have been decoded
    bit_width: int = 1  # of an index
    level_place: tuple[int, int] = (0, 0)


class DataPage:
    """A page of rows. Those of booleans count as indexes into the pair of false and true."""

    def __init__(
        self, header: Struct, stored: _Stored, flat: Flat, dictionary: DictionaryPage | None
    ) -> None:
        self._is_v2 = header.get(ids.PageHeader.TYPE, int) == _DATA_PAGE_V2
        if self._is_v2:
            self._about = header.struct(ids.PageHeader.DATA_PAGE_HEADER_V2)
            self._encoding = self._about.get(ids.DataPageHeaderV2.ENCODING, int)
            self.rows = self._about.size(ids.DataPageHeaderV2.NUM_VALUES)
        else:
            self._about = header.struct(ids.PageHeader.DATA_PAGE_HEADER)
            self._encoding = self._about.get(ids.DataPageHeader.ENCODING, int)
            self.rows = self._about.size(ids.DataPageHeader.NUM_VALUES)
        self._stored, self._flat, self.dictionary = stored, flat, dictionary
        self.unclaimed = self.rows
        self.plain_size = max(stored.plain_size, stored.size)
        self._is_boolean = flat.physical_type == BOOLEAN
        self.is_indexed = self._is_boolean or self._encoding != PLAIN
        if self._is_boolean:
            encodings = [PLAIN, RLE]
        else:
            encodings = [PLAIN, PLAIN_DICTIONARY, RLE_DICTIONARY] if dictionary else [PLAIN]
        if self.rows and self._encoding not in encodings:
            raise UnlistedEncoding
        self._lock = threading.Lock()
        self._body: _Body | None = None
        self._claims: list[tuple[int, int]] = []
        self._parts: dict[int, Part] = {}
        self._decoded_claims = 0

    def claim(self, rows: int, first_row: int) -> Callable[[], Part]:
        """Returns a function that decodes the next rows, and numbers them from `first_row`."""
        self._claims.append((rows, first_row))
        self.unclaimed -= rows
        return partial(self._part, len(self._claims) - 1)

    def _part(self, claim: int) -> Part:
        """A page can only be decoded in order, so earlier claims are decoded for their owners."""
        with self._lock:
            while (number := self._decoded_claims) <= claim:
                body = self._body or self._opened()
                self._parts[number], self._body = self._decode(body, *self._claims[number])
                self._decoded_claims += 1
            return self._parts.pop(claim)

    def _opened(self) -> _Body:
        levels, data, offset = self._split_v2() if self._is_v2 else self._split_v1()
        if self._is_boolean and self._encoding == PLAIN:
            return _Body(levels, _as_packed_run(data[offset:]), 0)
        if self._is_boolean:
            return _Body(levels, data, offset + _LENGTH_BYTES)
        if self.is_indexed and offset < len(data):
            return _Body(levels, data, offset + 1, bit_width=data[offset])
        return _Body(levels, data, offset)

    def _split_v1(self) -> tuple[Bytes, bytes, int]:
        """The levels follow their length, and are compressed together with the values."""
        data = self._stored.plain()
        if not self._flat.is_optional:
            return b"", data, 0
        encoding = self._about.get(ids.DataPageHeader.DEFINITION_LEVEL_ENCODING, int)
        if encoding == BIT_PACKED:  # this old encoding has no length, and its highest bits first
            end = (self.rows + 7) // 8
            return _as_packed_run(data[:end].translate(_reversed_bits())), data, end
        if encoding != RLE:
            raise ValueError("a page marks its nulls in an unknown encoding")
        if (end := _LENGTH_BYTES + int.from_bytes(data[:_LENGTH_BYTES], "little")) > len(data):
            raise ValueError(_CUT_OFF)
        return memoryview(data)[_LENGTH_BYTES:end], data, end

    def _split_v2(self) -> tuple[Bytes, bytes, int]:
        """The levels are never compressed, and the values need not be."""
        stored, about, chunk = self._stored, self._about, self._stored.chunk
        # The repetition levels come first, and say nothing about a flat column.
        start = about.size(ids.DataPageHeaderV2.REPETITION_LEVELS_BYTE_LENGTH)
        end = start + about.size(ids.DataPageHeaderV2.DEFINITION_LEVELS_BYTE_LENGTH)
        if end > min(stored.size, stored.plain_size):
            raise ValueError(_CUT_OFF)
        body = memoryview(stored.read())
        levels = body[start:end]
        is_compressed = about.get(ids.DataPageHeaderV2.IS_COMPRESSED, bool, default=True)
        if chunk.codec == UNCOMPRESSED or not (is_compressed or chunk.is_always_compressed):
            return levels, bytes(body[end:]), 0
        return levels, decompress(chunk.codec, body[end:], stored.plain_size - end), 0

    def _decode(self, body: _Body, rows: int, first_row: int) -> tuple[Part, _Body]:
        """Decodes the next rows, and also returns the body as it then stands."""
        levels, data, offset, used, bit_width, level_place = body
        nulls, text = b"", b""
        if self._flat.is_optional:
            nulls, level_place = kernels.zeros_in_runs(levels, level_place, rows, first_row)
        values: Bytes
        if not (count := rows - row_count(nulls)):
            values = b""
        elif self.is_indexed:
            limit = self.dictionary.count if self.dictionary and not self._is_boolean else 2
            place = offset, used
            values, (offset, used) = kernels.unpack_runs(data, place, bit_width, count, limit)
        elif width := WIDTHS.get(self._flat.physical_type):
            values = memoryview(data)[offset : offset + width * count]
            if (offset := offset + width * count) > len(data):
                raise ValueError(_CUT_OFF)
        else:
            (values, offset), text = kernels.prefixed_spans(data, offset, count), data
        return Part(nulls, values, text), _Body(levels, data, offset, used, bit_width, level_place)


def _as_packed_run(bits: bytes) -> bytes:
    """Puts the head of a run before values of one bit, so that the kernels for runs read them."""
    return varint(2 * len(bits) + 1) + bits


@cache
def _reversed_bits() -> bytes:
    """Returns the table for `translate` that reverses the bits of each byte."""
    return bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
