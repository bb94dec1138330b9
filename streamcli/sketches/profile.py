"""The sketch behind `profile`, which has a few small sketches for each of the first 256 fields."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from typing import Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.rows import row_count
from streamcli.columns.text import Text
from streamcli.expressions.survey import MOST_FIELDS, Survey, Surveyed
from streamcli.expressions.zones import iso_time
from streamcli.formats.fields import bytes_of, text_of
from streamcli.sketches.answers import FieldProfile, Overview, Question
from streamcli.sketches.base import BaseSketch, Traits, lower_of_each, require_same
from streamcli.sketches.distinct.hll import ADDRESS_BITS, HyperLogLog, PrecisionParameters
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.frequent.encoded_top import EncodedTop
from streamcli.sketches.frequent.misra_gries import MisraGries
from streamcli.sketches.numbers.ddsketch import DDSketch
from streamcli.sketches.numbers.times import TimeHistogram
from streamcli.sketches.sizing import CONFIDENCE
from streamcli.sketches.tallied import counter_rows

_TYPICAL = 0.9  # the share of its values that gives a field its type
_LEAST_CODES = 0.01  # the share with a leading zero that makes digits codes, and not numbers
_NOT_FINITE = rb"[-+]?(?:nan|NaN|NAN|inf|Inf|INF|Infinity)"
_COUNTERS = 500
_MOST_OTHER_NAMES = 50_000
_TEMPLATES_LISTED = 10


class _Field:
    """The sketches of one field: its distinct and commonest values, its numbers and its times."""

    def __init__(self, prototype: HyperLogLog) -> None:
        self.distinct = prototype.empty()
        self._top = EncodedTop(_COUNTERS)
        self.numbers = DDSketch()
        self.times, self.addresses = TimeHistogram(), 0
        self.text_ends: list[bytes] = []  # the least and the greatest
        self.address_ends: list[bytes] = []
        self.codes = 0  # the numbers that have a leading zero
        self.records_path = ""  # if it has been an array, the path that --records reads it by

    @property
    def top(self) -> MisraGries:
        return self._top.sketch()

    def add(self, values: Surveyed) -> None:
        texts = values.texts
        if not len(texts):
            return
        self.distinct.update(Batch(len(texts), hashes=values.hashes))
        self.distinct.records += row_count(values.counted.places) - len(texts)  # the repeats
        self._top.add(values.counted, values.hashes)
        self.numbers.update_counted(values.numbers)
        self.times.add(values.times)
        self.codes += values.codes
        self.addresses += values.addresses.records
        ends = kernels.extreme_texts(texts.data, texts.spans)
        self._widen([texts.value(row)[:200] for row in ends], values.addresses.ends)

    def _widen(self, texts: list[bytes], addresses: list[bytes]) -> None:
        if texts := self.text_ends + texts:
            self.text_ends = [min(texts), max(texts)]
        if addresses:
            both = Text.of(self.address_ends + addresses)
            self.address_ends = list(
                map(both.value, kernels.extreme_addresses(both.data, both.spans, None)[1:])
            )

    def merge(self, other: _Field) -> None:
        self.distinct.merge(other.distinct)
        self.top.merge(other.top)
        self.numbers.merge(other.numbers)
        self.times.merge(other.times)
        self.addresses += other.addresses
        self.codes += other.codes
        self.records_path = self.records_path or other.records_path
        self._widen(other.text_ends, other.address_ends)

    def _not_finite(self) -> float:
        """Returns how many values are known to be NaN or infinite, as floats may be."""
        counters = counter_rows(self.top.tally)
        return sum(seen for key, seen, _ in counters if re.fullmatch(_NOT_FINITE, key))

    def profile(self, name: str, question: Question) -> FieldProfile:
        present = self.top.records
        counts = {
            "time": self.times.bins.total(),
            "address": self.addresses,  # before numbers, since 192.168.100.200 could be one
            "number": self.numbers.records if self.codes < _LEAST_CODES * present else 0,
        }
        fitting = counts | {"number": counts["number"] + self._not_finite()}
        kind = next((kind for kind in counts if fitting[kind] >= _TYPICAL * present > 0), "text")
        kind = "array" if self.records_path else kind
        ends = self.address_ends if kind == "address" else self.text_ends
        shown = [each.decode("utf-8", "backslashreplace") for each in ends]
        least, greatest = shown if shown else (None, None)
        top = list(self.top.answer(Question(k=question.k or 5)).items)
        distinct = self.distinct.answer(question).value
        profile = FieldProfile(
            name, kind, present, counts.get(kind, present), distinct, top, least, greatest
        )
        if kind == "time":
            least, greatest = (
                iso_time(each, "UTC") for each in (self.times.first, self.times.last)
            )
            return profile._replace(
                least=least, greatest=greatest, buckets=sorted(self.times.bins.items())
            )
        if kind != "number":
            return profile
        if not self.numbers.records:
            return profile._replace(least=None, greatest=None)
        figures, quantiles, buckets, *_ = self.numbers.answer(question)
        return profile._replace(
            least=figures["min"],
            greatest=figures["max"],
            mean=figures["mean"],
            quantiles=quantiles,
            buckets=list(buckets),
        )

    def write(self, writer: Writer) -> None:
        for part in (self.distinct, self.top, self.numbers, self.times):
            part.write(writer)
        writer.varint(self.addresses)
        writer.texts(self.text_ends + self.address_ends)
        writer.varint(self.codes)
        writer.texts([bytes_of(self.records_path)])

    def read(self, reader: Reader) -> None:
        for part in (self.distinct, self.top, self.numbers, self.times):
            part.read(reader)
        self.addresses = reader.varint(self.top.records)
        ends = reader.texts(2 * bool(self.top.records) + 2 * bool(self.addresses))
        self.text_ends, self.address_ends = ends[:2], ends[2:]
        if reader.version >= 3:
            self.codes = reader.varint(self.top.records)
            self.records_path = text_of(reader.texts(1)[0])


class Profile(BaseSketch):
    """Describes each field of a stream: its type, its range and its commonest values."""

    __slots__ = ("_fields", "_format", "_other_names", "_others", "_templates")
    kind = "profile"
    traits = Traits(columns=("fields",), takes_weights=False, sized_by_error=("precision",))
    parameters: PrecisionParameters

    def __init__(
        self, error: float = 0.01, confidence: float = CONFIDENCE, precision: int | None = None
    ) -> None:
        super().__init__(HyperLogLog(error, confidence, precision).parameters)

    def _clear(self) -> None:
        self._fields: dict[str, _Field] = {}
        self._others = HyperLogLog(precision=16)  # the names that found no room
        self._other_names: set[str] | None = set()  # the same exactly, until saved or too many
        self._format = ""
        self._templates = self._new_field()

    def _new_field(self) -> _Field:
        return _Field(HyperLogLog(**self.parameters._asdict()))

    def _admit(self, names: Iterable[str]) -> list[str]:
        """Makes room for new fields while there is any, and returns the names that have a place."""
        admitted, others = list[str](), list[str]()
        for name in names:
            if name not in self._fields and len(self._fields) < MOST_FIELDS:
                self._fields[name] = self._new_field()
            (admitted if name in self._fields else others).append(name)
        self._remember(others)
        self._others.add_coupons(
            kernels.hll_coupons(Text.of(list(map(bytes_of, others))).hashed().raw, ADDRESS_BITS)
        )
        return admitted

    def _remember(self, others: Iterable[str] | None) -> None:
        if others is not None and self._other_names is not None:
            self._other_names.update(others)
        if others is None or len(self._other_names or ()) > _MOST_OTHER_NAMES:
            self._other_names = None

    def _add(self, batch: Batch) -> None:
        survey = batch.columns["fields"]
        assert isinstance(survey, Survey)
        self._format = self._format or os.path.basename(survey.format)
        for name, values in survey.read(self._admit(survey.names)).items():
            field = self._fields[name]
            field.add(values)
            field.records_path = field.records_path or survey.arrays.get(name, "")
        if survey.templates:
            self._templates.add(survey.templates)

    def _merge(self, other: Self) -> None:
        require_same("precision", self.parameters.precision, other.parameters.precision)
        self._format = self._format or other._format
        self._others.merge(other._others)
        self._templates.merge(other._templates)
        self._remember(other._other_names)
        for name in self._admit(list(other._fields)):
            self._fields[name].merge(other._fields[name])
        self.parameters = lower_of_each(self.parameters, other.parameters)

    def answer(self, question: Question) -> Overview:
        """Answers with a profile of each field."""
        fields = [field.profile(name, question) for name, field in self._fields.items()]
        if self._other_names is None:
            left_out = round(self._others.size_for_ranking())
            count = f"about {left_out:,}"
        else:
            left_out = len(self._other_names)
            count = f"{left_out:,}"
        note = f"only the first {MOST_FIELDS} fields are shown; {count} more are left out"
        notes = (*self._note_on_arrays(), *([note] if left_out else []))
        listing = question._replace(k=question.k or _TEMPLATES_LISTED)
        templates = self._templates.profile("templates", listing)
        return Overview(
            self._format or "text", fields, left_out, notes, templates if templates.top else None
        )

    def _note_on_arrays(self) -> list[str]:
        arrays = [(name, field) for name, field in self._fields.items() if field.records_path]
        if not arrays:
            return []
        name, field = arrays[0]
        subject = f"{name!r} is an array" + (" (one of several)" if arrays[1:] else "")
        return [f"{subject}: to read its items as records, give --records {field.records_path}"]

    def _write(self, writer: Writer) -> None:
        self._others.write(writer)
        writer.varint(len(self._fields))
        writer.texts(list(map(bytes_of, (self._format, *self._fields))))
        for field in (*self._fields.values(), self._templates):
            field.write(writer)

    def _read(self, reader: Reader) -> None:
        self._others.read(reader)
        self._other_names = None if self._others.size_for_ranking() else set()
        self._format, *names = map(text_of, reader.texts(1 + reader.varint(MOST_FIELDS)))
        expect(len(set(names)) == len(names), "a field is listed twice")
        for name in self._admit(names):
            self._fields[name].read(reader)
        if reader.version >= 3:
            self._templates.read(reader)
