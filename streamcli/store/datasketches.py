"""Converts to and from the bytes of Apache DataSketches, which Spark, Druid and BigQuery share."""

from streamcli.errors import SketchFileError
from streamcli.sketches.base import BaseSketch
from streamcli.sketches.capabilities import converted_for
from streamcli.sketches.distinct.hll import HyperLogLog
from streamcli.sketches.distinct.kmv import MinimumValues
from streamcli.sketches.encoding import Inconsistent
from streamcli.store import datasketches_hll, datasketches_theta
from streamcli.store.sketch_file import is_sketch


def is_datasketch(start: bytes) -> bool:
    """Tells whether these first bytes are those of an HLL or a compact Theta sketch."""
    families = (datasketches_hll.FAMILY, datasketches_theta.FAMILY)
    return len(start) >= 8 and start[1] <= 4 and start[2] in families


def to_bytes(sketch: BaseSketch, name: str, theta_version: int) -> bytes:
    """Encodes a sketch as HLL or Theta bytes. `name` is what error messages call it."""
    sketch = converted_for(sketch, HyperLogLog())
    if isinstance(sketch, HyperLogLog):
        return datasketches_hll.export_hll(sketch)
    if isinstance(sketch, MinimumValues):
        return datasketches_theta.export_theta(sketch, theta_version)
    raise SketchFileError(
        f"{name} is of kind {sketch.kind}: only hll, pcsa and kmv can be exported"
    )


def from_bytes(data: bytes, name: str) -> BaseSketch:
    """Decodes HLL or Theta bytes. `name` is what error messages call them."""
    if is_sketch(data):
        raise SketchFileError(f"{name} is already a streamcli sketch")
    if not is_datasketch(data):
        raise SketchFileError(
            f"{name} is not a DataSketches HLL or compact Theta sketch (decode any base64 first)"
        )
    try:
        if data[2] == datasketches_hll.FAMILY:
            return datasketches_hll.import_hll(data)
        return datasketches_theta.import_theta(data)
    except Inconsistent as error:
        raise SketchFileError(f"{name} cannot be imported: {error}") from None
