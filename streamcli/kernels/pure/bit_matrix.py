"""The bit matrix of PCSA: a 64-bit word for each row, in which bit r - 1 stands for rank r.

It is coded column by column, by an arithmetic coder that knows each column's count of ones. The
chance of a one is then the ones left over the cells left.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice, repeat

from streamcli.kernels.buffers import MASK, Bytes, packed, pairs, uint32s, uint64s


def matrix_add(matrix: bytearray, hashes: Bytes) -> None:
    """Sets a bit for each hash: h1 picks the row, and the leading zeros of h2 pick the bit."""
    rows = uint64s(matrix)
    for first, second in pairs(uint64s(hashes)):
        rows[first % len(rows)] |= 1 << 64 - (second | 2).bit_length()


def matrix_add_coupons(matrix: bytearray, coupons: Bytes) -> None:
    """Sets the bit of each coupon, as `hll_coupons` makes them."""
    rows = uint64s(matrix)
    for coupon in uint64s(coupons):
        rows[coupon % len(rows)] |= 1 << (coupon >> 58) >> 1


def matrix_counts(matrix: Bytes) -> bytes:
    """Returns the number of ones in each of the 64 columns."""
    rows = Counter(uint64s(matrix)).items()
    return packed("I", [sum(n for row, n in rows if row >> column & 1) for column in range(64)])


def _code(rows: "memoryview[int]", counts: Bytes, coded: Iterator[int] | None) -> bytes:
    low, high, out = 0, MASK, bytearray()
    value = int.from_bytes(bytes(islice(coded, 8))) if coded else 0
    for column, ones in enumerate(uint32s(counts)):
        for row in range(len(rows) if ones else 0):
            is_one = True
            if ones < len(rows) - row:
                middle = low + ((high - low) * ((ones << 32) // (len(rows) - row)) >> 32)
                is_one = value <= middle if coded else bool(rows[row] >> column & 1)
                low, high = (low, middle) if is_one else (middle + 1, high)
            while not (low ^ high) >> 56:
                out.append(low >> 56)
                low, high = low << 8 & MASK, (high << 8 | 255) & MASK
                value = (value << 8 | next(coded)) & MASK if coded else 0
            if coded:
                rows[row] |= is_one << column
            if not (ones := ones - is_one):
                break
    return bytes([*out, (low >> 56) + 1])


def matrix_encode(matrix: Bytes, counts: Bytes) -> bytes:
    """Compresses a matrix, given its `matrix_counts`."""
    return _code(uint64s(matrix), counts, None)


def matrix_decode(matrix: bytearray, counts: Bytes, coded: Bytes) -> None:
    """Decompresses into an empty matrix. Any input gives a matrix with those counts."""
    _code(uint64s(matrix), counts, chain(bytes(coded), repeat(0)))
