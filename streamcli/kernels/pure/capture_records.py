"""Finds the packets among the records of a pcap or pcapng file, and writes such records."""

import struct

from streamcli.kernels.buffers import NO_TIME, Bytes
from streamcli.kernels.packet_layout import (
    ENHANCED_PACKET_BLOCK,
    INTERFACE,
    INTERFACE_BLOCK,
    LONGEST_ON_THE_WIRE,
    PACKET,
    PACKET_BLOCKS,
    SECTION_BLOCK,
    SIMPLE_PACKET_BLOCK,
    USUAL_SNAP_LENGTH,
    Halt,
    Interface,
    Packet,
    unpacked,
)

_NANOS = 10**9
_MOST_OPTIONS = 1 << 20  # bytes, after one packet in its block


class _Halted(Exception):
    """Ends the walk, with a `Halt` and the number that it concerns."""


def split_packets(
    data: Bytes, start: int, interfaces: Bytes, most: int, *, is_pcapng: bool, is_big_endian: bool
) -> tuple[bytes, int, int, int]:
    """Walks the records from `start`, none of which may have more than `most` bytes.

    Returns their packets, the offset of the record at which it halted, a `Halt`, and a number: the
    bytes that an incomplete record needs at least, or else the value that is wrong.
    """
    known = list(map(Interface._make, INTERFACE.iter_unpack(interfaces)))
    order, packets = ">" if is_big_endian else "<", []
    read = _block if is_pcapng else _record
    try:
        while True:
            size, packet = read(data, start, order, known, most)
            packets += [PACKET.pack(*packet)] if packet else []
            start += size
    except _Halted as halted:
        return b"".join(packets), start, halted.args[0], halted.args[1]


def _need(data: Bytes, at: int, size: int) -> None:
    if len(data) - at < size:
        raise _Halted(Halt.INCOMPLETE, size)


def _check_lengths(captured: int, length: int, interface: Interface, most: int) -> None:
    if captured > min(max(interface.snap_length, USUAL_SNAP_LENGTH), most):
        raise _Halted(Halt.BAD_CAPTURED_LENGTH, captured)
    if not captured <= length <= LONGEST_ON_THE_WIRE:
        raise _Halted(Halt.BAD_WIRE_LENGTH, length)


def _record(
    data: Bytes, at: int, order: str, known: list[Interface], most: int
) -> tuple[int, Packet]:
    """Reads one record of a pcap file, and returns its size and its packet."""
    _need(data, at, 16)
    seconds, fraction, captured, length = struct.unpack_from(f"{order}4I", data, at)
    if not (seconds or fraction or captured or length):  # a crash can leave zeros in a file
        raise _Halted(Halt.BAD_WIRE_LENGTH, 0)
    interface = known[0]
    _check_lengths(captured, length, interface, most)
    _need(data, at, 16 + captured)
    time = seconds * _NANOS + fraction * (1 if interface.digits == 9 else 1000)
    return 16 + captured, Packet(at + 16, captured, length, interface.link, interface.digits, time)


def _block(
    data: Bytes, at: int, order: str, known: list[Interface], most: int
) -> tuple[int, Packet | None]:
    """Reads one block of a pcapng file, and returns its size and its packet, if it has one."""
    _need(data, at, 12)
    kind, size = struct.unpack_from(f"{order}2I", data, at)
    if kind == SECTION_BLOCK:  # its length may be in the other byte order
        raise _Halted(Halt.DESCRIPTION, 0)
    head = 12 if kind == SIMPLE_PACKET_BLOCK else 28 if kind in PACKET_BLOCKS else 8
    if size % 4 or not head + 4 <= size <= most:
        raise _Halted(Halt.BAD_BLOCK_LENGTH, size)
    packet = None
    if kind in PACKET_BLOCKS:
        _need(data, at, head)
        packet = _packet_in_block(data, at, order, known, kind)
        _check_lengths(packet[0].captured, packet[0].length, packet[1], most)
        if not 0 <= size - head - 4 - packet[0].captured <= _MOST_OPTIONS:
            raise _Halted(Halt.BAD_BLOCK_LENGTH, size)
    _need(data, at, size)
    if struct.unpack_from(f"{order}I", data, at + size - 4)[0] != size:
        raise _Halted(Halt.BAD_TRAILER, size)
    if kind == INTERFACE_BLOCK:
        raise _Halted(Halt.DESCRIPTION, size)
    return size, packet[0] if packet else None


def _packet_in_block(
    data: Bytes, at: int, order: str, known: list[Interface], kind: int
) -> tuple[Packet, Interface]:
    code = "I" if kind == ENHANCED_PACKET_BLOCK else "H"
    number = 0 if kind == SIMPLE_PACKET_BLOCK else struct.unpack_from(order + code, data, at + 8)[0]
    if number >= len(known):
        raise _Halted(Halt.BAD_INTERFACE, number)
    interface = known[number]
    if kind == SIMPLE_PACKET_BLOCK:
        (length,) = struct.unpack_from(f"{order}I", data, at + 8)
        start, captured, time = at + 12, min(length, interface.snap_length or length), NO_TIME
    else:
        high, low, captured, length = struct.unpack_from(f"{order}4I", data, at + 12)
        time = (high << 32 | low) * _NANOS // interface.ticks + interface.offset * _NANOS
        start, time = at + 28, time if abs(time) < 1 << 63 else NO_TIME
    return Packet(start, captured, length, interface.link, interface.digits, time), interface


def write_packets(data: Bytes, packets: Bytes, digits: int, links: Bytes) -> bytes:
    """Returns little-endian records of the packets, whose times have `digits` 6 or 9.

    Without `links` they are those of pcap. Otherwise they are blocks of pcapng, and `links` has the
    link type of each interface as a uint16. A time that is missing or before 1970 is written as 0.
    """
    interfaces, records = memoryview(links).cast("H").tolist(), []
    for packet in unpacked(packets):
        body = bytes(data[packet.start : packet.start + packet.captured])
        ticks, lengths = max(packet.time, 0) // 10 ** (9 - digits), (len(body), packet.length)
        if interfaces:
            body += bytes(-len(body) % 4)
            size, number = 32 + len(body), interfaces.index(packet.link)
            words = ENHANCED_PACKET_BLOCK, size, number, *divmod(ticks, 1 << 32), *lengths
            records += [struct.pack("<7I", *words), body, struct.pack("<I", size)]
        else:
            seconds, fraction = divmod(ticks, 10**digits)
            records += [struct.pack("<4I", min(seconds, 2**32 - 1), fraction, *lengths), body]
    return b"".join(records)
