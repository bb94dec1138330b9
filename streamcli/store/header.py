"""The JSON header of a sketch file."""

import json
from typing import Any

from streamcli.reading.options import InputOptions
from streamcli.sketches import registry
from streamcli.sketches.encoding import expect
from streamcli.store.saved import UNSAVED_OPTIONS, Heading, Mark, Saved

HASH = "murmur3-x64-128/9001"
_FLAGS = ("header", "decimal_comma", "ignore_case", "zero_terminated")
_MARK_TYPES = [int, int, str, str, str, bool, str, str]


def header_of(saved: Saved) -> bytes:
    """By `json`, since names from the command line may hold bytes that orjson refuses."""
    header = {
        **saved.sketch.describe(),
        "hash": HASH,
        "keys": saved.key_options(),
        "totals": {"records": saved.sketch.records, "skipped": saved.skipped},
        "marks": saved.marks,
        "heading": saved.heading,
    }
    return json.dumps(header, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def restored(text: bytes, payload: memoryview) -> Saved:
    header = json.loads(text)
    expect(header["hash"] == HASH, f"its keys were hashed with {header['hash']}")
    sketch = registry.restore({name: header[name] for name in ("kind", "parameters")}, payload)
    records, skipped = header["totals"]["records"], header["totals"]["skipped"]
    expect(records == sketch.records, "the header and the payload differ in records")
    expect(type(skipped) is int and 0 <= skipped < 2**63, "the skipped records are no count")
    marks = [Mark(*mark) for mark in header["marks"]]
    for mark in marks:
        is_sound = list(map(type, mark)) == _MARK_TYPES and mark.offset > 0 and mark.lines >= 0
        expect(is_sound, "a read position is malformed")
    heading = Heading(*header["heading"]) if header["heading"] else None
    if heading:
        expect(isinstance(heading.format, str), "the format is no name")
        (heading.header or "").encode("latin-1")
    return Saved(sketch, _options(header["keys"]), skipped, marks, heading)


def _options(keys: dict[str, Any]) -> InputOptions:
    options: dict[str, Any] = {}
    for name, value in keys.items():
        if isinstance(InputOptions._field_defaults[name], tuple):
            is_sound = isinstance(value, list) and all(isinstance(each, str) for each in value)
            value = tuple(value)
        else:
            is_sound = isinstance(value, bool if name in _FLAGS else str)
        expect(is_sound and name not in UNSAVED_OPTIONS, f"the key option {name} is malformed")
        options[name] = value
    return InputOptions(**options)
