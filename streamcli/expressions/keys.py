"""Fields, and the keys that are made of them."""

from collections.abc import Callable

from streamcli import kernels
from streamcli.columns.arrays import Hashes
from streamcli.columns.text import Text
from streamcli.expressions.frame import Expression, Frame, Objection
from streamcli.formats.fields import bytes_of


class Record(Expression[Text]):
    def evaluate(self, frame: Frame) -> Text:
        return frame.records


class Field(Expression[Text]):
    def __init__(self, name: str) -> None:
        self.name = name

    def evaluate(self, frame: Frame) -> Text:
        return frame.field(self.name)

    def objection(self, row: Frame) -> Objection:
        return Objection(f"no field {self.name!r}", self.name)


class Joined(Expression[Text]):
    def __init__(self, *parts: Expression[Text]) -> None:
        self._parts = parts

    def evaluate(self, frame: Frame) -> Text:
        return Text.side_by_side([frame.value(part) for part in self._parts])

    def objection(self, row: Frame) -> Objection:
        return next(part for part in self._parts if row.value(part).missing_rows()).objection(row)


class Folded(Expression[Text]):
    def __init__(self, inner: Expression[Text]) -> None:
        self._inner = inner

    def evaluate(self, frame: Frame) -> Text:
        return recased(frame.value(self._inner))


class Hashed(Expression[Hashes]):
    def __init__(self, inner: Expression[Text]) -> None:
        self._inner = inner

    def evaluate(self, frame: Frame) -> Hashes:
        return frame.value(self._inner).hashed()


def recased(values: Text, change: Callable[[str], str] = str.casefold) -> Text:
    """`change` must lower the letters of ASCII, which a kernel does."""
    values = values.compact()
    lowered = Text(kernels.lower_ascii(values.data), values.spans)
    if values.data.isascii():
        return lowered
    rows = kernels.non_ascii_rows(values.data, values.spans)
    changed = map(change, values.take(rows).texts())
    return lowered.replaced(rows, Text.of(list(map(bytes_of, changed))))
