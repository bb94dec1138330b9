"""The fuzzing target for packet captures, which `fuzz.py` runs.

The reference implementations are slow under the sanitizers, so an input's first byte picks just
one kernel to compare.
"""

from streamcli.formats.packets.reader import CaptureReader
from streamcli.kernels.packet_layout import PACKET, RECORD
from tests.kernels.comparing import native, pure, tight
from tests.kernels.test_packets import (
    CAPTURES,
    FRAMES,
    LINKS,
    READING_CALLS,
    TIMES,
    field_calls,
    walked,
)


def packets(option, data):
    """Reads the bytes as one frame, as records without their header, or as a whole capture."""
    if not data:
        return
    choice, data = data[0], data[1:]
    if option < 128:
        link, time = LINKS[option % len(LINKS)], TIMES[option % len(TIMES)]
        length, digits = len(data) + (choice >> 5) ** 3, 6 + option // 64 * 3
        _compare(choice, data, PACKET.pack(0, len(data), length, link, digits, time))
    elif option < 192:
        _compare(choice, data, walked(data, 0, option - 128))
    else:  # where a pipe cuts a capture must make no difference
        assert _read([data]) == _read([data[:choice], data[choice:-1], data[choice:][-1:]])


def _compare(choice, data, found):
    calls = field_calls(found)
    name, *arguments = calls[choice % 32 % len(calls)]
    expected = getattr(pure, name)(data, found, *arguments)
    assert getattr(native, name)(tight(data), found, *arguments) == expected


def _read(chunks):
    reader, records = CaptureReader(0, None, 1 << 26), b""
    for block in reader.blocks_of_stream(iter(chunks)):
        records += native.packet_texts(block.data, block.packets, RECORD)[0]
    return records, reader.offset, reader.damage


def seeds():
    """Yields an option and data for each kind of frame and of capture."""
    for frame, link in FRAMES:
        for choice in (RECORD, len(READING_CALLS) - 1):
            yield LINKS.index(link), bytes([choice]) + frame
    for at, capture in enumerate(CAPTURES):
        records = capture[(24, 24, 48, 48, 68)[at] :]
        yield 128 | at % 2 << 1 | (at > 1), bytes([RECORD]) + records
        yield 192, b"\x20" + capture
