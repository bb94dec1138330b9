"""How packets and interfaces lie in memory, for the packet kernels and their callers alike."""

import struct
from typing import NamedTuple

from streamcli.kernels.buffers import Bytes

PACKET = struct.Struct("=IIIHHq")
INTERFACE = struct.Struct("=QqIHH")

# The types of pcapng's blocks.
SECTION_BLOCK, INTERFACE_BLOCK = 0x0A0D0D0A, 1
OBSOLETE_PACKET_BLOCK, SIMPLE_PACKET_BLOCK, ENHANCED_PACKET_BLOCK = 2, 3, 6
PACKET_BLOCKS = OBSOLETE_PACKET_BLOCK, SIMPLE_PACKET_BLOCK, ENHANCED_PACKET_BLOCK

USUAL_SNAP_LENGTH = 1 << 18  # tcpdump's largest; some writers exceed a smaller one that they state
LONGEST_ON_THE_WIRE = 1 << 27  # that of D-Bus, which is the longest of any link type


class Packet(NamedTuple):
    """Where one packet lies in a buffer, and what its capture says about it."""

    start: int
    captured: int  # the bytes that the capture has
    length: int  # on the wire
    link: int  # the link type
    digits: int  # of its time's fraction of a second: 6 or 9
    time: int  # nanoseconds since 1970, or NO_TIME


class Interface(NamedTuple):
    """What a capture says about all the packets of one interface."""

    ticks: int  # in a second
    offset: int  # seconds, which are added to each time
    snap_length: int  # 0 if there is no limit
    link: int
    digits: int


class Halt:
    """The reasons why `split_packets` goes no further."""

    INCOMPLETE = 0  # the next record is not all there
    DESCRIPTION = 1  # the next block starts a section or describes an interface
    BAD_BLOCK_LENGTH = 2
    BAD_TRAILER = 3  # a block does not end with its length
    BAD_CAPTURED_LENGTH = 4
    BAD_WIRE_LENGTH = 5
    BAD_INTERFACE = 6


class Link:
    """The link types whose headers are read, by their numbers in a capture."""

    ETHERNET, LINUX_COOKED, LINUX_COOKED_2 = 1, 113, 276
    LOOPBACK = 0, 108
    RAW_IP = 12, 14, 101, 228, 229
    ALL = frozenset((ETHERNET, LINUX_COOKED, LINUX_COOKED_2, *LOOPBACK, *RAW_IP))


# A kernel takes a field by its position here.
FIELDS = "time", "bytes", "src", "dst", "proto", "sport", "dport", "flags", "ttl", "vlan", "flow"
NUMERIC_FIELDS = "bytes", "sport", "dport", "ttl", "vlan"
RECORD = len(FIELDS)  # all fields, as a JSON object
FULL_RECORD = RECORD + 1  # the same, with the link type and the captured bytes

# A payload type says what follows the last header that is read. It is an EtherType, an IP
# protocol's number, or one of these.
ISL_PAYLOAD = 256  # Cisco's trunk header has no EtherType
UDP_PAYLOADS = 1 << 16  # plus the destination port
PAYLOAD_TYPES = 2 << 16


def unpacked(packets: Bytes) -> list[Packet]:
    """Returns the packets of a buffer as objects."""
    return list(map(Packet._make, PACKET.iter_unpack(packets)))


def link_types(packets: Bytes) -> memoryview:
    """Views the link type of each packet."""
    return memoryview(packets).cast("H")[6 :: PACKET.size // 2]


def time_digits(packets: Bytes) -> memoryview:
    """Views the `digits` of each packet."""
    return memoryview(packets).cast("H")[7 :: PACKET.size // 2]
