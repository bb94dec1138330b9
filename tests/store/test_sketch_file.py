import json
import struct
import tracemalloc
import zlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcli.errors import SketchFileError, StreamcliError
from streamcli.kernels.buffers import varint
from streamcli.report.as_json import json_pieces
from streamcli.sketches.encoding import Writer, packed_sections
from streamcli.sketches.membership.bloom import ScalableBloomFilter
from streamcli.sketches.registry import KINDS
from streamcli.store.saved import SavedSketch
from streamcli.store.sketch_file import encode, load
from tests.batches import fed
from tests.running import write
from tests.sketches.kinds import QUESTION, filled, stream


def parts_of(kind, count=400):
    _, _, header, *payload, _ = encode(SavedSketch(filled(kind, count)))
    return json.loads(header), b"".join(payload)


def sealed(header, payload, version=3):
    """Written from docs/sketch-files.md, not with the product's encoder."""
    text = json.dumps(header).encode()
    data = b"\x89SKETCH\n" + struct.pack("<IIQ", version, len(text), len(payload))
    data += struct.pack("<I", zlib.crc32(data)) + text + payload
    return data + struct.pack("<I", zlib.crc32(data))


def refusal(data):
    with pytest.raises(SketchFileError) as caught:
        load(write("file", data))
    return str(caught.value)


def test_the_documented_layout_loads():
    assert load(write("file", sealed(*parts_of("hll")))).sketch.records == 400


def test_every_truncation_and_every_changed_byte_is_refused():
    data = b"".join(encode(SavedSketch(filled("hll", 3))))
    for size in range(1, len(data)):
        assert "cut off" in refusal(data[:size])
    with open(write("changed", data), "r+b", buffering=0) as file:
        for at, byte in enumerate(data):
            for other in [*(value for value in range(256) if value != byte), byte]:
                file.seek(at)
                file.write(bytes([other]))
                if other != byte:
                    with pytest.raises(SketchFileError, match="corrupt"):
                        load("changed")
    assert load("changed").sketch.records == 3


def test_each_fault_has_its_own_message():
    header, payload = parts_of("hll")
    assert refusal(b"") == "file is empty"
    assert refusal(b"plain text, and long enough to be a preamble") == "file is not a sketch file"
    assert "version 4" in refusal(sealed(header, payload, version=4))
    assert "newer kind" in refusal(
        sealed(header | {"measures": [header["measures"][0] | {"kind": "future"}]}, payload)
    )
    assert "more bytes after" in refusal(sealed(header, payload) * 2)
    assert "hashed with md5" in refusal(sealed(header | {"hash": "md5"}, payload))
    numbers, *others = sections_of("hll")
    raised = b"".join(packed_sections([numbers[:-1] + b"\x40", *others]))
    assert "inconsistent: a register" in refusal(sealed(header, raised))
    assert "inconsistent: the payload is too short" in refusal(sealed(header, payload[:-1]))
    bomb = b"".join(packed_sections([bytes(10**7), *others]))
    assert peak_of(lambda: refusal(sealed(header, bomb))) < 1 << 20
    assert "parameters do not allow" in refusal(sealed(header, bomb))


def sections_of(kind, count=400):
    filled(kind, count).write(writer := Writer())
    return list(map(bytes, writer.sections()))


def peak_of(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("kind", "parameter", "value"),
    [("hll", "precision", 26), ("count-min", "width", 10**7), ("bloom", "bits", 10**9)],
)
def test_a_header_cannot_claim_memory(kind, parameter, value):
    header, payload = parts_of(kind)
    header["measures"][0]["parameters"][parameter] = value
    assert peak_of(lambda: refusal(sealed(header, payload))) < 2 << 20


def test_a_preamble_cannot_claim_memory():
    start = b"\x89SKETCH\n" + struct.pack("<IIQ", 1, 2**32 - 1, 2**40)
    assert peak_of(lambda: refusal(start + struct.pack("<I", zlib.crc32(start)))) < 2 << 20


def test_a_large_filter_is_neither_saved_nor_loaded_by_copying():
    saved = SavedSketch(fed(ScalableBloomFilter(bits=8 * 40_000_000), "abc"))
    with open("big", "wb") as file:
        assert peak_of(lambda: file.writelines(encode(saved))) < 1_000_000
    assert peak_of(lambda: load("big")) < 1.2 * Path("big").stat().st_size


def is_refused_or_works(kind, data):
    try:
        saved = load(write("file", data))
    except SketchFileError:
        return True
    try:
        before = b"".join(json_pieces(saved.report(saved.sketch.answer(QUESTION))))
        saved.sketch.update(stream(kind, 50))
        saved.merge(load("file"))
    except StreamcliError:
        return True
    return json.loads(before)["algorithm"] and encode(saved)


WORDS = [
    0,
    1,
    2,
    63,
    2**32,
    2**62,
    2**63 - 1,
    2**63,
    2**64 - 1,
    0x7FF0 << 48,
    0x7FF8 << 48,
    0x3FF0 << 48,
]


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=settings().max_examples // 2)
@given(
    st.sampled_from([0, 3, 400]), st.integers(0, 15) | st.integers(0, 999), st.sampled_from(WORDS)
)
def test_a_well_checksummed_wrong_payload(kind, count, place, word):
    header, sections = parts_of(kind, count)[0], sections_of(kind, count)
    chosen = 0 if place < 16 else place % len(sections)
    at, wrong = (
        place % (len(sections[chosen]) + 1),
        (varint(word), b"\1" + struct.pack("<Q", word))[count == 3],
    )
    sections[chosen] = sections[chosen][:at] + wrong + sections[chosen][at + 1 :]
    changed = b"".join(packed_sections(sections))
    assert is_refused_or_works(kind, sealed(header, changed))


@pytest.mark.parametrize("kind", KINDS)
def test_a_well_checksummed_wrong_header(kind):
    header, payload = parts_of(kind)
    (aggregation,) = header["measures"]
    for members in (header, aggregation, aggregation["parameters"], aggregation["totals"]):
        for name, original in list(members.items()):
            for members[name] in (None, -1, 0, 0.5, 2**70, True, "x", [[]], {"x": 1}):
                assert is_refused_or_works(kind, sealed(header, payload))
            members[name] = original
