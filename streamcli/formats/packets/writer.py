"""Writes packets as a new capture."""

from __future__ import annotations

import json
import re
import struct
from array import array
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from itertools import chain

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.errors import InputError
from streamcli.formats.packets.links import link_name
from streamcli.formats.packets.sections import TIME_RESOLUTION, Section
from streamcli.formats.packets.values import packets_of
from streamcli.kernels.buffers import NO_TIME
from streamcli.kernels.packet_layout import (
    INTERFACE_BLOCK,
    PACKET,
    SECTION_BLOCK,
    USUAL_SNAP_LENGTH,
    Interface,
    Link,
    Packet,
    link_types,
    time_digits,
)

_SECTION_HEADER = struct.pack("<3I2HqI", SECTION_BLOCK, 28, 0x1A2B3C4D, 1, 0, -1, 28)
_ETHERNET = Interface(10**6, 0, 0, Link.ETHERNET, 6)
_MERGE = "join the inputs with mergecap first"


class CaptureWriter:
    """Makes the bytes of a capture that starts like `first`, one of pcap or one of pcapng.

    A pcapng file gets one interface for each link type, when the first such packet comes. tcpdump
    would refuse a file that merely describes interfaces of several types.
    """

    def __init__(self, first: Interface, warn: Callable[[str], None], *, is_pcapng: bool) -> None:
        self._first, self._warn, self._is_pcapng = first, warn, is_pcapng
        self._digits = 9 if is_pcapng else first.digits
        self._snap_length = max(first.snap_length, USUAL_SNAP_LENGTH)
        self._links = array("H")  # of the interfaces that have been written
        self._has_cut_times = False

    @classmethod
    def like(cls, section: Section | None, warn: Callable[[str], None]) -> CaptureWriter:
        """Returns a writer for the packets of a capture that starts with this section."""
        first = next(iter(section.described() if section else ()), _ETHERNET)
        return cls(first, warn, is_pcapng=bool(section and section.is_pcapng))

    def header(self) -> bytes:
        """Returns the start of the capture."""
        if self._is_pcapng:
            return _SECTION_HEADER
        magic = 0xA1B23C4D if self._digits == 9 else 0xA1B2C3D4
        return struct.pack("<I2H8x2I", magic, 2, 4, self._snap_length, self._first.link)

    def records(self, records: Text) -> bytes:
        """Returns the next part of the capture, for a column of records from a capture."""
        return self.packets(*packets_of(records))

    def packets(self, data: bytes, packets: bytes) -> bytes:
        """Returns the next part of the capture, for packets in a buffer."""
        links = dict.fromkeys(link_types(packets))
        if self._is_pcapng:
            return self._blocks(data, packets, [link for link in links if link not in self._links])
        for link in links.keys() - {self._first.link}:
            raise InputError(
                f"the inputs have the link types {link_name(self._first.link)} and "
                f"{link_name(link)}, but a pcap file holds only one: {_MERGE}"
            )
        if self._digits == 6 and not self._has_cut_times and 9 in time_digits(packets):
            self._has_cut_times = True
            self._warn("times are cut to microseconds, since the first input has no finer ones")
        return kernels.write_packets(data, packets, self._digits, b"")

    def _blocks(self, data: bytes, packets: bytes, new_links: list[int]) -> bytes:
        """Puts each new interface right before its first packet, however the input was divided."""
        pieces = []
        for link in [*new_links, None]:
            rows = len(packets) if link is None else link_types(packets).tolist().index(link)
            before, packets = packets[: rows * PACKET.size], packets[rows * PACKET.size :]
            pieces.append(kernels.write_packets(data, before, self._digits, self._links.tobytes()))
            pieces.append(b"" if link is None else self._interface(link))
        return b"".join(pieces)

    def ending(self) -> bytes:
        """Returns the end of the capture. tcpdump needs an interface even if there is no packet."""
        return self._interface(self._first.link) if self._is_pcapng and not self._links else b""

    def _interface(self, link: int) -> bytes:
        self._links.append(link)
        if len(self._links) == 2:
            self._warn("the packets have several link types: Wireshark reads that, tcpdump cannot")
        head = struct.pack("<2IH2xI", INTERFACE_BLOCK, 32, link, self._snap_length)
        return head + struct.pack("<2HB7xI", TIME_RESOLUTION, 1, self._digits, 32)


def _held_packet(line: bytes) -> tuple[bytes, Packet]:
    """Reads a packet back from the full record that a sample holds."""
    try:
        record = json.loads(line)
        data, time, fraction = bytes.fromhex(record["data"]), NO_TIME, ""
        if "time" in record:
            whole, fraction = record["time"].removesuffix("Z").split(".")
            seconds = int(datetime.fromisoformat(f"{whole}Z").timestamp())
            time = seconds * 10**9 + int(fraction.ljust(9, "0"))
        packet = Packet(0, len(data), record["bytes"], record["link"], len(fraction) or 6, time)
        PACKET.pack(*packet)
    except (ValueError, LookupError, TypeError, AttributeError, struct.error):
        raise InputError(
            "the sample has both packets and other records, which no capture can hold: use --json"
        ) from None
    return data, packet


def without_bytes(lines: bytes) -> bytes:
    """Shortens full records to their fields, for a reader."""
    return re.sub(rb',"link":\d+,"data":"[0-9a-f]*"}', b"}", lines)


def capture_of(lines: Iterable[bytes], warn: Callable[[str], None]) -> Iterator[bytes]:
    """Returns the pieces of a capture of the full records that a sample holds."""
    held = list(map(_held_packet, lines))
    links = list(dict.fromkeys(packet.link for _, packet in held)) or [Link.ETHERNET]
    digits = 9 if any(packet.digits == 9 for _, packet in held) else 6
    longest = max((len(data) for data, _ in held), default=0)
    first = Interface(10**digits, 0, longest, links[0], digits)
    writer = CaptureWriter(first, warn, is_pcapng=len(links) > 1)
    records = (writer.packets(data, PACKET.pack(*packet)) for data, packet in held)
    return chain([writer.header()], records)
