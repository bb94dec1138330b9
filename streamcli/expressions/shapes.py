"""Shapes, written FIELD:SHAPE, which make a coarser key of a value."""

import re
from collections.abc import Callable
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.rows import Rows, picked, union
from streamcli.columns.text import Text
from streamcli.errors import ParameterError
from streamcli.expressions.frame import Expression, Frame, Reason
from streamcli.expressions.keys import Field, recased
from streamcli.formats.fields import bytes_of, shown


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


def _name(text: str | None) -> bytes:
    if not text:
        raise ValueError("needs the name of a parameter: param=q")
    return bytes_of(text)


class Shape(NamedTuple):
    """The definition of a shape. By default, the kernel of the same name applies it."""

    failure_reason: str  # ends a sentence about a value that it cannot use
    argument: Callable[[str | None], bytes] = _no_argument
    function: Callable[[Text], Text] | None = None  # in place of the kernel of its name
    may_lack: bool = False  # what it does not find is no fault of the value


SHAPES = {
    "net": Shape("is no IP address", _prefix_lengths),
    "host": Shape("names no host"),
    "path": Shape("is no path or URL", _depth),
    "route": Shape("is no path or URL"),
    "param": Shape("has no such parameter", _name, may_lack=True),
    "class": Shape("is no status of three digits"),
    "template": Shape("is blank", may_lack=True),
    "first": Shape("starts with an empty item", may_lack=True),
    "last": Shape("ends with an empty item", may_lack=True),
    "lower": Shape("is empty", function=lambda values: recased(values, str.lower)),
    "trim": Shape("is blank", may_lack=True),
}


def is_shape(call: str) -> bool:
    """Returns whether a text such as `net=16` names a shape."""
    return call.partition("=")[0] in SHAPES


def unknown_shape(call: str) -> str:
    """Returns the message for a shape that does not exist."""
    from difflib import get_close_matches

    name = call.partition("=")[0]
    hint = "".join(f" Did you mean {each!r}?" for each in get_close_matches(name, SHAPES, 1, 0.5))
    return f"No shape is called {name!r}. The shapes are: {', '.join(SHAPES)}.{hint}"


class Shaped(Expression[Text]):
    """A text with one shape applied to it."""

    def __init__(self, inner: Expression[Text], call: str, whole_name: Field | None) -> None:
        """A record that has the field `whole_name`, colon and all, gives that value instead."""
        self._name, equals, argument = call.partition("=")
        self._inner, self._shape, self._whole_name = inner, SHAPES[self._name], whole_name
        try:
            self._argument = self._shape.argument(argument if equals else None)
        except ValueError as error:
            raise ParameterError(f"the shape {self._name} {error}") from None

    def evaluate(self, frame: Frame) -> Text:
        """Applies the shape. A value that it cannot use becomes missing."""
        values = frame.value(self._inner)
        if self._shape.function:
            values = self._shape.function(values)
        else:
            values = Text(
                *kernels.apply_shape(self._name, values.data, values.spans, self._argument)
            )
        return frame.value(self._whole_name).or_else(values) if self._whole_name else values

    def failure_reason(self, row: Frame) -> Reason:
        """Says why the shape cannot use the value, or why there is no value."""
        if value := row.value(self._inner).value(0):
            return Reason(f"{shown(value)} {self._shape.failure_reason}")
        return self._inner.failure_reason(row)

    def source(self) -> Expression[Text]:
        """Returns the field without any of its shapes."""
        return self._inner.source() if isinstance(self._inner, Shaped) else self._inner

    def unusable_rows(self, frame: Frame) -> Rows:
        """Returns the rows that have the field, but a value that one of its shapes cannot use."""
        if not (missing := frame.value(self).missing_rows()):
            return b""
        lacking = frame.take(missing)
        lost = self._inner.unusable_rows(lacking) if isinstance(self._inner, Shaped) else b""
        if not self._shape.may_lack:
            lost += kernels.other_rows(lacking.value(self._inner).missing_rows(), lacking.count)
        return picked(missing, union([lost], lacking.count))
