"""Decompresses pages. Whatever size a page claims, memory is taken only for what it can hold."""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module

from streamcli import kernels
from streamcli.errors import InputError
from streamcli.kernels.buffers import Bytes

UNCOMPRESSED, _SNAPPY, _GZIP, _ZSTD, _LZ4_RAW = 0, 1, 2, 6, 7
_MOST_LZ4_RATIO = 255
_GZIP_MAGIC = b"\x1f\x8b"


def _from_frames(codec: str, data: Bytes, size: int) -> bytes:
    from streamcli.sources.compression import decompressed

    parts, total = [], 0
    try:
        for part in decompressed(iter([bytes(data)]), codec, "a page"):
            parts.append(part)
            if (total := total + len(part)) > size:
                break
    except InputError as error:
        raise ValueError(error) from None
    return b"".join(parts)


def _from_gzip(data: Bytes, size: int) -> bytes:
    """Takes zlib's header in the place of gzip's too, as pyarrow does."""
    if data[:2] == _GZIP_MAGIC:
        return _from_frames("gzip", data, size)
    import zlib

    try:
        return zlib.decompressobj().decompress(data, min(size + 1, sys.maxsize))
    except zlib.error:
        raise ValueError("its gzip data is not valid") from None


def _from_lz4(data: Bytes, size: int) -> bytes:
    block = import_module("lz4.block")
    room = min(size, _MOST_LZ4_RATIO * len(data), 2**31 - 1)
    try:
        plain: bytes = block.decompress(data, uncompressed_size=room)
    except block.LZ4BlockError:
        raise ValueError("its lz4 data is not valid") from None
    return plain


_DECOMPRESSORS: dict[int, Callable[[Bytes, int], bytes]] = {
    _SNAPPY: kernels.decompress_snappy,
    _GZIP: _from_gzip,
    _ZSTD: partial(_from_frames, "zstd"),
    _LZ4_RAW: _from_lz4,
}
CODECS = {UNCOMPRESSED, *_DECOMPRESSORS}


def decompress(codec: int, data: Bytes, size: int) -> bytes:
    """Returns the `size` bytes that some data stands for."""
    plain = _DECOMPRESSORS[codec](data, size) if size else b""
    if len(plain) != size:
        raise ValueError("a page is not of the size that it says")
    return plain
