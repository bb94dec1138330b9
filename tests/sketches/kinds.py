"""A small sketch of every kind, and a stream that suits them all."""

import random

from streamcli.columns.arrays import Codes
from streamcli.columns.text import Text
from streamcli.expressions.conditions.truth import NO, YES
from streamcli.expressions.frame import Frame
from streamcli.expressions.operands import Operands
from streamcli.expressions.prefixes import prefix_keys
from streamcli.expressions.survey import Surveying
from streamcli.expressions.unread_fields import FieldReader
from streamcli.expressions.zones import iso_time
from streamcli.formats.logfmt import Logfmt
from streamcli.sketches.answers import Distribution, Groups, Question, Records
from streamcli.sketches.registry import sketch_class
from streamcli.sources.read_options import ReadOptions
from tests.batches import batch_of

SECOND = 10**6
PARAMETERS = {
    "hll": {"precision": 7},
    "pcsa": {"precision": 7},
    "repeats": {"keep": 32},
    "spread": {"keep": 32},
    "profile": {"precision": 7},
    "explain": {"size": 100},
    "paired": {"length": 100 * SECOND, "measure": "time"},
    "kmv": {"keep": 32},
    "fm": {"means": 5},
    "exact": {},
    "misra-gries": {"counters": 8},
    "majority": {},
    "prefix-tree": {"counters": 4},
    "key-totals": {"keep": 32},
    "sticky": {"error": 0.1, "seed": 1},
    "count-min": {"width": 16, "depth": 2},
    "ams": {"width": 64},
    "bloom": {"capacity": 200},
    "ribbon": {"fp_rate": 0.01},
    "reservoir": {"size": 5, "seed": 1},
    "weighted-reservoir": {"size": 5, "seed": 1},
    "keyed-sample": {"size": 9},
    "ddsketch": {"error": 0.2},
    "count": {},
    "dgim": {"length": 50, "error": 0.25},
    "grouped": {"by": True, "per": 200 * SECOND},
    "windowed": {"length": 100 * SECOND, "measure": "time"},
}
_OWN_KEYS = ("prefix-tree", "key-totals")
QUESTION = Question(keys=(b"1", b"2", b"absent"))


def make(kind, **changes):
    inner = {"inner": make("kmv")} if kind in ("grouped", "windowed") else {}
    inner = {"inner": make("misra-gries")} if kind == "paired" else inner
    return sketch_class(kind)(**(inner | PARAMETERS[kind] | changes))


def stream(kind, count, seed=0):
    rng = random.Random(seed)
    keys = [int(300 ** rng.random()) for _ in range(count)]
    weights = ()
    if kind in ("weighted-reservoir", "ddsketch", "count-min", "misra-gries", *_OWN_KEYS):
        weights = [key % 7 + 1 for key in keys]
    elif kind == "dgim":
        weights = [key % 2 for key in keys]
    times = [(row + rng.randrange(30)) * SECOND for row in range(count)]
    groups = [rng.choice("ab") for _ in keys]
    batch = batch_of(keys, weights, groups, times)
    if kind == "spread" and count:
        batch.columns["pairs"] = Text.side_by_side(
            [batch.text("keys"), batch.text("groups")]
        ).hashed()
    if kind == "key-totals":
        batch.columns["each"] = batch.columns["hashes"]
    if kind == "prefix-tree":
        forms = ("10.{}.{}.{}", "2001:db8:{}:{}::{}", "/a{}/b{}/c{}")
        texts = [forms[key % 3].format(key // 64, key // 8, key % 8).encode() for key in keys]
        batch.columns["prefixes"] = prefix_keys(Text.of(texts))
    if kind in ("profile", "explain"):
        rows = zip(keys, groups, times, strict=True)
        lines = [
            f"n={key} g={group} ip=10.0.0.{key % 9} at={iso_time(at, 'UTC')}".encode()
            for key, group, at in rows
        ]
        surveying = Surveying(Operands(Logfmt(""), ReadOptions()), (), "UTC", None)
        if kind == "explain":
            surveying = FieldReader(Logfmt(""), lambda: Operands(Logfmt(""), ReadOptions()))
            outcomes = (YES if key < 9 and rng.random() < 0.8 else NO for key in keys)
            batch.columns["outcomes"] = Codes(bytes(outcomes))
        batch.columns["fields"] = surveying.evaluate(Frame(Text.of(lines), lambda _: {}))
    return batch


def filled(kind, count=400, seed=0):
    sketch = make(kind)
    sketch.update(stream(kind, count, seed))
    return sketch


def settled(answer):
    """With its lazy parts as lists, so that it can be compared."""
    if isinstance(answer, Groups):
        return [group._replace(answer=settled(group.answer)) for group in answer.each()]
    if isinstance(answer, Records):
        return answer._replace(batches=list(answer.lines()))
    if isinstance(answer, Distribution):
        return answer._replace(buckets=list(answer.buckets))
    return answer
