"""Every kind of sketch that a file may hold. A module is imported when its kind is asked for."""

from importlib import import_module
from typing import Any

from streamcli.sketches.base import BaseSketch
from streamcli.sketches.encoding import Reader, Writer, expect

KINDS = {
    "hll": "distinct.hll.HyperLogLog",
    "pcsa": "distinct.pcsa.BitMatrix",
    "repeats": "distinct.repeats.Repeats",
    "kmv": "distinct.kmv.MinimumValues",
    "fm": "distinct.fm.FlajoletMartin",
    "exact": "distinct.exact.ExactDistinct",
    "misra-gries": "frequent.misra_gries.MisraGries",
    "majority": "frequent.misra_gries.Majority",
    "prefix-tree": "frequent.prefix_tree.PrefixTree",
    "spread": "frequent.spread.Spread",
    "sticky": "frequent.sticky.StickySampling",
    "count-min": "frequent.count_min.CountMin",
    "ams": "frequent.ams.SecondMoment",
    "bloom": "membership.bloom.ScalableBloomFilter",
    "ribbon": "membership.ribbon.RibbonFilter",
    "reservoir": "samples.reservoir.Reservoir",
    "weighted-reservoir": "samples.weighted_reservoir.WeightedReservoir",
    "keyed-sample": "samples.keyed_sample.KeyedSample",
    "ddsketch": "numbers.ddsketch.DDSketch",
    "key-totals": "numbers.key_totals.KeyTotals",
    "count": "numbers.count.RecordCount",
    "dgim": "numbers.dgim.Dgim",
    "profile": "profile.Profile",
    "explain": "explain.contrast.Contrast",
    "paired": "windows.paired.Paired",
    "grouped": "groups.grouped.Grouped",
    "windowed": "windows.windowed.Windowed",
}
STATS_KINDS = ("ddsketch", "key-totals")  # their answer is a distribution, of numbers or times


class UnknownKind(ValueError):
    """A file names a kind of sketch that this release does not have."""


def sketch_class(kind: str) -> type[BaseSketch]:
    """Imports and returns the class of that kind of sketch."""
    if kind not in KINDS:
        raise UnknownKind(kind)
    module, name = KINDS[kind].rsplit(".", 1)
    found: type[BaseSketch] = getattr(import_module(f"streamcli.sketches.{module}"), name)
    return found


def new_sketch(kind: str, **arguments: Any) -> BaseSketch:
    """Returns an empty sketch of that kind, made from the arguments of its constructor."""
    return sketch_class(kind)(**arguments)


def create(description: dict[str, Any]) -> BaseSketch:
    """Returns the empty sketch whose `describe` gives this description."""
    parameters = dict(description["parameters"])
    if "inner" in parameters:
        parameters["inner"] = create(parameters["inner"])
    sketch = new_sketch(description["kind"], **parameters)
    expect(sketch.describe() == description, "the parameters contradict each other")
    return sketch


def restore(description: dict[str, Any], payload: memoryview) -> BaseSketch:
    """Rebuilds a sketch from its description and from the bytes that `state_of` gave."""
    sketch = create(description)
    reader = Reader(payload, sketch.largest_payload())
    sketch.read(reader)
    reader.finish()
    return sketch


def state_of(sketch: BaseSketch) -> bytearray:
    """Returns the encoded state of a sketch, without its parameters."""
    writer = Writer()
    sketch.write(writer)
    return bytearray().join(writer.parts())
