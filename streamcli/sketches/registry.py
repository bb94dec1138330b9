"""Every kind of sketch that a file may hold. A module is imported when its kind is asked for."""

from importlib import import_module
from typing import Any

from streamcli.sketches.base import Sketch
from streamcli.sketches.encoding import VERSION, Reader, Writer, expect

KINDS = {
    "hll": "hll.HyperLogLog",
    "kmv": "kmv.MinimumValues",
    "fm": "fm.FlajoletMartin",
    "exact": "exact.ExactDistinct",
    "misra-gries": "misra_gries.MisraGries",
    "majority": "misra_gries.Majority",
    "sticky": "sticky.StickySampling",
    "count-min": "count_min.CountMin",
    "ams": "ams.SecondMoment",
    "bloom": "bloom.BloomFilter",
    "reservoir": "reservoir.Reservoir",
    "weighted-reservoir": "weighted_reservoir.WeightedReservoir",
    "keyed-sample": "keyed_sample.KeyedSample",
    "ddsketch": "stats.Stats",
    "count": "count.Count",
    "dgim": "dgim.Dgim",
    "grouped": "grouped.Grouped",
    "windowed": "windowed.Windowed",
}


class UnknownKind(ValueError):
    pass


def sketch_class(kind: str) -> type[Sketch]:
    if kind not in KINDS:
        raise UnknownKind(kind)
    module, name = KINDS[kind].split(".")
    found: type[Sketch] = getattr(import_module(f"streamcli.sketches.{module}"), name)
    return found


def create(description: dict[str, Any]) -> Sketch:
    """The empty sketch that `Sketch.describe` told of."""
    parameters = dict(description["parameters"])
    if "inner" in parameters:
        parameters["inner"] = create(parameters["inner"])
    sketch = sketch_class(description["kind"])(**parameters)
    expect(sketch.describe() == description, "the parameters contradict each other")
    return sketch


def restore(description: dict[str, Any], payload: memoryview, version: int = VERSION) -> Sketch:
    sketch, reader = create(description), Reader(payload, version)
    sketch.read(reader)
    reader.finish()
    return sketch


def state_of(sketch: Sketch) -> bytearray:
    writer = Writer()
    sketch.write(writer)
    return bytearray().join(writer.parts)
