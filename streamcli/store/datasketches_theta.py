"""Apache DataSketches compact Theta bytes, serial versions 3 and 4."""

import struct
from itertools import accumulate, pairwise

from streamcli.kernels.buffers import packed, uint64s
from streamcli.sketches.distinct.kmv import NO_THETA, MinimumValues
from streamcli.sketches.encoding import expect

FAMILY = 3
_SEED_HASH = b"\xcc\x93"  # of the seed 9001
_EMPTY = 4
_FLAGS = 2 | 8 | 16  # read-only, compact, ordered


def export_theta(sketch: MinimumValues, version: int) -> bytes:
    """Encodes a sketch in serial version 3, or compressed in version 4."""
    values = [value for value in uint64s(sketch.smallest()) if value]
    theta = b"" if sketch.theta == NO_THETA else struct.pack("<Q", sketch.theta)
    if not theta and len(values) <= 1:  # these have no compressed form
        flags = _FLAGS if values else _FLAGS | _EMPTY
        return bytes([1, 3, FAMILY, 0, 0, flags]) + _SEED_HASH + packed("Q", values)
    if version == 3 or not values:
        preamble = bytes([2 + bool(theta), 3, FAMILY, 0, 0, _FLAGS]) + _SEED_HASH
        return preamble + struct.pack("<If", len(values), 1) + theta + packed("Q", values)
    gaps = [after - before for before, after in pairwise([0, *values])]
    width, count_size = max(gaps).bit_length(), (len(gaps).bit_length() + 7) // 8
    bits = "".join(f"{gap:0{width}b}" for gap in gaps) + "0" * (-len(gaps) * width % 8)
    preamble = bytes([1 + bool(theta), 4, FAMILY, width, count_size, _FLAGS]) + _SEED_HASH
    count = len(gaps).to_bytes(count_size, "little")
    return preamble + theta + count + int(bits, 2).to_bytes(len(bits) // 8)


def import_theta(data: bytes) -> MinimumValues:
    """Decodes a compact Theta sketch, or raises Inconsistent."""
    longs, version, flags = data[0] & 63, data[1], data[5]
    expect(version in (3, 4), f"serial version {version} is not supported, only 3 and 4")
    if flags & _EMPTY:
        return MinimumValues()
    expect(data[6:8] == _SEED_HASH, "it was built with a seed other than the default, 9001")
    expect(1 <= longs <= 6 - version and len(data) >= 8 * longs, "it is cut off")
    has_theta = longs == 6 - version
    theta = int.from_bytes(data[8 * longs - 8 : 8 * longs], "little") if has_theta else NO_THETA
    body = data[8 * longs :]
    if version == 3:
        count = int.from_bytes(data[8:12], "little") if longs > 1 else 1
        expect(len(body) >= 8 * count, "it is cut off")
        values = uint64s(body[: 8 * count]).tolist()
    else:
        values = _unpacked(body, width=data[3], count_size=data[4])
    is_sound = max(values, default=0) < theta <= NO_THETA and len(set(values)) == len(values)
    expect(is_sound, "its values do not fit its theta")
    sketch = MinimumValues(keep=max(len(values), MinimumValues().parameters.keep))
    sketch.include(packed("Q", values), theta)
    return sketch


def _unpacked(body: bytes, width: int, count_size: int) -> list[int]:
    count, gaps = int.from_bytes(body[:count_size], "little"), body[count_size:]
    expect(0 < width < 64 and 0 < count * width <= 8 * len(gaps), "it is cut off")
    bits = f"{int.from_bytes(gaps):0{8 * len(gaps)}b}"
    return list(accumulate(int(bits[at : at + width], 2) for at in range(0, count * width, width)))
