"""Reads every field of a frame in each of the ways that `profile` tries."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.arrays import Array, Hashes, Numbers, Times
from streamcli.columns.batch import Batch
from streamcli.columns.deferred import stored_numbers, stored_times
from streamcli.columns.rows import Rows, row_count, rows_of
from streamcli.columns.text import Text
from streamcli.columns.value_counts import ValueCounts
from streamcli.expressions.frame import Expression, Frame
from streamcli.expressions.keys import Record
from streamcli.expressions.numbers import AsNumber
from streamcli.expressions.operands import Operands
from streamcli.expressions.shapes import templates_of
from streamcli.expressions.timestamps import TimestampReader
from streamcli.formats.fields import TIME_NAMES
from streamcli.formats.schema import FieldType
from streamcli.kernels.buffers import doubles
from streamcli.kernels.line_kinds import LineKind
from streamcli.kernels.timestamp_steps import Verdict

PROSE_FIELDS = "message", "query"  # a log has templates of the first that it has
MOST_FIELDS = 256


class Addresses(NamedTuple):
    """How many of a field's values are IP addresses, and the least and the greatest of them."""

    records: int
    ends: list[bytes]


_NONE, _NO_ADDRESSES = Batch(0), Addresses(0, [])


class Surveyed(NamedTuple):
    """The values that one field has in a frame, in each form that `profile` counts.

    Most fields repeat their values, so each distinct value is parsed and hashed only once.
    """

    counted: ValueCounts
    hashes: Hashes  # of the distinct values
    numbers: Batch = _NONE  # the `values` that are numbers, with their `counts`
    times: Batch = _NONE  # the `times` of those that are timestamps, with their `counts`
    codes: int = 0  # how many are digits with a leading zero, such as 02
    addresses: Addresses = _NO_ADDRESSES

    @property
    def texts(self) -> Text:
        """The distinct values."""
        return self.counted.values


class _Reading(NamedTuple):
    """What is known of how to read a field, before any of its values is seen."""

    declared_type: FieldType | None
    number: AsNumber
    may_be_epoch: bool  # so that even a number is tried as a time


class Survey(Array):
    """All the fields of a frame, which travel to `profile`'s sketch as one column of a batch.

    The first `MOST_FIELDS` are parsed at once, which happens on a parsing thread. Any other is
    parsed only if the sketch asks for it.
    """

    __slots__ = ("_frame", "_ready", "_surveying", "arrays", "format", "names", "templates")

    def __init__(self, surveying: Surveying, frame: Frame) -> None:
        super().__init__(b"")
        self._surveying, self._frame = surveying, frame
        self.format = surveying.layout.shown_format
        self.names, self.arrays, extracted = surveying.fields_in(frame)
        self._ready = surveying.read(frame, self.names[:MOST_FIELDS], extracted)
        self.templates = surveying.templates_in(frame, self._ready)

    def take(self, rows: Rows) -> Self:
        """Returns the survey of these rows."""
        return type(self)(self._surveying, self._frame.take(rows))

    def part(self, start: int, stop: int) -> Self:
        """Returns the survey of a range of rows."""
        return self.take(rows_of(range(start, stop)))

    def texts(self) -> dict[str, Text]:
        """Returns the distinct values of the parsed text fields, to look for NULL in them."""
        return {name: values.texts for name, values in self._ready.items() if self._is_text(name)}

    def _is_text(self, name: str) -> bool:
        return self._surveying.layout.schema.field(name).type in (None, FieldType.TEXT)

    def covers(self, name: str, column: Text) -> bool:
        """Returns whether `texts` has the distinct values of this very column under that name."""
        is_listed = name in self._ready and self._is_text(name)
        return is_listed and self._surveying.planned_column(self._frame, name) is column

    def read(self, names: list[str]) -> dict[str, Surveyed]:
        """Returns the values of these fields, reading those that were not read ahead."""
        lacking = [name for name in names if name not in self._ready]
        return {
            name: self._ready[name] for name in names if name in self._ready
        } | self._surveying.read(self._frame, lacking, {})


class Surveying(Expression[Survey]):
    """The expression that makes a Survey of a frame."""

    def __init__(
        self,
        operands: Operands,
        fields: Sequence[str],
        zone_name: str,
        time_format: str | None,
        *,
        are_named: bool = False,
    ) -> None:
        """`are_named` says that the user chose `fields`, so that only those are surveyed.

        Otherwise it surveys all the fields that the records have, and then those of --let.
        """
        self.layout, self._operands = operands.layout, operands
        self._fixed = {field: operands.text(field) for field in fields}
        self._expressions = operands.defined | self._fixed
        self._timestamps = TimestampReader(
            zone_name, time_format, self.layout.written_at, is_prefix=False
        )
        self._has_time_format, self._zone_name = bool(time_format), zone_name
        self._named = list(fields) if are_named else []
        self._reading_of = lru_cache(2 * MOST_FIELDS)(self._find_reading)

    def evaluate(self, frame: Frame) -> Survey:
        """Returns the frame's survey."""
        return Survey(self, frame)

    def fields_in(self, frame: Frame) -> tuple[list[str], dict[str, str], dict[str, Text]]:
        """Returns the frame's fields in the order of their first appearance, and its arrays.

        Each array comes with the path that --records needs to read its items. Last come the values
        of any fields that were extracted on the way.
        """
        layout = self.layout
        records = layout.uncoloured(layout.searched_text(frame.records))
        found, extracted = layout.find_and_extract(records)
        names = self._named or list(
            dict.fromkeys((*found, *layout.partitions(), *self._operands.defined))
        )
        prefix = f"{layout.records_path}." if layout.records_path else ""
        return names, {name: prefix + name for name in found if found[name].is_array}, extracted

    def templates_in(self, frame: Frame, fields: dict[str, Surveyed]) -> Surveyed | None:
        """Returns the templates of text in no format, or of a log's messages that are prose.

        There are none if the user has named the fields.
        """
        layout = self.layout
        is_log = layout.may_have_colours and layout.format != "audit"  # that has only pairs
        prose = [name for name in PROSE_FIELDS if name in layout.columns and name in fields]
        if self._named or not (layout.is_free_text or (is_log and prose)):
            return None
        if prose:
            messages, _, places = fields[prose[0]].counted
            kinds = kernels.classify_lines(messages.data, messages.spans)
            rows = kernels.rows_with(kinds, LineKind.OTHER)
            templates = templates_of(messages.take(rows), prose[0])
            templates = templates.spread(rows, len(messages)).take(places)
        else:
            templates = templates_of(frame.records)
        counted = ValueCounts.of(templates)
        return Surveyed(counted, counted.values.hashed())

    def read(
        self, frame: Frame, names: list[str], extracted: dict[str, Text]
    ) -> dict[str, Surveyed]:
        """Parses the values of these fields, and first extracts those that are not `extracted`."""
        known = self._expressions
        texts = {name: frame.value(known[name]) for name in names if name in known}
        others = [name for name in names if name not in texts]
        if lacking := [name for name in others if name not in extracted]:
            extracted = extracted | self.layout.extractor(lacking)(frame.records)
        texts |= {name: self._operands.cleared(extracted[name]) for name in others}
        return {name: self._surveyed(name, texts[name]) for name in names}

    def planned_column(self, frame: Frame, name: str) -> Text | None:
        """Returns the column that `read` parses for a field, if the field was known in advance."""
        return frame.value(self._expressions[name]) if name in self._expressions else None

    def _surveyed(self, name: str, column: Text) -> Surveyed:
        values = ValueCounts.of(column)
        texts, counts, _ = values
        hashes, reading = texts.hashed(), self._reading_of(name)
        if reading.declared_type == FieldType.TEXT:
            return Surveyed(values, hashes)
        if (stored := stored_times(texts, self._zone_name)) is not None:
            times = _rows_having("times", Batch(len(texts), times=stored, counts=counts))
            return Surveyed(values, hashes, times=times)
        if stored_numbers(texts) is not None:
            times = self._times_in(texts, counts) if reading.may_be_epoch else _NONE
            return Surveyed(values, hashes, _numbers_in(texts, counts, reading.number), times)
        numbers, addresses, timestamps, codes = kernels.candidate_rows(texts.data, texts.spans)
        if reading.may_be_epoch:
            times = self._times_in(texts, counts)
        else:
            times = self._times_in(*values.among(timestamps)) if timestamps else _NONE
        # A field that its format declares a number stays one despite leading zeros (Squid's 000).
        has_codes = codes and reading.declared_type != FieldType.NUMBER
        return Surveyed(
            values,
            hashes,
            _numbers_in(*values.among(numbers), reading.number) if numbers else _NONE,
            times,
            int(sum(doubles(counts.take(codes).raw))) if has_codes else 0,
            _addresses_in(*values.among(addresses)) if addresses else _NO_ADDRESSES,
        )

    def _find_reading(self, name: str) -> _Reading:
        is_defined = name in self._operands.defined
        expression = self._expressions.get(name) or self._operands.once(Record)
        return _Reading(
            declared_type=None if is_defined else self.layout.schema.field(name).type,
            number=self._operands.number(expression),
            may_be_epoch=self._has_time_format or name.lower() in TIME_NAMES,
        )

    def _times_in(self, texts: Text, counts: Numbers) -> Batch:
        """Returns those of the texts that are timestamps as `times`, with their `counts`."""
        if not len(texts):
            return _NONE
        raw, verdicts = self._timestamps.read(texts)
        times = Times(raw).without(kernels.rows_with(verdicts, Verdict.SMALL_NUMBER))
        return _rows_having("times", Batch(len(times), times=times, counts=counts))


def _numbers_in(texts: Text, counts: Numbers, number: AsNumber) -> Batch:
    batch = number.values_in(texts)
    batch.columns["counts"] = counts
    return _rows_having("values", batch)


def _addresses_in(texts: Text, counts: Numbers) -> Addresses:
    records, *rows = kernels.extreme_addresses(texts.data, texts.spans, counts.raw)
    return Addresses(records, list(map(texts.value, rows))) if records else _NO_ADDRESSES


def _rows_having(name: str, batch: Batch) -> Batch:
    """Returns the rows of a batch that have a value in the named column."""
    missing = batch.columns[name].missing_rows()
    if row_count(missing) == batch.count:
        return _NONE
    return batch.take(kernels.other_rows(missing, batch.count)) if missing else batch
