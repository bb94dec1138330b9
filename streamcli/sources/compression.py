"""Decompresses gzip, zstd, bzip2, xz, lzma, lz4 and zlib in bounded memory, at any ratio."""

import sys
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from streamcli.errors import InputError
from streamcli.sources.files import Lookahead
from streamcli.sources.signatures import CODECS

_UNPACKED = 2 << 20  # the most bytes to decompress at a time


class _Zlib:
    """Gives zlib the interface that the other decompressors share."""

    def __init__(self) -> None:
        import zlib

        self._inflater = zlib.decompressobj(47)  # with either header
        self.needs_input, self.eof, self.unused_data = True, False, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        text = self._inflater.decompress(self._inflater.unconsumed_tail + data, max_length)
        self.needs_input = len(text) < max_length
        self.eof, self.unused_data = self._inflater.eof, self._inflater.unused_data
        return text


def _decompressor(codec: str) -> Any:
    if codec == "bzip2":
        import bz2

        return bz2.BZ2Decompressor()
    if codec in ("xz", "lzma"):
        import lzma

        return lzma.LZMADecompressor()
    if codec == "zstd":
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
        return zstd.ZstdDecompressor()
    if codec == "lz4":
        return import_module("lz4.frame").LZ4FrameDecompressor()
    if codec == "zlib":
        return _Zlib()
    try:
        from isal import igzip_lib
    except ImportError:
        return _Zlib()
    return igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP)


def decompressed(chunks: Iterator[bytes], codec: str, name: str) -> Iterator[bytes]:
    """Yields the decompressed chunks of every member or frame in turn."""
    signatures = [signature for signature in CODECS if CODECS[signature] == codec]
    data = b""
    while data := _after_padding(data, chunks):
        start = Lookahead(chunks, data)
        if not start.starts_with(signatures):
            raise _cut_off(name, codec) if _begins(data, signatures) else _trailing(name, codec)
        while codec == "gzip" and not _has_gzip_header(start.head) and start.extend():
            pass  # isal cannot take a header in pieces
        member, data = _decompressor(codec), start.take_head()
        while not member.eof:
            if not data and member.needs_input and not (data := next(chunks, b"")):
                raise _cut_off(name, codec)
            try:
                text, data = member.decompress(data, _UNPACKED), b""
            except MemoryError:
                raise
            except Exception as error:  # each codec has a class of its own
                raise _damaged(name, codec, error) from None
            if text:
                yield text
        data = member.unused_data or b""


def _after_padding(data: bytes, chunks: Iterator[bytes]) -> bytes:
    while not (data := data.lstrip(b"\0")):
        if not (data := next(chunks, b"")):
            break
    return data


def _begins(data: bytes, signatures: list[bytes]) -> bool:
    return any(signature.startswith(data) for signature in signatures)


def _has_gzip_header(head: bytearray) -> bool:
    flags, end = head[3] if len(head) > 3 else 0, 10
    if flags & 4:  # an extra field
        end += 2 + int.from_bytes(head[10:12], "little")
    for text in (8, 16):  # a name, a comment
        if flags & text:
            end = head.find(0, end) + 1 or len(head) + 1
    return end + (flags & 2) <= len(head) or len(head) > _UNPACKED


def _cut_off(name: str, codec: str) -> InputError:
    return InputError(f"{name} is cut off: its {codec} data ends early")


def _trailing(name: str, codec: str) -> InputError:
    return InputError(
        f"{name} has trailing bytes after the end of its {codec} data, which are not {codec}: "
        "was text appended to it?"
    )


def _damaged(name: str, codec: str, error: Exception) -> InputError:
    if "too much memory" in str(error):
        return InputError(
            f"{name} was compressed with a window above 128 MiB of memory (zstd --long): "
            "pipe it through `zstd -dc --long=31`"
        )
    return InputError(f"{name} is not valid {codec} data: {error}")
