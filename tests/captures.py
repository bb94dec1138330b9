"""Builds packets and captures by the letter of their specifications, for tests and samples."""

import struct
from ipaddress import ip_address

START = 1_741_586_400  # 2025-03-10T06:00:00Z
TCP, UDP = 6, 17


def tcp(sport, dport, flags="A", payload=b""):
    bits = sum(1 << "FSRPAUEC".index(letter) for letter in flags)
    return struct.pack(">2H2I2B3H", sport, dport, 1, 1, 5 << 4, bits, 512, 0, 0) + payload


def udp(sport, dport, payload=b""):
    return struct.pack(">4H", sport, dport, 8 + len(payload), 0) + payload


def ipv4(src, dst, proto, payload, ttl=64, fragment=0, options=b"", total=None):
    size = 20 + len(options)
    total = size + len(payload) if total is None else total
    head = struct.pack(">2B3H2BH", 0x40 | size // 4, 0, total, 1, fragment, ttl, proto, 0)
    return head + ip_address(src).packed + ip_address(dst).packed + options + payload


def ipv6(src, dst, proto, payload, ttl=64):
    head = struct.pack(">IH2B", 6 << 28, len(payload), proto, ttl)
    return head + ip_address(src).packed + ip_address(dst).packed + payload


def ethertype_of(ip):
    return 0x0800 if ip[0] >> 4 == 4 else 0x86DD


def ethernet(payload, kind=None, vlans=()):
    tags = b"".join(struct.pack(">2H", 0x8100, vlan) for vlan in vlans)
    addresses = bytes.fromhex("020000000001020000000002")
    return addresses + tags + struct.pack(">H", kind or ethertype_of(payload)) + payload


def pppoe(payload, protocol=None):
    """Returns the frame of a PPPoE session, without its Ethernet header."""
    body = (protocol or (b"\0\x21" if payload[0] >> 4 == 4 else b"\0\x57")) + payload
    return struct.pack(">2B2H", 0x11, 0, 7, len(body)) + body


def mpls(payload, labels=(100,)):
    stack = [label << 12 | 9 for label in labels]
    return struct.pack(f">{len(stack)}I", *stack[:-1], stack[-1] | 1 << 8) + payload


# For each link type, a function that puts its header before an IP packet.
LINKS = {
    1: ethernet,
    0: lambda ip: struct.pack("<I", 2 if ip[0] >> 4 == 4 else 30) + ip,
    108: lambda ip: struct.pack(">I", 2 if ip[0] >> 4 == 4 else 24) + ip,
    101: lambda ip: ip,
    113: lambda ip: struct.pack(">3H8xH", 0, 1, 6, ethertype_of(ip)) + ip,
    276: lambda ip: struct.pack(">2HIH2B8x", ethertype_of(ip), 0, 1, 1, 0, 6) + ip,
}


def pcap_header(link=1, order="<", digits=6, snap_length=1 << 18):
    magic = 0xA1B2C3D4 if digits == 6 else 0xA1B23C4D
    return struct.pack(f"{order}I2H8x2I", magic, 2, 4, snap_length, link)


def pcap_record(frame, seconds=START, fraction=0, length=None, order="<"):
    return struct.pack(f"{order}4I", seconds, fraction, len(frame), length or len(frame)) + frame


def pcap(frames, link=1, order="<", digits=6, start=START):
    """Returns a capture with one packet in each second."""
    records = [pcap_record(each, start + at, at, order=order) for at, each in enumerate(frames)]
    return pcap_header(link, order, digits) + b"".join(records)


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    size = struct.pack(f"{order}I", len(body) + 12)
    return struct.pack(f"{order}I", kind) + size + body + size


def section(order="<"):
    return block(0x0A0D0D0A, struct.pack(f"{order}I2Hq", 0x1A2B3C4D, 1, 0, -1), order)


def interface(link=1, order="<", resolution=None, offset=None, snap_length=0):
    body = struct.pack(f"{order}H2xI", link, snap_length)
    body += b"" if resolution is None else struct.pack(f"{order}2HB3x", 9, 1, resolution)
    body += b"" if offset is None else struct.pack(f"{order}2Hq", 14, 8, offset)
    return block(1, body, order)


def packet_block(frame, ticks=START * 10**6, number=0, order="<"):
    head = struct.pack(f"{order}5I", number, *divmod(ticks, 1 << 32), len(frame), len(frame))
    return block(6, head + frame, order)


def pcapng(frames, link=1, order="<", start=START):
    """Returns a capture with the same packets and times as `pcap` does."""
    ticks = [(start + at) * 10**6 + at for at in range(len(frames))]
    blocks = [packet_block(*each, order=order) for each in zip(frames, ticks, strict=True)]
    return section(order) + interface(link, order) + b"".join(blocks)


def extension(following, size=8):
    """Returns an IPv6 header of options, with nothing but padding."""
    return bytes([following, size // 8 - 1, 1, size - 4]) + bytes(size - 4)


def fragment_header(following, offset):
    return struct.pack(">BxHI", following, offset << 3 | 1, 7)


V4, V6 = ("192.0.2.1", "10.20.30.255"), ("2001:db8::1", "2001:db8:0:1:0:0:0:a")
# IP packets with each kind of header that is read.
ASSORTED = [
    ipv4(*V4, TCP, tcp(50000, 443, "S"), ttl=63),
    ipv4(*V4[::-1], TCP, tcp(443, 50000, "SA")),
    ipv4(*V4, TCP, tcp(1, 2, "FSRPAUEC"), options=b"\1" * 8),
    ipv4(*V4, TCP, tcp(1, 2, "")),
    ipv4(*V4, TCP, tcp(1, 2, "PA", b"x" * 30), total=0),
    ipv4(*V4, UDP, udp(9000, 9001, bytes(8)), fragment=0x2000),
    ipv4(*V4, UDP, udp(7, 7), fragment=185),
    ipv4(*V4, 1, bytes([8, 0, 0, 0, 0, 1, 0, 1])),
    ipv4(*V4, 1, bytes([3, 3]) + bytes(6) + ipv4(*V4[::-1], UDP, udp(5, 6), ttl=9)),
    ipv4(*V4, 4, ipv4("1.1.1.1", "2.2.2.2", TCP, tcp(5, 6))),
    ipv6(*V6, UDP, udp(9000, 9001), ttl=255),
    ipv6(*V6, 0, extension(60) + extension(TCP, 16) + tcp(80, 8000, "FA")),
    ipv6(*V6, 51, bytes([UDP, 2]) + bytes(14) + udp(9000, 9002)),
    ipv6(*V6, 44, fragment_header(UDP, 0) + udp(9000, 9001, bytes(8))),
    ipv6(*V6, 44, fragment_header(UDP, 100) + udp(7, 7)),
    ipv6("::ffff:1.2.3.4", "::", 58, bytes([128, 0, 0, 0, 0, 1, 0, 1])),
    ipv6("1:0:0:2:0:0:3:0", "::1.2.3.4", 59, b""),
]
# The same and more, as frames of Ethernet.
ASSORTED_FRAMES = [
    *map(ethernet, ASSORTED),
    ethernet(ASSORTED[0], vlans=[0xE000 | 12]),
    ethernet(ASSORTED[10], vlans=[0, 34]),
    ethernet(bytes.fromhex("0001080006040001") + bytes(20), 0x0806),
    ethernet(bytes(46), 0x88B5),
    ethernet(b"\xaa\xaa\3\0\0\0\x08\0" + ASSORTED[0], 8 + len(ASSORTED[0])),
    ethernet(ipv4(*V4, UDP, b"")) + b"\1" * 26,  # the padding holds no ports
]
# For each encapsulation that is opened, a function that makes a frame of an IP packet.
ENCAPSULATIONS = [
    lambda ip: ethernet(pppoe(ip), 0x8864),
    lambda ip: ethernet(pppoe(ip, b"\x21" if ip[0] >> 4 == 4 else b"\x57"), 0x8864),
    lambda ip: ethernet(mpls(ip), 0x8847),
    lambda ip: ethernet(mpls(ip, (100, 200, 300)), 0x8848),
    lambda ip: ethernet(pppoe(mpls(ip), b"\2\x81"), 0x8864),
    lambda ip: ethernet(pppoe(mpls(ip), b"\2\x83"), 0x8864),
]
PPP_ECHO = ethernet(pppoe(bytes([9, 1, 0, 8, 0, 0, 0, 0]), b"\xc0\x21"), 0x8864)
# Frames with traffic inside that is not opened, each with a word of its warning.
UNOPENED = [
    ("MPLS", ethernet(mpls(bytes(4) + ASSORTED_FRAMES[0]), 0x8847)),
    # These carry Ethernet to addresses that start as IPv4 and IPv6 do.
    ("MPLS", ethernet(mpls(bytes.fromhex("48d705b1c2d3") + ASSORTED_FRAMES[0][6:]), 0x8847)),
    ("MPLS", ethernet(mpls(bytes.fromhex("6045bd112233") + ASSORTED_FRAMES[0][6:]), 0x8847)),
    ("PPPoE", ethernet(pppoe(bytes(20), b"\0\xfd"), 0x8864)),
    ("MAC-in-MAC", ethernet(bytes(4) + ASSORTED_FRAMES[0], 0x88E7, vlans=[5])),
    ("MACsec", ethernet(bytes(40), 0x88E5)),
    (
        "ISL",
        bytes.fromhex("01000c0000000200000000010042aaaa0300000c") + bytes(6) + ASSORTED_FRAMES[0],
    ),
    ("GRE", ethernet(ipv4(*V4, 47, b"\0\0\x08\0" + ASSORTED[0]))),
    ("IP in IP", ethernet(ipv6(*V6, 4, ASSORTED[0]))),
    ("IPsec", ethernet(ipv4(*V4, 51, bytes([TCP, 2]) + bytes(14) + tcp(1, 443)))),
    ("VXLAN", ethernet(ipv4(*V4, UDP, udp(50000, 4789, b"\x08" + bytes(7) + ASSORTED_FRAMES[0])))),
]
