"""Reads every field of the few records that `explain` samples, and none of the others.

A record's fields are packed into two byte strings, which no longer depend on its format: the names,
and the values. Each name starts with a letter for the `Form` of its value.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from enum import Enum
from itertools import compress
from typing import Self

from streamcli import kernels
from streamcli.columns.arrays import Array
from streamcli.columns.rows import Rows, rows_of
from streamcli.columns.text import Text
from streamcli.errors import PlacedError
from streamcli.expressions.frame import Expression, Frame, present_rows
from streamcli.expressions.operands import Operands
from streamcli.formats.fields import TIME_NAMES, bytes_of, field_number, normalized_name
from streamcli.formats.layout import Layout
from streamcli.formats.schema import FieldType
from streamcli.kernels.buffers import doubles, int64s

PackedFields = tuple[bytes, bytes]  # the names and the values, each with SEPARATOR between them
SEPARATOR = b"\0"
_MOST_WORDS = 20  # of a line in no format


class Form(bytes, Enum):
    """How a value was read. A field has its text, and may also have a number or a time."""

    TEXT = b"s"
    NUMBER = b"n"
    TIME = b"t"  # in microseconds since 1970


def escaped(value: bytes) -> bytes:
    """Returns a name or a value in a form that has no SEPARATOR."""
    return value.replace(b"\1", b"\1\2").replace(SEPARATOR, b"\1\1")


def unescaped(value: bytes) -> bytes:
    """Undoes `escaped`."""
    return re.sub(b"\1[\1\2]", lambda found: bytes([found[0][1] - 1]), value)


class UnreadFields(Array):
    """The records of a frame, as a column of a batch whose fields have not been extracted yet."""

    __slots__ = ("frame", "reader")

    def __init__(self, reader: FieldReader, frame: Frame) -> None:
        super().__init__(b"")
        self.reader, self.frame = reader, frame

    def take(self, rows: Rows) -> Self:
        """Returns the records in these rows."""
        return type(self)(self.reader, self.frame.take(rows))

    def part(self, start: int, stop: int) -> Self:
        """Returns a range of the records."""
        return self.take(rows_of(range(start, stop)))


class FieldReader(Expression[UnreadFields]):
    """Reads the fields of one input's records, with the very expressions that --where would use.

    Args:
        layout: The input's layout.
        new_operands: Returns operands that have the fields of --let, and share nothing with a plan.
        named: The fields to read. If there are none, it reads all that the records have.
        left_out: The fields not to read, with all that are nested in them.
        as_templates: The fields of which only the template is read.
        has_time_format: Whether --time-format was given, so that any field may be a time.
    """

    def __init__(
        self,
        layout: Layout,
        new_operands: Callable[[], Operands],
        named: Sequence[str] = (),
        left_out: Collection[str] = (),
        *,
        as_templates: Collection[str] = (),
        has_time_format: bool = False,
    ) -> None:
        self._layout, self._new_operands, self._named = layout, new_operands, list(named)
        self._left_out = {normalized_name(self._column_name(name)) for name in left_out}
        self._as_templates, self._has_time_format = as_templates, has_time_format

    def _column_name(self, field: str) -> str:
        """Returns the name of a table's column that is given by number, or else the field."""
        number, columns = field_number(field), self._layout.columns
        if not number or field in columns or self._layout.is_word(field):
            return field
        return columns[number - (number > 0)] if abs(number) <= len(columns) else field

    @property
    def can_wait(self) -> bool:
        """Whether a record's text is all that it takes to read its fields later."""
        return not self._layout.unit

    def evaluate(self, frame: Frame) -> UnreadFields:
        """Returns the frame as a column, without reading anything."""
        return UnreadFields(self, frame)

    def read_records(self, records: list[bytes]) -> list[PackedFields]:
        """Returns the fields of records that were set aside."""
        return self.read(Frame(Text.of(records), self._layout.extractor([])))

    def read(self, frame: Frame) -> list[PackedFields]:
        """Returns the fields that each record of a frame has, sorted by name."""
        operands = self._new_operands()
        texts: dict[str, Expression[Text]] = {}
        for name in self._names_in(frame, operands):
            try:
                texts[name] = operands.text(name)
            except PlacedError:  # a key such as `a:net=x`, which no condition could name either
                continue
        times = {
            name: operands.checked_time(name)
            for name, text in texts.items()
            if text.spec.type != FieldType.TEXT and operands.may_be_time(text)
        }
        if self._layout.unit != "row":  # the frame of a file of columns has all its fields
            frame = Frame(frame.records, self._layout.extractor(operands.fields))
        columns: dict[bytes, list[bytes]] = {}
        for name, text in texts.items():
            key, values = escaped(bytes_of(name)), frame.value(text)
            columns[Form.TEXT + key] = _without_separators(values)
            if text.spec.type in (None, FieldType.NUMBER):
                numbers = frame.value(operands.number(text))
                columns[Form.NUMBER + key] = _as_texts(doubles(numbers.raw), present_rows(numbers))
            if name in times and (rows := self._rows_like_times(name, text, values)):
                read = frame.take(rows).value(times[name])
                written = Text.of(_as_texts(int64s(read.raw), present_rows(read)))
                columns[Form.TIME + key] = written.spread(rows, frame.count).values()
        return _packed(columns, frame.count)

    def _names_in(self, frame: Frame, operands: Operands) -> list[str]:
        layout, names = self._layout, self._named
        if not names:
            names = list(layout.find_fields(layout.uncoloured(layout.searched_text(frame.records))))
            if layout.is_free_text:
                names = [*names[:_MOST_WORDS], ":template"]
            names += [*layout.partitions(), *operands.defined]
        kept = (name for name in dict.fromkeys(names) if name and not self._is_left_out(name))
        return [f"{name}:template" if name in self._as_templates else name for name in kept]

    def _is_left_out(self, field: str) -> bool:
        name = normalized_name(field)
        return any(name == each or name.startswith(f"{each}.") for each in self._left_out)

    def _rows_like_times(self, name: str, text: Expression[Text], values: Text) -> Rows:
        """Returns the rows that are worth parsing as times."""
        if self._has_time_format or text.spec.type == FieldType.TIME or name.lower() in TIME_NAMES:
            return present_rows(values)
        like = kernels.apply_shape("timestamp_like", values.data, values.spans, b"")
        return present_rows(Text(*like))


def _without_separators(values: Text) -> list[bytes]:
    values = values.compact()
    needs_escapes = SEPARATOR in values.data or b"\1" in values.data
    return list(map(escaped, values.values())) if needs_escapes else values.values()


def _as_texts(numbers: Sequence[float], rows: Rows) -> list[bytes]:
    """Writes the numbers in these rows, and leaves the other rows empty."""
    texts = [b""] * len(numbers)
    for row in memoryview(rows).cast("I"):
        texts[row] = b"%r" % numbers[row]
    return texts


def _packed(columns: dict[bytes, list[bytes]], count: int) -> list[PackedFields]:
    """Turns columns into records. Records with the same fields share one object for the names."""
    names = sorted(name for name in columns if any(columns[name]))
    if not names:
        return [(b"", b"")] * count
    all_names = SEPARATOR.join(names)
    shared: dict[bytes, bytes] = {}
    records = []
    for values in zip(*(columns[name] for name in names), strict=True):
        if all(values):
            records.append((all_names, SEPARATOR.join(values)))
        else:
            own = SEPARATOR.join(compress(names, values))
            records.append((shared.setdefault(own, own), SEPARATOR.join(filter(None, values))))
    return records
