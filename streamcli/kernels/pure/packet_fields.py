"""Reads the fields of packets from their headers. A packet that is cut keeps those it has."""

import math
import re
import struct
from datetime import datetime, timedelta

from streamcli.kernels.buffers import NO_TIME, Bytes, laid_out, packed
from streamcli.kernels.packet_layout import (
    FIELDS,
    FULL_RECORD,
    NUMERIC_FIELDS,
    RECORD,
    Link,
    Packet,
    unpacked,
)

_IPV4, _ARP, _IPV6 = 0x0800, 0x0806, 0x86DD
_VLAN_TAGS = 0x8100, 0x88A8, 0x9100
_FIRST_ETHERTYPE = 0x0600  # a smaller value is the length of an 802.3 frame
_SNAP = b"\xaa\xaa\x03\0\0\0"  # in such a frame, an EtherType follows this
_IPV6_FAMILIES = 10, 23, 24, 28, 30  # AF_INET6 on Linux, Windows, the BSDs and macOS
_TCP, _UDP, _FRAGMENT, _AUTHENTICATION = 6, 17, 44, 51
_EXTENSIONS = 0, 43, _FRAGMENT, _AUTHENTICATION, 60
_PROTOCOLS = {1: "icmp", _TCP: "tcp", _UDP: "udp", 58: "icmp6", _ARP: "arp"}


class _Headers:
    """The values in the headers of one packet. None is missing."""

    src = dst = b""
    proto: int | None = None
    sport: int | None = None
    dport: int | None = None
    flags: int | None = None
    ttl: int | None = None
    vlan: int | None = None

    def __init__(self, frame: bytes, link: int) -> None:
        if link == Link.ETHERNET:
            self._ethertype(_number(frame, 12, 2), frame[14:])
        elif link == Link.LINUX_COOKED:
            self._ethertype(_number(frame, 14, 2), frame[16:])
        elif link == Link.LINUX_COOKED_2:
            self._ethertype(_number(frame, 0, 2), frame[20:])
        elif link in Link.RAW_IP:
            self._ipv4(frame)
            self._ipv6(frame)
        elif link in Link.LOOPBACK and len(frame) >= 4:
            # The family is in the byte order of the machine that captured.
            family = min(int.from_bytes(frame[:4], "big"), int.from_bytes(frame[:4], "little"))
            if family == 2:
                self._ipv4(frame[4:])
            elif family in _IPV6_FAMILIES:
                self._ipv6(frame[4:])

    def _ethertype(self, kind: int | None, rest: bytes) -> None:
        at = 0
        while kind in _VLAN_TAGS:
            if self.vlan is None and (tag := _number(rest, at, 2)) is not None:
                self.vlan = tag & 0xFFF
            kind, at = _number(rest, at + 2, 2), at + 4
        if kind is not None and kind < _FIRST_ETHERTYPE and rest.startswith(_SNAP, at):
            kind, at = _number(rest, at + 6, 2), at + 8
        if kind == _IPV4:
            self._ipv4(rest[at:])
        elif kind == _IPV6:
            self._ipv6(rest[at:])
        elif kind is not None and kind >= _FIRST_ETHERTYPE:
            self.proto = kind

    def _ipv4(self, ip: bytes) -> None:
        if len(ip) < 9 or ip[0] >> 4 != 4:
            return
        # A total of 0 is left by a sender whose network card divides the segment.
        size, total = 4 * (ip[0] & 15), int.from_bytes(ip[2:4]) or 1 << 32
        if not 20 <= size <= total:
            return
        self.ttl, self.proto = ip[8], _number(ip, 9, 1)
        self.src, self.dst = _whole(ip, 12, 4), _whole(ip, 16, 4)
        if not int.from_bytes(ip[6:8]) & 0x1FFF:
            self._transport(ip[size:total])

    def _ipv6(self, ip: bytes) -> None:
        if len(ip) < 7 or ip[0] >> 4 != 6:
            return
        self.ttl, self.src, self.dst = _number(ip, 7, 1), _whole(ip, 8, 16), _whole(ip, 24, 16)
        if payload := int.from_bytes(ip[4:6]):
            ip = ip[: 40 + payload]
        proto, at = ip[6], 40
        while proto in _EXTENSIONS:
            if len(ip) < at + 2:
                return
            if proto == _FRAGMENT and (_number(ip, at + 2, 2) or 0) >> 3:
                self.proto = ip[at]
                return
            if proto == _AUTHENTICATION:
                size = 4 * (ip[at + 1] + 2)
            else:
                size = 8 if proto == _FRAGMENT else 8 * (ip[at + 1] + 1)
            proto, at = ip[at], at + size
        self.proto = proto
        self._transport(ip[at:])

    def _transport(self, segment: bytes) -> None:
        if self.proto in (_TCP, _UDP):
            self.sport, self.dport = _number(segment, 0, 2), _number(segment, 2, 2)
        if self.proto == _TCP:
            self.flags = _number(segment, 13, 1)


def _whole(data: bytes, at: int, size: int) -> bytes:
    return data[at : at + size] if len(data) >= at + size else b""


def _number(data: bytes, at: int, size: int) -> int | None:
    return int.from_bytes(data[at : at + size]) if len(data) >= at + size else None


def _address(raw: bytes) -> str:
    """Formats an address as tcpdump does, on every system."""
    if len(raw) < 16:
        return ".".join(map(str, raw))
    groups = struct.unpack(">8H", raw)
    if not any(groups[:5]) and (groups[5] == 0xFFFF or (not groups[5] and groups[6])):
        return ("::ffff:" if groups[5] else "::") + _address(raw[12:])
    texts = [f"{group:x}" for group in groups]
    runs = re.finditer("00+", "".join("1" if group else "0" for group in groups))
    if longest := max(runs, key=lambda run: len(run[0]), default=None):
        return f"{':'.join(texts[: longest.start()])}::{':'.join(texts[longest.end() :])}"
    return ":".join(texts)


def _flow(headers: _Headers, proto: str) -> str:
    if not (proto and headers.dst):
        return ""
    if headers.dport is None:
        return " ".join([proto, *map(_address, sorted([headers.src, headers.dst]))])
    form = "{}:{}" if len(headers.dst) == 4 else "[{}]:{}"
    ends = sorted([(headers.src, headers.sport), (headers.dst, headers.dport)])
    return " ".join([proto, *(form.format(_address(raw), port) for raw, port in ends)])


def _time(packet: Packet) -> str:
    if packet.time == NO_TIME:
        return ""
    seconds, nanos = divmod(packet.time, 10**9)
    moment = datetime(1970, 1, 1) + timedelta(seconds=seconds)
    return f"{moment.isoformat()}.{f'{nanos:09}'[: 9 if packet.digits == 9 else 6]}Z"


def _text(packet: Packet, headers: _Headers, name: str) -> str:
    if name == "time":
        return _time(packet)
    if name in ("src", "dst"):
        return _address(getattr(headers, name))
    if name == "flow":
        return _flow(headers, _text(packet, headers, "proto"))
    value = packet.length if name == "bytes" else getattr(headers, name)
    if value is None:
        return ""
    if name == "flags":
        return "".join(each for bit, each in enumerate("FSRPAUEC") if value >> bit & 1) or "none"
    return _PROTOCOLS.get(value, str(value)) if name == "proto" else str(value)


def _packet_text(data: Bytes, packet: Packet, field: int) -> bytes:
    frame = bytes(data[packet.start : packet.start + packet.captured])
    headers = _Headers(frame, packet.link)
    if field < RECORD:
        return _text(packet, headers, FIELDS[field]).encode()
    members = [
        f'"{name}":{text}' if name in NUMERIC_FIELDS else f'"{name}":"{text}"'
        for name in FIELDS
        if (text := _text(packet, headers, name))
    ]
    if field == FULL_RECORD or packet.link not in Link.ALL:
        members.append(f'"link":{packet.link}')
    if field == FULL_RECORD:
        members.append(f'"data":"{frame.hex()}"')
    return f"{{{','.join(members)}}}".encode()


def packet_texts(data: Bytes, packets: Bytes, field: int) -> tuple[bytes, bytes]:
    """Formats one of `FIELDS` for each packet, or else its `RECORD` or `FULL_RECORD`.

    A record leaves out the missing fields. It has the link type if that is not one that is read.
    """
    return laid_out([_packet_text(data, packet, field) for packet in unpacked(packets)])


def packet_numbers(data: Bytes, packets: Bytes, field: int) -> bytes:
    """Returns `proto` or a numeric field as doubles, or `time` as int64 microseconds."""
    if FIELDS[field] == "time":
        times = [packet.time for packet in unpacked(packets)]
        return packed("q", [time if time == NO_TIME else time // 1000 for time in times])
    name, numbers = FIELDS[field], []
    for packet in unpacked(packets):
        headers = _Headers(bytes(data[packet.start : packet.start + packet.captured]), packet.link)
        number = packet.length if name == "bytes" else getattr(headers, name)
        numbers.append(math.nan if number is None else number)
    return packed("d", numbers)
