"""Builds expressions from the field names in a query, for the layout of one input."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from streamcli.columns.text import Text
from streamcli.errors import ParameterError
from streamcli.expressions.frame import Expression
from streamcli.expressions.keys import Field, Joined, Record
from streamcli.formats.fields import field_list, field_number, is_among
from streamcli.formats.layout import Layout
from streamcli.sources.read_options import ReadOptions

if TYPE_CHECKING:
    from streamcli.expressions.numbers import AsNumber
    from streamcli.expressions.times import AsTime

Kind = TypeVar("Kind")


class Operands:
    """The factory of a plan's expressions.

    It returns the same object for equal expressions, so that a frame computes each only once, and
    it collects the fields that have to be extracted.
    """

    def __init__(self, layout: Layout, read_options: ReadOptions) -> None:
        self.layout, self._read_options = layout, read_options
        self.fields: list[str] = []  # those that have to be extracted
        self._made: dict[tuple[object, ...], Any] = {}

    def once(self, kind: Callable[..., Kind], *arguments: object, **keywords: object) -> Kind:
        """Calls `kind` with the arguments, or returns the result of an earlier equal call."""
        key = (kind, *arguments, *keywords.items())
        if key not in self._made:
            self._made[key] = kind(*arguments, **keywords)
        made: Kind = self._made[key]
        return made

    def field(self, name: str) -> Field:
        """Returns the expression of a field without shapes, and notes that it must be extracted."""
        if name not in self.fields:
            self.fields.append(name)
        return self.once(Field, name)

    def text(self, written: str) -> Expression[Text]:
        """Returns the expression of a field with any shapes, such as `ip:net=16`.

        If the input has a field with that whole name, colon and all, it is that field.
        """
        stem, colon, call = written.rpartition(":")
        if not colon or self.layout.declares(written):
            return self.field(written) if written else self.once(Record)
        from streamcli.expressions.shapes import Shaped, is_shape, unknown_shape

        first = written.partition(":")[0]
        may_be_whole = self.layout.has_open_fields and first and field_number(first) is None
        if is_shape(call):
            whole_name = self.field(written) if may_be_whole else None
            return self.once(Shaped, self.text(stem), call, whole_name)
        is_stem_known = not first or field_number(first) or is_among(self.layout.columns, stem)
        if is_stem_known and not may_be_whole:
            raise ParameterError(unknown_shape(call))
        return self.field(written)

    def joined(self, fields: Sequence[str]) -> Expression[Text]:
        """Returns the key made of these fields, or the whole record if there are none."""
        parts = [self.text(field) for field in fields or ("",)]
        return parts[0] if len(parts) == 1 else self.once(Joined, *parts)

    def number(self, text: Expression[Text]) -> AsNumber:
        """Returns the expression that parses a text as a number."""
        from streamcli.expressions.numbers import AsNumber

        return self.once(AsNumber, text, self.layout, has_commas=self._read_options.decimal_comma)

    def time(self, fields: tuple[str, ...], zone_name: str, time_format: str | None) -> AsTime:
        """Returns the expression that parses these fields, together, as a timestamp."""
        from streamcli.expressions.times import AsTime, ThroughEnd
        from streamcli.expressions.timestamps import TimestampReader

        if fields:  # the format may prescribe the zone, as W3C's does
            zone_name = self.layout.schema.field(fields[-1]).timezone or zone_name
        is_words = self._are_next_words(fields)
        timestamps = (
            self.once(ThroughEnd, self.text(fields[0])) if is_words else self.joined(fields)
        )
        return self.once(
            AsTime,
            timestamps,
            self.once(TimestampReader, zone_name, time_format, is_prefix=is_words),
        )

    def _are_next_words(self, fields: tuple[str, ...]) -> bool:
        """Returns whether the fields are consecutive words, as in --time 1,2.

        The timestamp is then read from the first word on, with any zone that follows the last.
        """
        if not all(type(self.text(field)) is Field for field in fields):
            return False
        places = [self.layout.locate(field)[1] for field in fields if self.layout.is_word(field)]
        first = places[0] if places else None
        return isinstance(first, int) and places == list(range(first, first + len(fields)))


def describe_fields(names: Sequence[str], missing: str) -> str:
    """Returns sentences that list the fields that records have, for an error about `missing`."""
    stem, colon, call = missing.rpartition(":")
    if colon and is_among(tuple(names), stem):
        from streamcli.expressions.shapes import unknown_shape

        return unknown_shape(call)
    return field_list(names, missing)
