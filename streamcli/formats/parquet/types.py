"""What the type of a leaf column means. It agrees with pyarrow, which is asked about the rest."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from streamcli.columns.rows import Rows
from streamcli.formats.parquet import ids
from streamcli.formats.parquet.arrow_schema import Hint
from streamcli.formats.parquet.thrift import Struct
from streamcli.formats.schema import UNITS, UNTYPED, FieldSpec, FieldType
from streamcli.formats.stored_values import (
    DAYS,
    DIGITS,
    DURATION_UNITS,
    DurationValues,
    NumberValues,
    StoredValues,
    TimeValues,
)

BOOLEAN, INT32, INT64, INT96, FLOAT, DOUBLE, BYTE_ARRAY, FIXED_LEN_BYTE_ARRAY = range(8)
WIDTHS = {INT32: 4, INT64: 8, DOUBLE: 8}

_MakeValues = Callable[[bytes, Rows], StoredValues]
_NUMBER, _TIME = FieldSpec(FieldType.NUMBER), FieldSpec(FieldType.TIME)


class Annotation(NamedTuple):
    """The logical type of a node in the schema. Its name is empty if it has none."""

    name: str
    unit: str = ""  # of a time or a timestamp
    is_utc: bool = True
    bits: int = 0  # of an integer
    is_signed: bool = True


# By their ids in the union LogicalType. An enum counts as a string.
_LOGICAL_TYPES = {
    1: "string",
    2: "map",
    3: "list",
    4: "string",
    5: "decimal",
    6: "date",
    7: "time",
    8: "timestamp",
    10: "integer",
    11: "null",
    12: "json",
    14: "uuid",
    15: "float16",
}
_TIME_UNITS = {1: "ms", 2: "us", 3: "ns"}
# By their numbers in the enum ConvertedType. Older writers give only these.
_CONVERTED_TYPES = {
    0: Annotation("string"),
    1: Annotation("map"),
    3: Annotation("list"),
    4: Annotation("string"),
    5: Annotation("decimal"),
    6: Annotation("date"),
    7: Annotation("time", "ms"),
    8: Annotation("time", "us"),
    9: Annotation("timestamp", "ms"),
    10: Annotation("timestamp", "us"),
    **{11 + at: Annotation("integer", bits=8 << at, is_signed=False) for at in range(4)},
    **{15 + at: Annotation("integer", bits=8 << at) for at in range(4)},
    19: Annotation("json"),
}
_UNKNOWN = Annotation("unknown")


def annotation_of(element: Struct) -> Annotation:
    """Returns the logical type of a schema element, or else its converted type."""
    if ids.SchemaElement.LOGICAL_TYPE in element:
        return _logical_type(*element.choice(ids.SchemaElement.LOGICAL_TYPE))
    if ids.SchemaElement.CONVERTED_TYPE in element:
        return _CONVERTED_TYPES.get(element.get(ids.SchemaElement.CONVERTED_TYPE, int), _UNKNOWN)
    return Annotation("")


def _logical_type(number: int, details: Struct) -> Annotation:
    name = _LOGICAL_TYPES.get(number)
    if name == "integer":
        bits = details.get(ids.IntType.BIT_WIDTH, int)
        return Annotation(name, bits=bits, is_signed=details.get(ids.IntType.IS_SIGNED, bool))
    if name in ("time", "timestamp"):
        unit = _TIME_UNITS.get(details.choice(ids.TimeType.UNIT)[0])
        is_utc = details.get(ids.TimeType.IS_ADJUSTED_TO_UTC, bool)
        return Annotation(name, unit, is_utc) if unit else _UNKNOWN
    return Annotation(name) if name else _UNKNOWN


class Meaning(NamedTuple):
    """The field type of a leaf, and whether the built-in decoder can give its values.

    For a type of fixed width, `values` makes them from the items and the null rows.
    """

    spec: FieldSpec
    is_built_in: bool = False
    values: _MakeValues | None = None


def _built_in(spec: FieldSpec, values: _MakeValues | None = None) -> Meaning:
    return Meaning(spec, is_built_in=True, values=values)


def meaning_of(physical_type: int, annotation: Annotation, hint: Hint) -> Meaning | None:
    """Returns the meaning of a leaf's type, or None if it is too unusual to be known here."""
    name = annotation.name
    if physical_type in (INT32, INT64) and name in ("", "integer"):
        return _integer(8 * WIDTHS[physical_type], annotation, hint)
    if (physical_type, name) == (INT64, "timestamp"):
        zone = (hint.zone or "UTC") if annotation.is_utc else None
        return _built_in(_TIME, partial(TimeValues, unit=annotation.unit, zone=zone))
    if name == "time" and physical_type == (INT32 if annotation.unit == "ms" else INT64):
        return Meaning(FieldSpec(FieldType.CLOCK, fraction_digits=DIGITS[annotation.unit]))
    if name == "decimal":
        return Meaning(_NUMBER)
    return Meaning(UNTYPED) if name == "null" else _SIMPLE_TYPES.get((physical_type, name))


_SIMPLE_TYPES = {
    (BOOLEAN, ""): _built_in(FieldSpec(FieldType.BOOLEAN)),
    (BYTE_ARRAY, ""): _built_in(UNTYPED),
    (BYTE_ARRAY, "string"): _built_in(UNTYPED),
    (DOUBLE, ""): _built_in(_NUMBER, partial(NumberValues, code="d")),
    (INT32, "date"): _built_in(_TIME, partial(TimeValues, unit=DAYS, zone=None)),
    (BYTE_ARRAY, "json"): Meaning(UNTYPED),
    (FIXED_LEN_BYTE_ARRAY, ""): Meaning(UNTYPED),
    (FIXED_LEN_BYTE_ARRAY, "uuid"): Meaning(UNTYPED),
    (FIXED_LEN_BYTE_ARRAY, "float16"): Meaning(_NUMBER),
    (FLOAT, ""): Meaning(_NUMBER),
    (INT96, ""): Meaning(_TIME),
}


def _integer(stored_bits: int, annotation: Annotation, hint: Hint) -> Meaning | None:
    bits = annotation.bits if annotation.name else stored_bits
    if bits not in ((8, 16, 32) if stored_bits == 32 else (64,)):
        return None
    code = {8: "b", 16: "h", 32: "i", 64: "q"}[bits]
    code = code if annotation.is_signed else code.upper()
    if code == "q" and hint.duration_unit:
        spec = _NUMBER._replace(unit=UNITS[DURATION_UNITS[hint.duration_unit]])
        return _built_in(spec, DurationValues)
    if bits == stored_bits:
        return _built_in(_NUMBER, partial(NumberValues, code=code))

    def narrowed(items: bytes, null_rows: Rows) -> StoredValues:
        return NumberValues(array(code, items)[:: stored_bits // bits].tobytes(), null_rows, code)

    return _built_in(_NUMBER, narrowed)
