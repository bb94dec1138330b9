"""Fields, and the keys that are made of them."""

from collections.abc import Callable
from functools import cache

from streamcli import kernels
from streamcli.columns.arrays import Hashes
from streamcli.columns.deferred import in_full
from streamcli.columns.text import Text
from streamcli.expressions.frame import Expression, Frame, Reason
from streamcli.formats.fields import bytes_of
from streamcli.formats.schema import UNTYPED, FieldSpec
from streamcli.kernels.buffers import packed

_CASED = 0x20000  # no letter from here on has a case


class Record(Expression[Text]):
    """The whole record, as a key."""

    def evaluate(self, frame: Frame) -> Text:
        """Returns the frame's records."""
        return frame.records


class FullRecord(Expression[Text]):
    """The whole record as a key, which for a packet includes its bytes."""

    def evaluate(self, frame: Frame) -> Text:
        """Returns the frame's records in full."""
        return in_full(frame.records)


class Field(Expression[Text]):
    """One field of the input, by name or number."""

    is_uncoloured = False  # whether its values are known to have no colour codes

    def __init__(self, name: str, spec: FieldSpec = UNTYPED) -> None:
        self.name, self.spec = name, spec

    def evaluate(self, frame: Frame) -> Text:
        """Returns the field as the format extracts it."""
        return frame.field(self.name)

    def failure_reason(self, row: Frame) -> Reason:
        """Says that the record lacks the field."""
        return Reason(f"no field {self.name!r}", self.name)


class Joined(Expression[Text]):
    """A composite key: several texts with tabs between them."""

    def __init__(self, *parts: Expression[Text]) -> None:
        self._parts = parts

    def evaluate(self, frame: Frame) -> Text:
        """Joins the parts. A row is missing if any part is."""
        return Text.side_by_side([frame.value(part) for part in self._parts])

    def failure_reason(self, row: Frame) -> Reason:
        """Returns the reason of the first part that is missing."""
        missing = (part for part in self._parts if row.value(part).missing_rows())
        return next(missing).failure_reason(row)


class Folded(Expression[Text]):
    """A text with its case folded, for --ignore-case."""

    def __init__(self, inner: Expression[Text]) -> None:
        self._inner = inner

    def evaluate(self, frame: Frame) -> Text:
        """Applies Unicode case folding to each value."""
        return recased(frame.value(self._inner))


class Hashed(Expression[Hashes]):
    """The 128-bit hash of a text."""

    def __init__(self, inner: Expression[Text]) -> None:
        self._inner = inner

    def evaluate(self, frame: Frame) -> Hashes:
        """Hashes each value."""
        return frame.value(self._inner).hashed()


def recased(values: Text, change: Callable[[str], str] = str.casefold) -> Text:
    """Changes the case of each value, as `change` would.

    `change` must lower the letters of ASCII, since a kernel does that part.
    """
    values = values.compact()
    if values.data.isascii():
        return Text(kernels.lower_ascii(values.data), values.spans)
    changed = Text(*kernels.apply_shape("recased", values.data, values.spans, case_table(change)))
    rows = changed.missing_rows()
    return changed.replaced(
        rows, Text.of([bytes_of(change(each)) for each in values.take(rows).texts()])
    )


@cache
def case_table(change: Callable[[str], str]) -> bytes:
    """Tabulates `change` for the `recased` shape, with four bytes of UTF-8 for each letter.

    Four zero bytes mean that the letter stays. Four bytes 0xFF mean that the result is too long or
    depends on the letters around it, so that Python must change the value.
    """
    table = bytearray(4 * _CASED)
    letters = packed("I", range(_CASED)).decode("utf-32-le", "surrogatepass")
    for block in (letters[start : start + 128] for start in range(128, _CASED, 128)):
        for letter in block if change(block) != block else ():
            other = change(letter).encode()
            stands_alone = change("a" + letter) == "a" + change(letter)  # a sigma does not
            is_plain = len(other) <= 4 and stands_alone
            table[4 * ord(letter) : 4 * ord(letter) + 4] = (
                other.ljust(4, b"\0") if is_plain else b"\xff" * 4
            )
    return bytes(table)
