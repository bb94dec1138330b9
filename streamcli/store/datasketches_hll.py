"""Apache DataSketches HLL bytes, serial version 1."""

import struct

from streamcli.kernels.buffers import packed, uint32s, uint64s
from streamcli.sketches.distinct.hll import ADDRESS_BITS, FOREIGN_ADDRESS_BITS, HyperLogLog
from streamcli.sketches.encoding import expect

FAMILY = 7
_LIST, _SET, _HLL = range(3)
_HLL_4, _HLL_6, _HLL_8 = range(3)
_PREAMBLE_INTS = {_LIST: 2, _SET: 3, _HLL: 10}
_EMPTY, _COMPACT, _OUT_OF_ORDER = 4, 8, 16
_MOST_PRECISION = 21
_ADDRESS = (1 << FOREIGN_ADDRESS_BITS) - 1
_IN_SIDE_TABLE = 15


def export_hll(sketch: HyperLogLog) -> bytes:
    """Encodes a sketch in the LIST or SET mode while it is small, and otherwise as HLL_8."""
    precision = min(sketch.parameters.precision, _MOST_PRECISION)
    coupons = sorted(
        coupon >> ADDRESS_BITS << FOREIGN_ADDRESS_BITS | coupon & _ADDRESS
        for coupon in uint64s(sketch.as_coupons(FOREIGN_ADDRESS_BITS))
    )

    def preamble(mode: int, table_bits: int, flags: int, count: int = 0) -> bytes:
        head = (_PREAMBLE_INTS[mode], 1, FAMILY, precision, table_bits)
        return bytes([*head, flags | _COMPACT, count, _HLL_8 << 2 | mode])

    if sketch.registers is None and len(coupons) < 8:
        return preamble(_LIST, 3, 0 if coupons else _EMPTY, len(coupons)) + packed("I", coupons)
    if sketch.registers is None and precision >= 8 and len(coupons) <= 3 << precision - 5:
        table_bits = max(((4 * len(coupons) - 1) // 3).bit_length(), 5)
        return preamble(_SET, table_bits, 0) + packed("I", [len(coupons), *coupons])
    registers = sketch.as_registers(1 << precision)
    terms = [registers.count(value) * 2.0**-value for value in range(64)]
    # With no history of updates, readers must estimate from these sums and not from HIP.
    sums = struct.pack("<dddII", 0, sum(terms[:32]), sum(terms[32:]), registers.count(0), 0)
    return preamble(_HLL, 0, _OUT_OF_ORDER) + sums + registers


def import_hll(data: bytes) -> HyperLogLog:
    """Decodes a sketch of any mode and register width, or raises Inconsistent."""
    preamble_ints, version, _, precision, table_bits, flags, count, modes = data[:8]
    mode, width = modes & 3, modes >> 2 & 3
    expect(version == 1, f"serial version {version} is unknown")
    expect(_PREAMBLE_INTS.get(mode) == preamble_ints and width <= _HLL_8, "its mode is unknown")
    expect(4 <= precision <= _MOST_PRECISION, "lg_k is out of range")
    sketch, body = HyperLogLog(precision=precision), data[4 * preamble_ints :]
    if flags & _EMPTY and mode == _LIST:
        return sketch
    expect(len(data) >= 4 * preamble_ints, "it is cut off")
    if mode == _HLL:
        side_count = int.from_bytes(data[36:40], "little")
        sketch.registers = _registers(body, 1 << precision, width, count, side_count)
        return sketch
    count = count if mode == _LIST else int.from_bytes(data[8:12], "little")
    coupons = _pairs(body, count if flags & _COMPACT else 1 << min(table_bits, 32), count)
    sketch.address_bits = FOREIGN_ADDRESS_BITS
    sketch.add_coupons(packed("Q", [value << ADDRESS_BITS | slot for slot, value in coupons]))
    return sketch


def _pairs(table: bytes, size: int, count: int) -> list[tuple[int, int]]:
    expect(len(table) >= 4 * size, "it is cut off")
    words = filter(None, uint32s(table[: 4 * size]))
    pairs = [(word & _ADDRESS, word >> FOREIGN_ADDRESS_BITS) for word in words]
    expect(len(pairs) == count and all(value for _, value in pairs), "its coupons do not add up")
    return pairs


def _registers(body: bytes, size: int, width: int, least: int, side_count: int) -> bytearray:
    expect(len(body) >= size * (4, 6, 8)[width] // 8, "it is cut off")
    if width == _HLL_8:
        values = list(body[:size])
    elif width == _HLL_6:
        triples = (int.from_bytes(body[at : at + 3], "little") for at in range(0, size // 4 * 3, 3))
        values = [triple >> shift & 63 for triple in triples for shift in (0, 6, 12, 18)]
    else:
        nibbles = [nibble for byte in body[: size // 2] for nibble in (byte & 15, byte >> 4)]
        side = body[size // 2 :]
        high = {slot % size: value for slot, value in _pairs(side, len(side) // 4, side_count)}
        expect(nibbles.count(_IN_SIDE_TABLE) == len(high), "its side table does not fit")
        values = [high.get(slot, least + nibble) for slot, nibble in enumerate(nibbles)]
    expect(max(values) < 64, "a register is too high")
    return bytearray(values)
