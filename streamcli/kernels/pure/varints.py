"""Reads the numbers of Thrift, Snappy and Parquet that have 7 bits in a byte, the lowest first."""

from streamcli.kernels.buffers import MASK, Bytes


def varint_at(data: Bytes, offset: int, complaint: str) -> tuple[int, int]:
    """Returns the number at an offset, and the offset after it.

    It raises a ValueError with the `complaint` if the number is cut off, or has over ten bytes.
    """
    number = 0
    for place, byte in enumerate(data[offset : offset + 10]):
        number |= (byte & 127) << 7 * place
        if byte < 128:
            return number & MASK, offset + place + 1
    raise ValueError(complaint)
