"""Shapes, written FIELD:SHAPE, which make a coarser key of a value, or give it a type."""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.arrays import Times
from streamcli.columns.deferred import DeferredText
from streamcli.columns.rows import Rows, picked
from streamcli.columns.text import Text
from streamcli.errors import PlacedError
from streamcli.expressions.frame import Conversion, Expression, Frame, Reason, present_rows
from streamcli.expressions.keys import Field, recased
from streamcli.formats.colours import uncoloured
from streamcli.formats.fields import bytes_of, normalized_name
from streamcli.formats.schema import UNITS, UNTYPED, FieldSpec, FieldType
from streamcli.kernels import fallback

_HOUR = 3_600_000_000
_NUMBER = FieldSpec(FieldType.NUMBER)


def templates_of(values: Text, field: str = "", *, is_uncoloured: bool = False) -> Text:
    """Returns the template of each value of a field, of which colour codes are no part."""
    plain = values if is_uncoloured else uncoloured(values)
    if normalized_name(field.partition(":")[0]) == "query":
        from streamcli.expressions.sql import without_strings

        plain = without_strings(plain)
    return Text(*kernels.apply_shape("template", plain.data, plain.spans, b""))


def _no_argument(text: str | None) -> bytes:
    if text is not None:
        raise ValueError("takes no argument")
    return b""


def _prefix_lengths(text: str | None) -> bytes:
    found = re.fullmatch(r"(\d{1,3})(?:/(\d{1,3}))?", "24" if text is None else text, re.ASCII)
    if not found or int(found[1]) > 32 or int(found[2] or 0) > 128:
        raise ValueError("takes a length up to 32 for IPv4, and up to 128 for IPv6: net=16/48")
    return bytes([int(found[1]), int(found[2] or 64)])


def _depth(text: str | None) -> bytes:
    if text is not None and not re.fullmatch("[1-9][0-9]?", text):
        raise ValueError("takes a number of segments from 1 to 99: path=1")
    return bytes([int(text)] if text else [])


def _labels(text: str | None) -> bytes:
    if text is not None and not re.fullmatch("[1-9][0-9]?", text):
        raise ValueError("takes a number of labels from 1 to 99: domain=3")
    return bytes([int(text or 2)])


def _name(text: str | None) -> bytes:
    if not text:
        raise ValueError("needs the name of a parameter: param=q")
    return bytes_of(text)


def _json_path(text: str | None) -> bytes:
    if not text:
        raise ValueError("needs a path: json=a.b")
    return bytes_of(text)


def _severities(values: Text, _: bytes) -> Text:
    from streamcli.expressions.levels import severities

    return severities(values)


def _json_values(values: Text, path: bytes) -> Text:
    """Extracts a path from texts that hold JSON. The empty path gives each text that is valid."""
    rows = present_rows(values)
    spans = values.take(rows).spans
    data, (found,) = fallback.extract_fields("extract_json", values.data, spans, (path,), b" ")
    return Text(data, found).spread(rows, len(values))


class Cycle(NamedTuple):
    """The repeating slots into which a shape sorts local times, such as the days of the week."""

    length: int  # of one slot, in microseconds
    names: str  # with spaces between them, from the slot in which 1970 began


class Shape(NamedTuple):
    """The definition of a shape. By default, the kernel of the same name applies it."""

    problem: str  # ends a sentence about a value that it cannot use
    argument: Callable[[str | None], bytes] = _no_argument
    function: Callable[[Text, bytes], Text] | None = None  # in place of the kernel of its name
    may_lack: bool = False  # a value without a result is missing, and not unusable
    spec: FieldSpec = UNTYPED  # of its result
    keeps_unit: bool = False  # its result is a part of the value, in the same unit
    cycle: Cycle | None = None  # for a shape of times


SHAPES = {
    "net": Shape("is no IP address", _prefix_lengths),
    "host": Shape("names no host"),
    "domain": Shape("names no host", _labels),
    "path": Shape("is no path or URL", _depth),
    "route": Shape("is no path or URL"),
    "param": Shape("has no such parameter", _name, may_lack=True),
    "class": Shape("is no status of three digits"),
    "template": Shape("is blank", may_lack=True),
    "first": Shape("starts with an empty item", may_lack=True, keeps_unit=True),
    "last": Shape("ends with an empty item", may_lack=True, keeps_unit=True),
    "lower": Shape("is empty", function=lambda values, _: recased(values, str.lower)),
    "trim": Shape("is blank", may_lack=True, keeps_unit=True),
    "length": Shape("is empty", spec=_NUMBER),
    "json": Shape("has no JSON value at that path", _json_path, _json_values, may_lack=True),
    "seconds": Shape(
        "is no length of time, such as 250ms or 1m30s",
        spec=FieldSpec(FieldType.NUMBER, UNITS["seconds"]),
    ),
    "size": Shape(
        "is no size, such as 2MB or 1.5KiB", spec=FieldSpec(FieldType.NUMBER, UNITS["bytes"])
    ),
    "severity": Shape(
        "is not a level such as debug, info, warn or error",
        function=_severities,
        spec=FieldSpec(FieldType.LEVEL),
    ),
    "hour": Shape(
        "is not a time",
        spec=_NUMBER,
        cycle=Cycle(_HOUR, " ".join(f"{hour:02}" for hour in range(24))),
    ),
    "weekday": Shape("is not a time", cycle=Cycle(24 * _HOUR, "Thu Fri Sat Sun Mon Tue Wed")),
}


def shape_of(call: str) -> Shape | None:
    """Returns the shape that a text such as `net=16` names, if there is one."""
    return SHAPES.get(call.partition("=")[0])


def unknown_shape(call: str) -> str:
    """Returns the message for a shape that does not exist."""
    from difflib import get_close_matches

    name = call.partition("=")[0]
    hint = "".join(f" Did you mean {each!r}?" for each in get_close_matches(name, SHAPES, 1, 0.5))
    return f"No shape is called {name!r}. The shapes are: {', '.join(SHAPES)}.{hint}"


class Shaped(Conversion[Text]):
    """A text with one shape applied to it."""

    def __init__(self, inner: Expression[Text], call: str, whole_name: Field | None) -> None:
        """A record that has the field `whole_name`, colon and all, gives that value instead."""
        super().__init__(inner)
        self._name, equals, argument = call.partition("=")
        self._shape, self._whole_name = SHAPES[self._name], whole_name
        self.problem = self._shape.problem
        self.spec = inner.spec if self._shape.keeps_unit and inner.spec.unit else self._shape.spec
        try:
            self._argument = self._shape.argument(argument if equals else None)
        except ValueError as error:
            raise PlacedError(f"the shape {self._name} {error}") from None

    def _shaped(self, frame: Frame) -> Text:
        values = frame.value(self.text)
        if self._name == "template":
            source = self.source()
            is_uncoloured = isinstance(self.text, Field) and self.text.is_uncoloured
            name = source.name if isinstance(source, Field) else ""
            return templates_of(values, name, is_uncoloured=is_uncoloured)
        if self._shape.function:
            return self._shape.function(values, self._argument)
        return Text(*kernels.apply_shape(self._name, values.data, values.spans, self._argument))

    def evaluate(self, frame: Frame) -> Text:
        """Applies the shape. A value that it cannot use becomes missing."""
        values = self._shaped(frame)
        return frame.value(self._whole_name).or_else(values) if self._whole_name else values

    def source(self) -> Expression[Text]:
        """Returns the field without any of its shapes."""
        return self.text.source()

    def _faulty_rows(self, lacking: Frame) -> Rows:
        return b"" if self._shape.may_lack else super()._faulty_rows(lacking)


class Quantity(Shaped):
    """A text such as 250ms or 2MB, as a number of seconds or of bytes with a decimal point."""

    def __init__(
        self, inner: Expression[Text], call: str, whole_name: Field | None, decimal_mark: bytes
    ) -> None:
        from streamcli.expressions.units import notation

        super().__init__(inner, call, whole_name)
        assert self.spec.unit
        self._notation = notation(self.spec.unit.base, inner.spec.unit, decimal_mark)

    def _shaped(self, frame: Frame) -> Text:
        from streamcli.expressions.units import Quantities

        return DeferredText(Quantities(frame.value(self.text), self._notation))


class JsonValue(Shaped):
    """The value at a path in a text that holds JSON. Only invalid JSON is unusable."""

    def _faulty_rows(self, lacking: Frame) -> Rows:
        values = lacking.value(self.text)
        is_not_json = _json_values(values, b"").missing_rows()
        return picked(is_not_json, present_rows(values.take(is_not_json)))


class TimeSlot(Shaped):
    """The hour or the day of the week of a time, in a given zone."""

    def __init__(
        self,
        inner: Expression[Text],
        call: str,
        whole_name: Field | None,
        times: Expression[Times],
        zone_name: str,
    ) -> None:
        from streamcli.expressions.zones import offsets_of, zone_named

        super().__init__(inner, call, whole_name)
        self._times, self._offsets = times, offsets_of(zone_named(zone_name))

    def _shaped(self, frame: Frame) -> Text:
        assert self._shape.cycle
        length, names = self._shape.cycle.length, _slot_names(self._shape.cycle)
        times = frame.value(self._times).raw
        return names.take(kernels.cycle_slots(times, self._offsets, length, len(names) - 1))

    def failure_reason(self, row: Frame) -> Reason:
        """Says why the value is not a time, or why there is no value."""
        return self._times.failure_reason(row)


@cache
def _slot_names(cycle: Cycle) -> Text:
    """Returns the name of each slot, and then a missing value for the rows that have no time."""
    return Text.of([*cycle.names.encode().split(), b""])
