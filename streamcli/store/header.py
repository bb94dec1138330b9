"""The JSON header of a sketch file: how the input is read, how far, and into which sketches.

The names of its members are part of the file format. "reading" has the read options, "marks" the
checkpoints, and "measures" one entry for each sketch.
"""

import json
from collections.abc import Sequence
from typing import Any

from streamcli.query import values
from streamcli.query.aggregation import Grouping
from streamcli.query.selection import Selection
from streamcli.sketches import registry
from streamcli.sketches.base import BaseSketch, core_of
from streamcli.sketches.capabilities import Static
from streamcli.sketches.encoding import FirstReader, Reader, expect
from streamcli.sources.blocks import Heading
from streamcli.sources.read_options import UNSAVED, ReadOptions
from streamcli.store import checkpoints
from streamcli.store.saved import SavedSketch

HASH = "murmur3-x64-128/9001"
_WEIGHTED_IN_LIBRARY = ("misra-gries", "count-min", "ams")


def header_of(saved_sketches: Sequence[SavedSketch]) -> bytes:
    """Encodes the header for these sketches.

    It uses `json`, since names from the command line may hold bytes that orjson refuses.
    """
    header = {
        "hash": HASH,
        "reading": _options_of(saved_sketches[0], ReadOptions._fields),
        "marks": list(map(checkpoints.stored, saved_sketches[0].checkpoints)),
        "followed_since": saved_sketches[0].followed_since,
        "measures": list(map(_described, saved_sketches)),
    }
    header = {name: value for name, value in header.items() if value}
    return json.dumps(header, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def _options_of(saved: SavedSketch, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name, value in saved.key_options().items() if name in names}


def _described(saved: SavedSketch) -> dict[str, Any]:
    optional = {
        "name": saved.name,
        "library": saved.is_from_library,
        "heading": saved.heading,
        "dormant": saved.is_dormant,
        "selection": _options_of(saved, Selection._fields),
        "times": saved.holds_times,
        "keep": saved.keep and str(saved.keep),
        "expired": saved.expired,
        "typed": saved.selection.has_typed_conditions and not saved.has_untyped_records,
    }
    skipped = 0 if isinstance(saved.sketch, Static) else saved.skipped
    return {
        **saved.sketch.describe(),
        "totals": {"records": saved.sketch.saved_records(), "skipped": skipped},
        **{name: value for name, value in optional.items() if value},
    }


def restored(text: bytes, payload: memoryview, version: int) -> list[SavedSketch]:
    """Rebuilds the sketches of a file from its header and its payload, and checks them."""
    header = json.loads(text)
    header = _from_version_1(header) if version == 1 else {"reading": {}, "marks": [], **header}
    expect(header["hash"] == HASH, f"its keys were hashed with {header['hash']}")
    read_options = ReadOptions(**_checked(header["reading"], ReadOptions._field_defaults))
    positions = [checkpoints.restored(each, header["reading"]) for each in header["marks"]]
    sketches = [
        registry.create({name: each[name] for name in ("kind", "parameters")})
        for each in header["measures"]
    ]
    most = sum(sketch.largest_payload() for sketch in sketches)
    reader = FirstReader(payload) if version == 1 else Reader(payload, most, version)
    saved_sketches = [
        _saved_sketch(*each, reader) for each in zip(header["measures"], sketches, strict=True)
    ]
    reader.finish()
    names = {saved.name for saved in saved_sketches}
    expect(
        saved_sketches and len(names) == len(saved_sketches),
        "its questions lack names of their own",
    )
    followed_since = header.get("followed_since", 0)
    expect(type(followed_since) is int and followed_since >= 0, "its followed_since is no time")
    for saved in saved_sketches:
        saved.read_options, saved.checkpoints, saved.version = read_options, positions, version
        saved.followed_since = followed_since
    return saved_sketches


def _from_version_1(header: dict[str, Any]) -> dict[str, Any]:
    """Converts a header of version 1, which had one sketch and one list of options."""
    keys = header["keys"]
    is_bare = keys.keys() <= {"weight", "ignore_case"} and keys.get("weight") == "weight"
    only_sketch = header | {
        "selection": {name: keys[name] for name in keys if name not in ReadOptions._fields},
        "library": is_bare and header["kind"] in _WEIGHTED_IN_LIBRARY,
    }
    read_options = {name: keys[name] for name in keys if name in ReadOptions._fields}
    return header | {"reading": read_options, "measures": [only_sketch]}


def _saved_sketch(members: dict[str, Any], sketch: BaseSketch, reader: Reader) -> SavedSketch:
    sketch.read(reader)
    saved = SavedSketch(
        sketch, Selection(**_checked(members.get("selection", {}), Selection._field_defaults))
    )
    records, saved.skipped = members["totals"]["records"], members["totals"]["skipped"]
    expect(records == sketch.records, "the header and the payload differ in records")
    is_count = type(saved.skipped) is int and 0 <= saved.skipped < 2**63
    expect(is_count, "the skipped records are no count")
    if members.get("heading"):
        saved.heading = Heading(*members["heading"])
        values.record_format(saved.heading.format)
        (saved.heading.header or "").encode("latin-1")
    saved.name, saved.is_from_library = members.get("name", ""), members.get("library") is True
    is_typed = members.get("typed") is True
    saved.has_untyped_records = (
        records > 0 and not is_typed and saved.selection.has_typed_conditions
    )
    saved.holds_times = members.get("times") is True
    expect(
        core_of(sketch).kind in registry.STATS_KINDS or not saved.holds_times,
        "it cannot hold times",
    )
    saved.expired = members.get("expired", 0)
    expect(
        type(saved.expired) is int and 0 <= saved.expired < 2**62,
        "its expired records are no count",
    )
    if "keep" in members:
        saved.take_history(Grouping(keep=values.period(members["keep"])))
    saved.is_dormant = members.get("dormant") is True
    expect(isinstance(saved.name, str), "the name of a question is no text")
    return saved


def _checked(members: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    options = {}
    for name, value in members.items():
        is_list = isinstance(defaults[name], tuple)
        items = value if is_list and isinstance(value, list) else [value]
        kind = str if name in values.READERS else bool
        is_sound = is_list == isinstance(value, list) and all(type(each) is kind for each in items)
        expect(is_sound and name not in UNSAVED, f"the key option {name} is malformed")
        read = values.READERS.get(name, bool)
        for item in items:
            (values.field_name if read is values.field_names else read)(item)
        options[name] = tuple(value) if is_list else value
    return options
