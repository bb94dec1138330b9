"""Opens a Parquet file, and reads from its footer where the row groups and their chunks lie."""

from __future__ import annotations

import os
from typing import NamedTuple

from streamcli.formats.parquet import ids
from streamcli.formats.parquet.thrift import Struct
from streamcli.sources.content import Content

_MAGIC = b"PAR1"
_TAIL = 8  # the length of the footer, and the magic number again
_OLD_PARQUET_CPP = (b"parquet-cpp version 0.", b"parquet-cpp version 1.")  # up to pyarrow 2


class File:
    """The bytes of a file, which any thread may read. They are in `data` unless it is on disk.

    It has a descriptor of its own, since a sample may read its records after the scan has ended.
    """

    descriptor: int | None = None

    def __init__(self, content: Content) -> None:
        self.data = b""
        if content.is_direct:
            self.descriptor = os.dup(content.source.descriptor)
            self.size = os.fstat(self.descriptor).st_size
        else:
            self.data = content.seekable("in the format parquet").read()
            self.size = len(self.data)

    def __del__(self) -> None:
        if self.descriptor is not None:
            os.close(self.descriptor)

    def read(self, offset: int, size: int) -> bytes:
        """Returns exactly so many bytes."""
        if not 0 <= offset <= offset + size <= self.size:
            raise ValueError("its metadata points outside the file")
        if self.descriptor is None:
            return self.data[offset : offset + size]
        data = os.pread(self.descriptor, size, offset)
        if len(data) < size:
            raise ValueError("it became shorter while it was read")
        return data


class Chunk(NamedTuple):
    """The pages of one column in one row group."""

    physical_type: int
    encodings: frozenset[int]
    codec: int
    values: int  # nulls included
    start: int
    end: int
    is_always_compressed: bool  # its writer marked compressed pages of version 2 as uncompressed


class RowGroup:
    """The metadata of one row group, of whose chunks only those that are asked for are parsed."""

    def __init__(self, struct: Struct, writer: bytes) -> None:
        self._struct, self._writer = struct, writer
        self._chunks = struct.integers(ids.RowGroup.COLUMNS)
        self.rows = struct.size(ids.RowGroup.NUM_ROWS)

    def chunk(self, leaf: int) -> Chunk | None:
        """Returns the chunk of a leaf column, or None if it is encrypted or in another file."""
        if leaf >= len(self._chunks):
            raise ValueError("a row group lacks a column")
        chunk = self._struct.item(self._chunks[leaf])
        other_file = chunk.get(ids.ColumnChunk.FILE_PATH, bytes, b"")
        if other_file or ids.ColumnChunk.CRYPTO_METADATA in chunk:
            return None
        about = chunk.struct(ids.ColumnChunk.META_DATA)
        first_data_page = about.get(ids.ColumnMetaData.DATA_PAGE_OFFSET, int)
        dictionary_page = about.get(ids.ColumnMetaData.DICTIONARY_PAGE_OFFSET, int, 0)
        start = dictionary_page if 0 < dictionary_page < first_data_page else first_data_page
        return Chunk(
            physical_type=about.size(ids.ColumnMetaData.TYPE),
            encodings=frozenset(about.integers(ids.ColumnMetaData.ENCODINGS)),
            codec=about.size(ids.ColumnMetaData.CODEC),
            values=about.size(ids.ColumnMetaData.NUM_VALUES),
            start=start,
            end=start + about.size(ids.ColumnMetaData.TOTAL_COMPRESSED_SIZE),
            is_always_compressed=self._writer.startswith(_OLD_PARQUET_CPP),
        )


class Footer:
    """The metadata at the end of a file."""

    def __init__(self, file: File) -> None:
        tail = file.read(file.size - _TAIL, _TAIL) if file.size >= _TAIL else b""
        if not tail.endswith(_MAGIC):
            raise ValueError("it does not end as a Parquet file does")
        size = int.from_bytes(tail[:4], "little")
        self._struct = Struct.at(file.read(file.size - _TAIL - size, size), 0)[0]
        self._groups = self._struct.integers(ids.FileMetaData.ROW_GROUPS)
        self._writer = self._struct.get(ids.FileMetaData.CREATED_BY, bytes, b"")
        self.group_count = len(self._groups)

    def row_group(self, number: int) -> RowGroup:
        """Parses the metadata of one row group."""
        return RowGroup(self._struct.item(self._groups[number]), self._writer)

    def schema_elements(self) -> list[Struct]:
        """Returns the nodes of the schema's tree, each before its children."""
        return list(map(self._struct.item, self._struct.integers(ids.FileMetaData.SCHEMA)))

    def value_of(self, key: bytes) -> bytes | None:
        """Returns what the writer has stored under a key."""
        if ids.FileMetaData.KEY_VALUE_METADATA not in self._struct:
            return None
        for offset in self._struct.integers(ids.FileMetaData.KEY_VALUE_METADATA):
            pair = self._struct.item(offset)
            if pair.get(ids.KeyValue.KEY, bytes) == key:
                return pair.get(ids.KeyValue.VALUE, bytes, b"")
        return None
