"""Computes the CRC-32 of gzip and zlib."""

import zlib

from streamcli.kernels.buffers import Bytes

_WORTH_AN_IMPORT = 1 << 14  # bytes


def crc32(data: Bytes, checksum: int = 0) -> int:
    """Returns the checksum of some data. `checksum` is that of the data before it."""
    if len(data) >= _WORTH_AN_IMPORT:
        try:
            from isal import isal_zlib  # the same sum, ten times as fast

            return isal_zlib.crc32(data, checksum)
        except ImportError:
            pass
    return zlib.crc32(data, checksum)
