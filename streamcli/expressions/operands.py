"""Builds expressions from the field names in a query, for the layout of one input."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from streamcli.columns.arrays import Times
from streamcli.columns.text import Text
from streamcli.errors import PlacedError
from streamcli.expressions.frame import Expression
from streamcli.expressions.keys import Field, Joined, Record
from streamcli.expressions.nulls import WithoutNulls
from streamcli.formats.fields import field_list, field_number, is_among, possible_names
from streamcli.formats.layout import Layout
from streamcli.formats.schema import UNTYPED, FieldSpec, FieldType
from streamcli.sources.read_options import ReadOptions

if TYPE_CHECKING:
    from streamcli.expressions.numbers import AsNumber
    from streamcli.expressions.times import AsTime, CheckedTime

Kind = TypeVar("Kind")


class Operands:
    """The factory of a plan's expressions.

    It returns the same object for equal expressions, so that a frame computes each only once, and
    it collects the fields that have to be extracted.

    Attributes:
        fields: The fields that have to be extracted, for all the selections of the plan.
        used_fields: The fields that one selection reads, in which NULL gets a note.
        defined: The expression of each --let so far, by its name.
        checked_times: The fields that one selection's conditions, formulas and shapes may read as
            times. Ambiguous local times in them get a warning.
    """

    def __init__(self, layout: Layout, read_options: ReadOptions) -> None:
        self.layout, self._read_options = layout, read_options
        self.fields: list[str] = []
        self.used_fields: list[str] = []
        # The same two as sets, since `profile` may name thousands.
        self._field_set: set[str] = set()
        self._used_set: set[str] = set()
        self.defined: dict[str, Expression[Text]] = {}
        self.checked_times: list[CheckedTime] = []
        self._zone_name = "UTC"
        self._time_format: str | None = None
        self._nulls: tuple[str, ...] = ()
        self._made: dict[tuple[object, ...], Any] = {}

    def once(self, kind: Callable[..., Kind], *arguments: object, **keywords: object) -> Kind:
        """Calls `kind` with the arguments, or returns the result of an earlier equal call."""
        key = (kind, *arguments, *keywords.items())
        if key not in self._made:
            self._made[key] = kind(*arguments, **keywords)
        made: Kind = self._made[key]
        return made

    def scoped(self, zone_name: str, time_format: str | None, nulls: tuple[str, ...]) -> Operands:
        """Returns a factory for one selection, which has its own options and fields of --let.

        It shares the expressions of this one, and adds to the same list of fields.
        """
        scoped = Operands(self.layout, self._read_options)
        scoped.fields, scoped._field_set, scoped._made = self.fields, self._field_set, self._made
        scoped._zone_name, scoped._time_format, scoped._nulls = zone_name, time_format, nulls
        return scoped

    def separate(self) -> Operands:
        """Returns a factory with the same options, which shares no fields or expressions."""
        unshared = Operands(self.layout, self._read_options)
        return unshared.scoped(self._zone_name, self._time_format, self._nulls)

    def define(self, name: str, text: Expression[Text]) -> None:
        """Adds a field of --let, which hides any field of the input that has the same name."""
        self.defined[name] = text

    def field(self, name: str) -> Field:
        """Returns a field as the input has it, and notes that it must be extracted."""
        if name not in self._field_set:
            self._field_set.add(name)
            self.fields.append(name)
        field = self.once(Field, name, self._spec_of(name))
        field.is_uncoloured = self.layout.is_uncoloured(name)
        return field

    def _spec_of(self, name: str) -> FieldSpec:
        return self.layout.schema.field(name) if name else UNTYPED

    def names(self, written: str) -> bool:
        """Returns whether a text is certain to name a field, with or without shapes."""
        is_defined = written.partition(":")[0] in self.defined
        return is_defined or any(map(self.layout.declares, possible_names(written)))

    def may_name(self, written: str) -> bool:
        """Returns whether a text could name a field that only some records have."""
        return self.layout.expects_other_fields() and self.layout.may_have(
            written.partition(":")[0]
        )

    def text(self, written: str) -> Expression[Text]:
        """Returns the expression of a field with any shapes, such as `ip:net=16`.

        If the input has a field with that whole name, colon and all, it is that field.
        """
        if written in self.defined:
            return self.defined[written]
        stem, colon, call = written.rpartition(":")
        if not colon or self.layout.declares(written):
            return self._value_of(written)
        from streamcli.expressions.shapes import shape_of, unknown_shape

        # In JSON, `a:b` may be the whole name of a field, unless `a` is no name of the input's.
        first = written.partition(":")[0]
        is_not_input_name = not first or field_number(first) is not None or first in self.defined
        may_be_whole = self.layout.has_open_fields and not is_not_input_name
        try:
            if shape_of(call):
                return self._shaped(stem, call, self.field(written) if may_be_whole else None)
            if not may_be_whole and (is_not_input_name or is_among(self.layout.columns, stem)):
                raise PlacedError(unknown_shape(call))
        except PlacedError as error:
            at = error.at if error.text else len(stem) + 1
            raise PlacedError(error.problem, written, at) from None
        return self._value_of(written)

    def _value_of(self, name: str) -> Expression[Text]:
        """Returns a field of the input, or for no name the record, with --null applied."""
        text = self.field(name) if name else self.once(Record)
        if name and name not in self._used_set:
            self._used_set.add(name)
            self.used_fields.append(name)
        return self._without_nulls(text)

    def _without_nulls(self, text: Expression[Text]) -> Expression[Text]:
        """Returns a text in which the markers of --null are missing."""
        if not self._nulls:
            return text
        return self.once(WithoutNulls, text, self._nulls)

    def cleared(self, values: Text) -> Text:
        """Returns a column that was extracted by other means, without the markers of --null."""
        if not self._nulls:
            return values
        return self.once(WithoutNulls, self.once(Record), self._nulls).cleared(values)

    def _shaped(self, stem: str, call: str, whole_name: Field | None) -> Expression[Text]:
        from streamcli.expressions import shapes

        inner, shape, name = self.text(stem), shapes.shape_of(call), call.partition("=")[0]
        assert shape
        if shape.cycle:
            if not self.may_be_time(inner):
                raise PlacedError(f"{described(stem, inner)}, and the shape {name} needs a time")
            times = self.checked_time(stem)
            return self.once(shapes.TimeSlot, inner, call, whole_name, times, self._zone_name)
        if unit := shape.spec.unit:
            has_other_unit = inner.spec.unit and inner.spec.unit.base != unit.base
            if has_other_unit or known_type(inner) not in (None, FieldType.NUMBER, FieldType.CLOCK):
                raise PlacedError(f"{described(stem, inner)}, so it has no {name}")
            has_commas = self._read_options.decimal_comma and not _has_decimal_points(inner)
            return self.once(shapes.Quantity, inner, call, whole_name, b"," if has_commas else b".")
        if name == "json":
            return self._without_nulls(self.once(shapes.JsonValue, inner, call, whole_name))
        return self.once(shapes.Shaped, inner, call, whole_name)

    def joined(self, fields: Sequence[str]) -> Expression[Text]:
        """Returns the key made of these fields, or the whole record if there are none."""
        parts = [self.text(field) for field in fields or ("",)]
        return parts[0] if len(parts) == 1 else self.once(Joined, *parts)

    def number(self, text: Expression[Text]) -> AsNumber:
        """Returns the expression that parses a text as a number."""
        from streamcli.expressions.numbers import AsNumber

        has_commas = False if _has_decimal_points(text) else self._read_options.decimal_comma
        return self.once(AsNumber, text, self.layout, has_commas=has_commas)

    def time(
        self, fields: tuple[str, ...], time_format: str | None, *, stands_alone: bool = False
    ) -> AsTime:
        """Returns the expression that parses these fields, together, as a timestamp.

        A timestamp that starts in a word may go on in the next ones, unless it `stands_alone`.
        """
        from streamcli.expressions.times import AsTime, ThroughEnd
        from streamcli.expressions.timestamps import TimestampReader

        spec = self.text(fields[-1]).spec if fields else UNTYPED
        zone_name = spec.timezone or self._zone_name  # W3C logs prescribe theirs
        time_format = time_format or spec.time_format
        is_words = not stands_alone and self._are_next_words(fields)
        timestamps = (
            self.once(ThroughEnd, self.text(fields[0])) if is_words else self.joined(fields)
        )
        return self.once(
            AsTime,
            timestamps,
            self.once(
                TimestampReader, zone_name, time_format, self.layout.written_at, is_prefix=is_words
            ),
        )

    def checked_time(self, written: str, *, stands_alone: bool = False) -> CheckedTime:
        """Returns a field as a time, for a condition, a formula or a shape.

        Unlike `time`, it does not assume that the field holds times: see `CheckedTime`.
        """
        from streamcli.expressions.times import CheckedTime

        is_defined = written in self.defined
        fields = (written,) if is_defined else self.layout.timestamp_fields((written,))
        known = self.time(fields, None, stands_alone=stands_alone)
        stated = self.time(fields, self._time_format) if self._time_format else None
        self.checked_times.append(self.once(CheckedTime, self.text(written), stated, known))
        return self.checked_times[-1]

    def stated_dates(self, *fields: str) -> list[Expression[Times]]:
        """Returns each field as --time-format reads it, if that format has a calendar date."""
        if not re.search("%[YyG]", self._time_format or ""):
            return []
        return [self.time((field,), self._time_format, stands_alone=True) for field in fields]

    def may_be_time(self, text: Expression[Text]) -> bool:
        """Returns whether a field's type allows it to be read as a time.

        A numeric column of Parquet or a computed number may count from 1970. A number with a unit
        cannot, and neither can a numeric field of a log, such as `status`.
        """
        if known_type(text) != FieldType.NUMBER:
            return known_type(text) in (None, FieldType.TIME)
        is_columnar = self.layout.unit == "row"  # only Parquet and Arrow count rows
        is_of_log = isinstance(text.source(), Field) and not is_columnar
        return not text.spec.unit and not is_of_log

    def time_literal(self, text: str, *, is_certain: bool = False) -> int | None:
        """Parses a timestamp in a query, or returns None if it is none.

        Where it `is_certain` that a time is meant, it may also be a month, or a count since 1970.
        """
        from streamcli.expressions.times import EARLIEST_COUNT, date_of, moment_of

        time = date_of(text, self._zone_name, self._time_format, self.layout.written_at)
        if time is not None or not is_certain:
            return time
        time = moment_of(text, self._zone_name, now=0)
        is_small_count = time and time < EARLIEST_COUNT and "-" not in text
        return None if is_small_count else time

    def _are_next_words(self, fields: tuple[str, ...]) -> bool:
        """Returns whether the fields are consecutive words, as in --time 1,2.

        The timestamp is then read from the first word on, with any zone that follows the last.
        """
        names = [field.name for each in fields if (field := _plain_field(self.text(each)))]
        places = [self.layout.locate(name)[1] for name in names if self.layout.is_word(name)]
        first = places[0] if places else None
        return isinstance(first, int) and places == list(range(first, first + len(fields)))


def _plain_field(text: Expression[Text]) -> Field | None:
    """Returns the field of the input that a text is, if it has no shapes."""
    text = text.inner if isinstance(text, WithoutNulls) else text
    return text if isinstance(text, Field) else None


def _has_decimal_points(text: Expression[Text]) -> bool:
    """Returns whether a shape or --let wrote these numbers, so --decimal-comma does not apply."""
    return text.spec.type == FieldType.NUMBER and not _plain_field(text)


def known_type(text: Expression[Text]) -> FieldType | None:
    """Returns a field's type, or None for a text, whose values may yet be of any type."""
    return None if text.spec.type == FieldType.TEXT else text.spec.type


def described(written: str, text: Expression[Text]) -> str:
    """Returns the start of a sentence that gives a field's type, such as "'ip' is an address"."""
    if text.spec.unit:
        return f"{written!r} is a number of {text.spec.unit.name}"
    kind = text.spec.type or FieldType.TEXT
    return f"{written!r} is {'an' if kind[0] in 'ao' else 'a'} {kind}"


def describe_fields(names: Sequence[str], missing: str) -> str:
    """Returns sentences that list the fields that records have, for an error about `missing`."""
    stem, colon, call = missing.rpartition(":")
    if colon and is_among(tuple(names), stem):
        from streamcli.expressions.shapes import shape_of, unknown_shape

        return f"Leave the shape out, and write {stem}" if shape_of(call) else unknown_shape(call)
    return field_list(names, missing)
