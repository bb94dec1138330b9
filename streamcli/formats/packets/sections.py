"""Reads the headers of a capture, which say how the packets after them are to be read."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import NamedTuple

from streamcli.kernels.buffers import Bytes
from streamcli.kernels.packet_layout import INTERFACE, Interface, Link
from streamcli.sources.blocks import Heading
from streamcli.sources.signatures import PCAP_MAGICS, PCAPNG_BYTE_ORDERS

PCAP_HEADER_SIZE = 24
TIME_RESOLUTION, TIME_OFFSET = 9, 14  # the codes of an interface's options
_MOST_INTERFACES = 4096


class DamagedCapture(Exception):
    """A header or a record of a capture cannot be true. The message ends a sentence about it."""


class Section(NamedTuple):
    """A pcap file, or one section of a pcapng file with the interfaces described so far."""

    is_pcapng: bool
    is_big_endian: bool = False
    interfaces: bytes = b""

    @classmethod
    def of_pcap(cls, header: bytes) -> Section:
        """Reads the header of a pcap file."""
        order, digits = PCAP_MAGICS[header[:4]]
        major, minor, snap_length, link = struct.unpack_from(f"{order}2H8x2I", header, 4)
        if major != 2 or minor < 3:  # older versions have a packet's two lengths the other way
            raise DamagedCapture(f"is of pcap version {major}.{minor}, where 2.4 was expected")
        # The upper half of the link type tells of checksums at the end of each frame.
        interface = Interface(10**digits, 0, snap_length, link & 0xFFFF, digits)
        return cls(
            is_pcapng=False, is_big_endian=order == ">", interfaces=INTERFACE.pack(*interface)
        )

    @classmethod
    def of_block(cls, block: Bytes) -> Section:
        """Reads a whole Section Header Block."""
        order = PCAPNG_BYTE_ORDERS[bytes(block[8:12])]
        if block[-4:] != block[4:8]:
            raise DamagedCapture(f"does not end with its length of {len(block):,} bytes")
        major, minor = struct.unpack_from(f"{order}2H", block, 12)
        if major != 1:
            raise DamagedCapture(f"is of pcapng version {major}.{minor}, where 1.0 was expected")
        return cls(is_pcapng=True, is_big_endian=order == ">")

    @classmethod
    def of_heading(cls, heading: Heading) -> Section:
        """Restores a section from its `heading`."""
        kind, order, interfaces = (heading.header or "").split(" ")
        return cls(kind == "pcapng", order == ">", bytes.fromhex(interfaces))

    def heading(self) -> Heading:
        """Returns what a later run or a worker needs, to read on from within this section."""
        kind = "pcapng" if self.is_pcapng else "pcap"
        return Heading("pcap", f"{kind} {self.order} {self.interfaces.hex()}")

    @property
    def order(self) -> str:
        """The byte order, as `struct` writes it."""
        return ">" if self.is_big_endian else "<"

    def described(self) -> list[Interface]:
        """Returns the interfaces."""
        return list(map(Interface._make, INTERFACE.iter_unpack(self.interfaces)))

    def unknown_links(self, first: int = 0) -> frozenset[int]:
        """Returns the link types that cannot be read, among the interfaces from `first` on."""
        later = self._replace(interfaces=self.interfaces[first * INTERFACE.size :])
        return frozenset(each.link for each in later.described()) - Link.ALL

    def with_interface(self, block: Bytes) -> Section:
        """Returns the section with the interface of a whole Interface Description Block."""
        if len(block) < 20:
            raise DamagedCapture(f"has {len(block)} bytes, which is too few for an interface")
        if len(self.interfaces) == _MOST_INTERFACES * INTERFACE.size:
            raise DamagedCapture(f"describes more than {_MOST_INTERFACES:,} interfaces")
        link, snap_length = struct.unpack_from(f"{self.order}H2xI", block, 8)
        ticks, offset = 10**6, 0
        for code, value in self._options(block[16:-4]):
            if (code, len(value)) == (TIME_RESOLUTION, 1):
                ticks = (2 if value[0] & 0x80 else 10) ** (value[0] & 0x7F)
            elif (code, len(value)) == (TIME_OFFSET, 8):
                (offset,) = struct.unpack(f"{self.order}q", value)
            elif code in (TIME_RESOLUTION, TIME_OFFSET):
                raise DamagedCapture(f"has an option for its times of {len(value):,} bytes")
        if ticks >> 64:
            raise DamagedCapture("has a time resolution in which 64 bits hold less than a second")
        decimals = 6 if 10**6 % ticks == 0 else 9  # with which its times are printed
        interface = Interface(ticks, offset, snap_length, link, decimals)
        return self._replace(interfaces=self.interfaces + INTERFACE.pack(*interface))

    def _options(self, options: Bytes) -> Iterator[tuple[int, Bytes]]:
        at = 0
        while at < len(options):
            code, size = struct.unpack_from(f"{self.order}2H", options, at)
            if code == 0:
                return
            if at + 4 + size > len(options):
                raise DamagedCapture(f"has an option of {size:,} bytes, which does not fit in it")
            yield code, options[at + 4 : at + 4 + size]
            at += 4 + size + -size % 4


def section_block_size(head: Bytes, most: int) -> int:
    """Returns the size of a Section Header Block, from its first 12 bytes."""
    order = PCAPNG_BYTE_ORDERS.get(bytes(head[8:12]))
    if not order:
        raise DamagedCapture("starts a section, but does not state its byte order")
    size: int = struct.unpack_from(f"{order}I", head, 4)[0]
    if size % 4 or not 28 <= size <= most:
        raise DamagedCapture(f"claims a length of {size:,} bytes, which cannot be true")
    return size
