"""gzip, zstd, bzip2 and xz, in bounded memory at any ratio."""

import sys
from collections.abc import Iterator
from typing import Any

from streamcli.errors import InputError

_UNPACKED = 2 << 20  # at a time
_BZIP2_BODIES = (b"1AY&SY", b"\x17rE8P\x90")  # a block, or the end: "BZh" alone may be text
SIGNATURES = {
    b"\x1f\x8b\x08": "gzip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x50\x2a\x4d\x18": "zstd",  # a skippable frame, as pzstd starts with
    b"\xfd7zXZ\x00": "xz",
    b"PK\x03\x04": "zip",
    b"\x04\x22\x4d\x18": "lz4",
    b"PAR1\x15": "Parquet",
    b"\x89SKETCH\n": "sketch",
    **{b"BZh%d%s" % (level, body): "bzip2" for level in range(1, 10) for body in _BZIP2_BODIES},
}
_INSTEAD = {
    "zip": "a zip archive or a workbook: pipe it through `unzip -p`, or save the sheet as CSV",
    "lz4": "compressed with lz4: pipe it through `lz4 -dc`",
    "Parquet": "a Parquet file: export it as CSV or JSON Lines",
    "sketch": "a sketch file, not a stream: give it to --sketch, `inspect` or `merge`",
}


class _Zlib:
    """zlib, with the interface that the other decompressors share."""

    def __init__(self) -> None:
        import zlib

        self._inflater = zlib.decompressobj(31)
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
    if codec == "xz":
        import lzma

        return lzma.LZMADecompressor(lzma.FORMAT_XZ)
    if codec == "zstd":
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
        return zstd.ZstdDecompressor()
    try:
        from isal import igzip_lib
    except ImportError:
        return _Zlib()
    return igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_GZIP)


def decompressed(chunks: Iterator[bytes], codec: str, name: str) -> Iterator[bytes]:
    """Every member or frame in turn."""
    if codec in _INSTEAD:
        raise InputError(f"{name} is {_INSTEAD[codec]}")
    member = None
    for data in chunks:
        while data or (member and not member.needs_input):
            if member is None:
                data = data.lstrip(b"\0")  # padding between members
                if not data:
                    break
                member = _decompressor(codec)
            try:
                text, data = member.decompress(data, _UNPACKED), b""
            except Exception as error:  # each codec has a class of its own
                raise InputError(f"{name} is not valid {codec} data: {error}") from None
            if member.eof:
                data, member = member.unused_data, None
            if text:
                yield text
    if member:
        raise InputError(f"{name} is cut off: its {codec} data ends early")
