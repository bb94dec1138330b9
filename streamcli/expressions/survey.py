"""Reads every field of a frame in each of the ways that `profile` tries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, Self, TypeVar

from streamcli import kernels
from streamcli.columns.arrays import Array, Hashes, Times
from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows, rows_of
from streamcli.columns.text import Text
from streamcli.expressions.frame import Expression, Frame
from streamcli.expressions.keys import Record
from streamcli.expressions.operands import Operands
from streamcli.expressions.timestamps import TimestampReader
from streamcli.formats.fields import TIME_NAMES
from streamcli.formats.schema import FieldType
from streamcli.kernels.buffers import uint32s
from streamcli.kernels.timestamp_steps import Verdict

MOST_FIELDS = 256


class Surveyed(NamedTuple):
    """The values of one field that are present."""

    texts: Text
    hashes: Hashes
    numbers: Batch  # of those that are numbers
    times: Times  # of those that are stamps


class Survey(Array):
    """A column that stands for all fields. The first are read ahead, on a parsing thread."""

    __slots__ = ("_frame", "_ready", "_surveying", "format", "names")

    def __init__(self, surveying: Surveying, frame: Frame) -> None:
        super().__init__(b"")
        self._surveying, self._frame = surveying, frame
        self.format, self.names = surveying.layout.format, surveying.names_in(frame)
        self._ready = surveying.read(frame, self.names[:MOST_FIELDS])

    def take(self, rows: Rows) -> Self:
        """Returns the survey of these rows."""
        return type(self)(self._surveying, self._frame.take(rows))

    def part(self, start: int, stop: int) -> Self:
        """Returns the survey of a range of rows."""
        return self.take(rows_of(range(start, stop)))

    def texts(self) -> dict[str, Text]:
        """Returns the values of the fields that were read ahead, but for those with a type."""
        return {
            name: values.texts
            for name, values in self._ready.items()
            if self._surveying.layout.schema.field(name).type in (None, FieldType.TEXT)
        }

    def read(self, names: list[str]) -> dict[str, Surveyed]:
        """Returns the values of these fields, reading those that were not read ahead."""
        lacking = [name for name in names if name not in self._ready]
        return {
            name: self._ready[name] for name in names if name in self._ready
        } | self._surveying.read(self._frame, lacking)


class Surveying(Expression[Survey]):
    """The expression that makes a Survey of a frame."""

    def __init__(
        self, operands: Operands, fields: Sequence[str], zone_name: str, time_format: str | None
    ) -> None:
        """Without `fields`, each record is asked for its own, and those of --let come last."""
        self.layout, self._operands = operands.layout, operands
        self._fixed = {field: operands.text(field) for field in fields}
        self._expressions = operands.defined | self._fixed
        self._timestamps = TimestampReader(zone_name, time_format, is_prefix=False)
        self._has_time_format = bool(time_format)
        self._names_of: dict[bytes, list[str]] = {}

    def evaluate(self, frame: Frame) -> Survey:
        """Returns the frame's survey."""
        return Survey(self, frame)

    def names_in(self, frame: Frame) -> list[str]:
        """Returns the fields of the frame's records, in the order of their first appearance."""
        if self._fixed:
            return list(self._fixed)
        return list(dict.fromkeys([*self._own_names(frame.records), *self._operands.defined]))

    def _own_names(self, records: Text) -> list[str]:
        if not self.layout.has_open_fields:
            return self._numbers_in(records)
        shape = "json_names" if self.layout.format == "jsonl" else "pair_names"
        outlines = Text(*kernels.apply_shape(shape, records.data, records.spans, b""))
        names: dict[str, None] = {}
        for row in uint32s(kernels.label_rows(outlines.data, outlines.spans)[1]):
            if (known := self._names_of.get(outline := outlines.value(row))) is None:
                known = self.layout.names(records.value(row))
                if len(self._names_of) < 1000:
                    self._names_of[outline] = known
            names |= dict.fromkeys(filter(None, known))
        return list(names)

    def _numbers_in(self, records: Text) -> list[str]:
        """Up to the most cells that any record has."""
        count = 0
        while len(records) and (cells := len(self.layout.cells(records.value(0)))):
            count = cells
            (beyond,) = self.layout.extractor([str(count + 1)])(records).values()
            records = records.take(kernels.other_rows(beyond.missing_rows(), len(records)))
        return [str(number + 1) for number in range(count)]

    def read(self, frame: Frame, names: list[str]) -> dict[str, Surveyed]:
        """Extracts these fields, and parses their values as numbers and as times."""
        known = self._expressions
        texts = {name: frame.value(known[name]) for name in names if name in known}
        if others := [name for name in names if name not in known]:
            extracted = self.layout.extractor(others)(frame.records)
            texts |= {name: self._operands.cleared(extracted[name]) for name in others}
        return {name: self._surveyed(name, texts[name]) for name in names}

    def _surveyed(self, name: str, texts: Text) -> Surveyed:
        texts = present(texts)
        timestamps = texts
        if not self._has_time_format and name.lower() not in TIME_NAMES:
            timestamps = present(
                Text(*kernels.apply_shape("timestamp_like", texts.data, texts.spans, b""))
            )
        times, verdicts = self._timestamps.read(timestamps) if len(timestamps) else (b"", b"")
        small = kernels.rows_with(verdicts, Verdict.SMALL_NUMBER)
        expression = self._expressions.get(name) or self._operands.once(Record)
        numbers = self._operands.number(expression).values_in(texts)
        return Surveyed(texts, texts.hashed(), numbers, present(Times(times).without(small)))


Kind = TypeVar("Kind", Text, Times)


def present(column: Kind) -> Kind:
    """Returns a column without its missing values."""
    missing = column.missing_rows()
    return column.take(kernels.other_rows(missing, len(column))) if missing else column
