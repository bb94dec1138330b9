"""Walks the records of a capture in order, since only each one's length tells where the next is."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import NamedTuple

from streamcli import kernels
from streamcli.formats.packets.sections import (
    PCAP_HEADER_SIZE,
    DamagedCapture,
    Section,
    section_block_size,
)
from streamcli.kernels.packet_layout import INTERFACE_BLOCK, PACKET, Halt
from streamcli.sources.content import Content
from streamcli.sources.files import Lookahead
from streamcli.sources.read_options import MAX_RECORD
from streamcli.sources.signatures import PCAP_MAGICS

_BLOCK_SIZE = 3 << 19
_LONGEST_RECORD = 1 << 29  # whatever --max-record says, since the kernels count bytes in 32 bits
_DAMAGE = {
    Halt.BAD_BLOCK_LENGTH: "claims a length of {:,} bytes, which cannot be true",
    Halt.BAD_TRAILER: "does not end with its length of {:,} bytes",
    Halt.BAD_CAPTURED_LENGTH: "claims {:,} captured bytes, which cannot be true",
    Halt.BAD_WIRE_LENGTH: "claims a length on the wire of {:,} bytes, which cannot be true",
    Halt.BAD_INTERFACE: "names interface {:,}, which the capture has not described",
}


class PacketBlock(NamedTuple):
    """Some packets in the buffer that holds them, and the place in the capture after them."""

    data: bytes
    packets: bytes
    end: int
    section: Section

    @property
    def packet_count(self) -> int:
        """The number of packets."""
        return len(self.packets) // PACKET.size


class CaptureReader:
    """Reads a capture from an offset at which `section` holds, or from the top if that is None.

    Attributes:
        offset: Where the next record starts.
        damage: Why the record there cannot be true. The reading ends at such a record.
        unknown_links: The link types so far whose headers cannot be read.
        left_over: How many bytes the input had after its last whole record.
    """

    def __init__(self, offset: int, section: Section | None, max_record: int) -> None:
        self.offset, self.section = offset, section
        self.unknown_links = section.unknown_links() if section else frozenset[int]()
        self.damage, self.left_over = "", 0
        self._most = min(max_record, _LONGEST_RECORD)
        self._needed = 1  # bytes from `offset` on, without which the walk cannot go on

    def pass_first_headers(self, text: Lookahead) -> None:
        """Passes the header of the file, and any interfaces that directly follow it.

        It consumes nothing of the text.
        """

        def has(size: int) -> bool:
            while len(text.head) < self.offset + size:
                if not text.extend():
                    return False
            return True

        while not (self.section or self.damage) and has(self._needed):
            self.walk(bytes(text.head[: self._needed]))
        while self.section and self.section.is_pcapng and not self.damage and has(12):
            kind, size = struct.unpack_from(f"{self.section.order}2I", text.head, self.offset)
            is_sound = kind == INTERFACE_BLOCK and 12 <= size <= self._most - self.offset
            if not (is_sound and has(size)):
                return
            self.walk(bytes(text.head[self.offset : self.offset + size]))

    def blocks(self, content: Content, end: int | None = None) -> Iterator[PacketBlock]:
        """Yields the whole packets. In a plain file, `end` may be the offset of a later record."""
        if not content.is_direct:
            yield from self.blocks_of_stream(content.text.chunks(self.offset))
            return
        end = content.source.size if end is None else end
        while end - self.offset >= self._needed and not self.damage:
            size = min(max(_BLOCK_SIZE, self._needed), end - self.offset)
            yield from self.walk(content.source.read_at(self.offset, size))
        self.left_over = end - self.offset

    def blocks_of_stream(self, chunks: Iterator[bytes]) -> Iterator[PacketBlock]:
        """Yields the whole packets in the chunks, each as soon as it has arrived."""
        waiting: list[bytes] = []
        for chunk in chunks:
            waiting.append(chunk)
            self.left_over += len(chunk)
            if self.left_over < self._needed:
                continue
            data, start = b"".join(waiting), self.offset
            yield from self.walk(data)
            if self.damage:
                return
            rest = data[self.offset - start :]
            waiting, self.left_over = [rest] if rest else [], len(rest)

    def walk(self, data: bytes) -> list[PacketBlock]:
        """Passes the whole records in bytes that start at `offset`, and returns their packets.

        They are one block, or none if there are no packets.
        """
        origin, parts = self.offset, list[bytes]()
        try:
            while self._advance(data, self.offset - origin, parts):
                pass
        except DamagedCapture as error:
            unit = "record" if self.section else "header"
            self.damage = f"the {unit} at offset {self.offset} {error}"
        if not (parts and self.section):
            return []
        return [PacketBlock(data, b"".join(parts), self.offset, self.section)]

    def _advance(self, data: bytes, at: int, parts: list[bytes]) -> bool:
        """Passes some packets, which it adds to `parts`, and the header that follows them.

        Returns False if the bytes end before such a header does.
        """
        section = self.section
        if not section:
            return self._pass_header(memoryview(data)[at:])
        packets, reached, halt, number = kernels.split_packets(
            data,
            at,
            section.interfaces,
            self._most,
            is_pcapng=section.is_pcapng,
            is_big_endian=section.is_big_endian,
        )
        parts += [packets] if packets else []
        self.offset += reached - at
        if halt == Halt.INCOMPLETE:
            self._needed = number
            return False
        is_size = halt in (Halt.BAD_BLOCK_LENGTH, Halt.BAD_CAPTURED_LENGTH)
        if is_size and self._most < number <= MAX_RECORD:
            raise DamagedCapture(f"claims {number:,} bytes, which is more than --max-record allows")
        if halt != Halt.DESCRIPTION:
            raise DamagedCapture(_DAMAGE[halt].format(number))
        if not number:  # a new section starts; otherwise it is the size of an interface's block
            return self._pass_header(memoryview(data)[reached:])
        self.section = section.with_interface(data[reached : reached + number])
        self.unknown_links |= self.section.unknown_links(first=-1)
        self.offset += number
        return True

    def _pass_header(self, rest: memoryview) -> bool:
        """Passes the header of a pcap file or of a section, if all of it is there."""
        is_pcap = bytes(rest[:4]) in PCAP_MAGICS
        self._needed = PCAP_HEADER_SIZE if is_pcap else 12
        if not is_pcap and len(rest) >= 12:
            self._needed = section_block_size(rest, self._most)
        if len(rest) < self._needed:
            return False
        header = bytes(rest[: self._needed])
        self.section = Section.of_pcap(header) if is_pcap else Section.of_block(header)
        self.unknown_links |= self.section.unknown_links()
        self.offset += len(header)
        return True
