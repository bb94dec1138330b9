"""Reads the fields of packets from their headers. A packet that is cut keeps those it has."""

import math
import re
import struct
from datetime import datetime, timedelta

from streamcli.kernels.buffers import NO_TIME, Bytes, laid_out, packed
from streamcli.kernels.packet_layout import (
    FIELDS,
    FULL_RECORD,
    ISL_PAYLOAD,
    NUMERIC_FIELDS,
    RECORD,
    UDP_PAYLOADS,
    Link,
    Packet,
    unpacked,
)

_IPV4, _ARP, _IPV6 = 0x0800, 0x0806, 0x86DD
_VLAN_TAGS = 0x8100, 0x88A8, 0x9100
_FIRST_ETHERTYPE = 0x0600  # a smaller value is the length of an 802.3 frame
_SNAP = b"\xaa\xaa\x03\0\0\0"  # in such a frame, an EtherType follows this
_MPLS, _MPLS_MULTICAST, _PPPOE = 0x8847, 0x8848, 0x8864
_ETHERTYPES_OF_PPP = {0x21: _IPV4, 0x57: _IPV6, 0x281: _MPLS, 0x283: _MPLS_MULTICAST}
_FIRST_PPP_CONTROL = 0x8000  # from here on, PPP's protocols manage the link and carry no traffic
_LONGEST_TRAILER = 64  # bytes after an IP packet: padding, a checksum, or a tap's timestamp
_ISL_ADDRESSES = b"\1\0\x0c\0\0", b"\3\0\x0c\0\0"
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
    _is_isl = _is_ppp_control = False

    def __init__(self, data: Bytes, packet: Packet) -> None:
        frame, link = _frame(data, packet), packet.link
        self._uncaptured = packet.length - packet.captured
        if link == Link.ETHERNET:
            kind = _number(frame, 12, 2)
            self._is_isl = (kind or 0) < _FIRST_ETHERTYPE and frame.startswith(_ISL_ADDRESSES)
            self._ethertype(kind, frame[14:])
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

    def payload_type(self) -> int | None:
        """Returns what follows the last header that was read, as `packet_layout` numbers it."""
        if self._is_isl:
            return ISL_PAYLOAD
        if self.proto == _UDP and self.dport is not None:
            return UDP_PAYLOADS + self.dport
        return None if self._is_ppp_control else self.proto

    def _ethertype(self, kind: int | None, rest: bytes) -> None:
        at = 0
        while kind in _VLAN_TAGS:
            if self.vlan is None and (tag := _number(rest, at, 2)) is not None:
                self.vlan = tag & 0xFFF
            kind, at = _number(rest, at + 2, 2), at + 4
        if kind is not None and kind < _FIRST_ETHERTYPE and rest.startswith(_SNAP, at):
            kind, at = _number(rest, at + 6, 2), at + 8
        rest = rest[at:]
        if kind == _PPPOE:
            kind, rest = self._pass_pppoe(rest)
        if kind in (_MPLS, _MPLS_MULTICAST):
            kind, rest = self._pass_labels(kind, rest)
        if kind == _IPV4:
            self._ipv4(rest)
        elif kind == _IPV6:
            self._ipv6(rest)
        elif kind is not None and kind >= _FIRST_ETHERTYPE:
            self.proto = kind

    def _pass_pppoe(self, session: bytes) -> tuple[int, bytes]:
        """Returns the EtherType of what a PPPoE session carries, or else its own, and the rest."""
        # Every protocol's number is odd, and one below 256 may be compressed to a single byte.
        size = 1 if (_number(session, 6, 1) or 0) & 1 else 2
        protocol = _number(session, 6, size) or 0
        self._is_ppp_control = protocol >= _FIRST_PPP_CONTROL
        return _ETHERTYPES_OF_PPP.get(protocol, _PPPOE), session[6 + size :]

    def _pass_labels(self, kind: int, stack: bytes) -> tuple[int, bytes]:
        """Returns the EtherType of the IP packet behind MPLS labels, or else `kind`, and the rest.

        MPLS does not say what it carries, and an Ethernet address can start as IP does. So the
        length that the IP header states must also fit the frame.
        """
        ends = (at + 4 for at in range(0, len(stack) - 3, 4) if stack[at + 2] & 1)
        ip = stack[next(ends, len(stack)) :]
        version = ip[0] >> 4 if len(ip) >= 6 else 0
        stated = int.from_bytes(ip[2:4]) if version == 4 else 40 + int.from_bytes(ip[4:6])
        if version in (4, 6) and 0 <= len(ip) + self._uncaptured - stated <= _LONGEST_TRAILER:
            return _IPV4 if version == 4 else _IPV6, ip
        return kind, ip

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


def _frame(data: Bytes, packet: Packet) -> bytes:
    return bytes(data[packet.start : packet.start + packet.captured])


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
    headers = _Headers(data, packet)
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
        members.append(f'"data":"{_frame(data, packet).hex()}"')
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
        headers = _Headers(data, packet)
        number = packet.length if name == "bytes" else getattr(headers, name)
        numbers.append(math.nan if number is None else number)
    return packed("d", numbers)


def label_payloads(data: Bytes, packets: Bytes, labels: Bytes) -> bytes:
    """Returns for each packet the byte of `labels` at its payload type, or 0 if it has none."""
    types = (_Headers(data, packet).payload_type() for packet in unpacked(packets))
    return bytes(0 if each is None else labels[each] for each in types)
