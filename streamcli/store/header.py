"""The JSON header of a sketch file."""

import json
from typing import Any

from streamcli.reading.checks import check_options
from streamcli.reading.formats.layout import Heading
from streamcli.reading.options import FORMATS, InputOptions
from streamcli.sketches import registry
from streamcli.sketches.encoding import expect
from streamcli.store import marks
from streamcli.store.saved import UNSAVED_OPTIONS, Saved

HASH = "murmur3-x64-128/9001"
_FLAGS = ("header", "decimal_comma", "ignore_case", "zero_terminated")
_WEIGHTED_IN_LIBRARY = ("misra-gries", "count-min", "ams")


def header_of(saved: Saved) -> bytes:
    """By `json`, since names from the command line may hold bytes that orjson refuses."""
    header = {
        **saved.sketch.describe(),
        "hash": HASH,
        "keys": saved.key_options(),
        "totals": {"records": saved.sketch.records, "skipped": saved.skipped},
        "marks": list(map(marks.stored, saved.marks)),
        "library": saved.is_from_library,
        "heading": saved.heading,
    }
    return json.dumps(header, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def restored(text: bytes, payload: memoryview, version: int) -> Saved:
    header = json.loads(text)
    expect(header["hash"] == HASH, f"its keys were hashed with {header['hash']}")
    sketch = registry.restore(
        {name: header[name] for name in ("kind", "parameters")}, payload, version
    )
    records, skipped = header["totals"]["records"], header["totals"]["skipped"]
    expect(records == sketch.records, "the header and the payload differ in records")
    expect(type(skipped) is int and 0 <= skipped < 2**63, "the skipped records are no count")
    heading = Heading(*header["heading"]) if header["heading"] else None
    if heading:
        expect(heading.format in FORMATS, "its records are of no known format")
        (heading.header or "").encode("latin-1")
    options = _options(keys := header["keys"])
    saved = Saved(
        sketch, options, skipped, [marks.restored(each, keys) for each in header["marks"]], heading
    )
    saved.version = version
    if version == 1:
        is_bare = keys.keys() <= {"weight", "ignore_case"} and options.weight == "weight"
        saved.is_from_library = is_bare and sketch.kind in _WEIGHTED_IN_LIBRARY
    else:
        saved.is_from_library = header["library"] is True
    return saved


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
    return check_options(InputOptions(**options))
