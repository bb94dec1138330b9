"""The schema of one input: which fields it has, and what its format knows about each.

A format declares its schema as data. The planner, `profile`, error messages and shell completion
all read it from `Layout.schema`.
"""

from __future__ import annotations

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from streamcli.formats.fields import normalized_name


class FieldType(StrEnum):
    """What kind of value a field holds."""

    TEXT = "text"
    NUMBER = "number"
    TIME = "time"
    ADDRESS = "address"
    LEVEL = "level"
    BOOLEAN = "boolean"
    CLOCK = "time of day"
    ARRAY = "array"
    OBJECT = "object"


class Unit(NamedTuple):
    """A unit of measurement, as a power of ten of its base: a millisecond is 10^-3 seconds."""

    name: str
    base: str  # "seconds" or "bytes"
    exponent: int


UNITS = {
    unit.name: unit
    for unit in (
        Unit("seconds", "seconds", 0),
        Unit("milliseconds", "seconds", -3),
        Unit("microseconds", "seconds", -6),
        Unit("nanoseconds", "seconds", -9),
        Unit("bytes", "bytes", 0),
    )
}


class FieldSpec(NamedTuple):
    """What a format knows about one field. None means that only the values can tell.

    The layout applies `null_markers` when it extracts the field, so expressions never see them.
    `timezone` is the zone of timestamps that name none, and overrides --timezone for reading them.
    `time_format` is their layout, where --time-format gives none. `fraction_digits` is how many
    digits a time of day has after its seconds.
    """

    type: FieldType | None = None
    unit: Unit | None = None
    null_markers: tuple[str, ...] = ()
    timezone: str | None = None
    time_format: str | None = None
    fraction_digits: int = 0

    @classmethod
    def parse(cls, declared: str | Mapping[str, object]) -> FieldSpec:
        """Reads a declaration: the name of a type or of a unit, or a table with more.

        The table's keys are `type` (a type or a unit), `missing`, `timezone` and `format`.
        """
        members = {"type": declared} if isinstance(declared, str) else dict(declared)
        kind, markers = members.pop("type", None), members.pop("missing", [])
        timezone, time_format = (
            str(members.pop(key, "")) or None for key in ("timezone", "format")
        )
        if members:
            unknown = next(iter(members))
            raise ValueError(f"{unknown!r} is not one of type, missing, timezone, format")
        if not isinstance(markers, list) or not all(isinstance(each, str) for each in markers):
            raise ValueError("the `missing` of a field is a list of texts")
        spec = cls(null_markers=tuple(markers), timezone=timezone, time_format=time_format)
        if kind is None:
            return spec
        if kind in UNITS:
            return spec._replace(type=FieldType.NUMBER, unit=UNITS[str(kind)])
        declarable = [each for each in FieldType if each not in (FieldType.CLOCK, FieldType.OBJECT)]
        if kind not in declarable:
            raise ValueError(f"{kind!r} is not one of {', '.join([*declarable, *UNITS])}")
        return spec._replace(type=FieldType(str(kind)))


UNTYPED = FieldSpec()


class FoundField(NamedTuple):
    """A field that was found in some records, which need not be one that the format declares."""

    row: int = 0  # the first record that has it
    is_array: bool = False


def merge_found(*parts: Mapping[str, FoundField]) -> dict[str, FoundField]:
    """Combines the fields found in parts of one block, in the order of their first records."""
    merged: dict[str, FoundField] = {}
    in_order = sorted(
        (item for part in parts for item in part.items()), key=lambda each: each[1].row
    )
    for name, found in in_order:
        if name not in merged:
            merged[name] = found
        elif found.is_array:
            merged[name] = merged[name]._replace(is_array=True)
    return merged


class Schema:
    """The named fields of one input, in their order.

    A closed schema lists every named field that a record can have. In an open one, as for JSON,
    a record may have others.
    """

    def __init__(self, fields: Mapping[str, FieldSpec], *, is_closed: bool) -> None:
        self.fields = dict(fields)
        self.is_closed = is_closed
        # Reversed, so that the first of two names that differ only in case wins.
        self._by_normalized_name = {normalized_name(name): name for name in reversed(self.fields)}

    def resolve(self, name: str) -> str | None:
        """Returns the declared field that a name means: exactly, else ignoring case and spaces."""
        if name in self.fields:
            return name
        return self._by_normalized_name.get(normalized_name(name))

    def declares(self, name: str) -> bool:
        """Returns whether the schema lists a field of this name."""
        return self.resolve(name) is not None

    def may_have(self, name: str) -> bool:
        """Returns whether a record could have a field of this name."""
        return not self.is_closed or self.declares(name)

    def field(self, name: str) -> FieldSpec:
        """Returns what is known about a field, which is nothing if it is not declared."""
        declared = self.resolve(name)
        return UNTYPED if declared is None else self.fields[declared]


def parse_specs(declared: Mapping[str, str | Mapping[str, object]]) -> dict[str, FieldSpec]:
    """Reads a table of declarations. A key may name several fields, with spaces between them."""
    return {
        name: FieldSpec.parse(declaration)
        for names, declaration in declared.items()
        for name in names.split()
    }
