"""The packet kernels agree with their reference implementations, on any bytes."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcli.kernels.buffers import packed
from streamcli.kernels.packet_layout import (
    FIELDS,
    FULL_RECORD,
    INTERFACE,
    NUMERIC_FIELDS,
    PACKET,
    PAYLOAD_TYPES,
    RECORD,
    Link,
    link_types,
)
from tests import captures
from tests.kernels.comparing import agree, native

LINKS = [*sorted(Link.ALL), 105]
TIMES = [0, -1, -(1 << 63), 1 - (1 << 63), (1 << 63) - 1, 1741586400123456789]
FRAMES = [
    *((frame, 1) for frame in captures.ASSORTED_FRAMES),
    *((wrap(ip), link) for link, wrap in captures.LINKS.items() for ip in captures.ASSORTED[::11]),
    *((wrap(ip), 1) for wrap in captures.ENCAPSULATIONS for ip in captures.ASSORTED[:11:10]),
    *((frame, 1) for _, frame in captures.UNOPENED),
    (captures.PPP_ECHO, 1),
]
LABELS = random.Random(0).randbytes(PAYLOAD_TYPES)
CAPTURES = [
    make(captures.ASSORTED_FRAMES[at : at + 2], order=order)
    for make in (captures.pcap, captures.pcapng)
    for order, at in (("<", 0), (">", 11))
] + [
    captures.section()
    + captures.interface(101, resolution=0x8A, offset=-5, snap_length=24)
    + captures.block(3, b"\x28\0\0\0" + captures.ASSORTED[0][:24])
    + captures.block(2, captures.packet_block(captures.ASSORTED[0])[8:-4])
    + captures.block(5, bytes(12))
    + captures.section(">")
]


READING_CALLS = [
    *(("packet_texts", field) for field in range(FULL_RECORD + 1)),
    *(("packet_numbers", FIELDS.index(name)) for name in ("time", "proto", *NUMERIC_FIELDS)),
    ("label_payloads", LABELS),
]


def field_calls(packets):
    """Returns every kernel that takes packets, with the arguments that follow them."""
    links = packed("H", set(link_types(packets)))
    return [*READING_CALLS, *(("write_packets", *how) for how in ((6, b""), (9, b""), (9, links)))]


def check_fields(data, packets):
    for name, *arguments in field_calls(packets):
        agree(name, data, packets, *arguments)


def check_frame(frame, link, time):
    check_fields(frame, PACKET.pack(0, len(frame), len(frame) + 7, link, 6 + time % 2 * 3, time))


def walked(data, start, option):
    interfaces = INTERFACE.pack(10**6, 0, 24 * (option & 4), 1, 6)
    interfaces += INTERFACE.pack((10**9, 1, 1 << 63, 1024)[option >> 3 & 3], -option, 0, 101, 9)
    kind = {"is_pcapng": bool(option & 1), "is_big_endian": bool(option & 2)}
    return agree("split_packets", data, start, interfaces, 1 << 26, **kind)[0]


def changed(data, changes):
    data = bytearray(data)
    for at, byte in changes:
        data[at % len(data)] = byte
    return bytes(data)


changes = st.lists(st.tuples(st.integers(0, 400), st.integers(0, 255)), max_size=3)


def test_every_cut_of_every_frame():
    for frame, link in FRAMES:
        cuts = [PACKET.pack(0, size, len(frame), link, 6, 0) for size in range(len(frame) + 1)]
        agree("packet_texts", frame, b"".join(cuts), RECORD)
        agree("label_payloads", frame, b"".join(cuts), LABELS)


@given(st.sampled_from(FRAMES), changes, st.sampled_from(TIMES))
def test_damaged_frames(framed, changes, time):
    check_frame(changed(framed[0], changes), framed[1], time)


@given(st.integers(0, 4), changes, st.integers(0, 7), st.integers(0, 9))
def test_damaged_captures(number, changes, option, cut):
    data, is_pcapng = changed(CAPTURES[number], changes), number > 1
    start = 68 if number == 4 else 48 if is_pcapng else 24
    data = data[: len(data) - cut]
    check_fields(data, walked(data, start, option << 2 | number % 2 << 1 | is_pcapng))


@given(st.lists(st.sampled_from([0, 0, 0, 1, 0xFFFF, 0xABC]), min_size=8, max_size=8))
def test_addresses_with_runs_of_zeros(groups):
    address = ":".join(f"{group:x}" for group in groups)
    check_frame(captures.ipv6(address, "::1", 17, captures.udp(1, 2)), 101, 0)


def test_a_packet_outside_its_buffer_is_refused():
    with pytest.raises(ValueError, match="outside"):
        native.packet_texts(b"abc", PACKET.pack(2**32 - 1, 2, 2, 1, 6, 0), RECORD)
