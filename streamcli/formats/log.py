"""Logs: lines that fit a template, fields derived from those, and a format inside the message."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import reduce

from streamcli import kernels
from streamcli.columns.rows import union
from streamcli.columns.text import Text
from streamcli.errors import InputError
from streamcli.formats.definitions import Definition
from streamcli.formats.derived import Derivation
from streamcli.formats.fields import bytes_of, column_number, field_list, field_number
from streamcli.formats.layout import Extractor, Layout, Locator, extract_with
from streamcli.formats.splitting import Split, split_lines
from streamcli.sources.read_options import ReadOptions

_WHOLE_LINE = -1


class Log(Layout):
    """A log that a Definition describes."""

    inner: Layout | None = None
    required_field = ""

    def __init__(self, name: str, definition: Definition) -> None:
        super().__init__(name)
        self.format, self.definition = definition.name, definition
        self._own, self._message = definition.template.fields, definition.message
        self._derived = {
            field: usable
            for field, ways in definition.derived.items()
            if (usable := [way for way in ways if set(way.sources) <= set(self._own)])
        }
        self.columns = tuple(dict.fromkeys((*self._own, *self._derived)))

    def nest(self, inner: Layout) -> None:
        """Sets the format of the log's messages."""
        self.inner, self.has_open_fields = inner, inner.has_open_fields

    def _inner_name(self, field: str) -> str | None:
        """`message.time` is for a name that the log has too."""
        is_own = not field or field_number(field) is not None or super().declares(field)
        return None if is_own or not self.inner else field.removeprefix(f"{self._message}.")

    def declares(self, field: str) -> bool:
        """Returns whether the log, or the format of its messages, has this field."""
        if self.inner and (name := self._inner_name(field)):
            return self.inner.declares(name)
        return super().declares(field)

    def by_name(self, field: str) -> tuple[str, Locator]:
        """Checks that the log may have the field."""
        if not field or self._inner_name(field) or self.declares(field):
            return "extract_template", _WHOLE_LINE
        raise InputError(f"{self.name} has no field {field!r}. {field_list(self.columns, field)}")

    def _derivations(self, field: str) -> list[Derivation]:
        number = column_number(self.columns, field)
        if number is None:
            self.by_name(field)
            return [] if field else [Derivation(("",), ())]
        name = self.columns[number]
        return self._derived.get(name) or [Derivation((name,), ())]

    def extract_own(self, records: Text, fields: Sequence[str]) -> dict[str, Text]:
        """Extracts fields of the template. The empty name gives the whole line, if that fits."""
        numbers = {field: self._own.index(field) if field else _WHOLE_LINE for field in fields}
        return extract_with("extract_template", records, numbers, self.definition.template.program)

    def extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that extracts the log's own and derived fields, and the message's."""
        numbered = [f for f in fields if field_number(f) is not None and f not in self.columns]
        inside = {field: name for field in fields if (name := self._inner_name(field))}
        extract_words = super().extractor(numbered)
        extract_inner = (
            self.inner.extractor(list(dict.fromkeys(inside.values()))) if self.inner else None
        )
        own = [field for field in fields if field not in numbered and field not in inside]
        ways = {
            field: self._derivations(field) for field in own + ([self._message] if inside else [])
        }
        sources = list({name: 0 for each in ways.values() for way in each for name in way.sources})

        def extract(records: Text) -> dict[str, Text]:
            parts, found = self.extract_own(records, sources), extract_words(records)
            for field, choices in ways.items():
                texts = [way.apply(parts) for way in choices] or [Text.all_missing(len(records))]
                found[field] = reduce(Text.or_else, texts)
            if inside and extract_inner:
                parts = self._extract_from_messages(extract_inner, found[self._message])
                found.update({field: parts[name] for field, name in inside.items()})
            return found

        return extract

    def _extract_from_messages(self, extract: Extractor, messages: Text) -> dict[str, Text]:
        """Others than the inner format's would be handed to Python, as damaged records are."""
        assert self.inner
        count = len(messages)
        if self.inner.format == "jsonl":
            rows = union([messages.rows_starting(start) for start in (b"{", b" {")], count)
        else:
            rows = kernels.other_rows(messages.missing_rows(), count)
        return {
            name: text.spread(rows, count) for name, text in extract(messages.take(rows)).items()
        }

    def split(
        self, data: bytes, start: int, end: int, read_options: ReadOptions, *, extracts_fields: bool
    ) -> Split:
        """Splits the records, leaving out comments."""
        split = split_lines(data, start, end, read_options, self.filler)
        comment = bytes_of(self.definition.comment)
        if comment and (rows := split.records.rows_starting(comment)):
            split.keep(kernels.other_rows(rows, len(split.records)))
        return split

    def value_in(self, record: bytes, field: str) -> bytes:
        """Returns one field of one record."""
        return self.extractor([field])(Text.of([record]))[field].value(0)

    def is_record(self, line: bytes) -> bool:
        """Returns whether the line fits the format, and is no comment."""
        is_comment = line.startswith(bytes_of(self.definition.comment) or ())
        return not is_comment and bool(self.value_in(line, ""))

    def damage(self, record: bytes) -> str:
        """Says so if the line does not fit the format."""
        name = os.path.basename(self.format)
        return "" if self.is_record(record) else f"the line does not fit the format {name}"

    def names(self, record: bytes) -> list[str]:
        """Returns the log's fields, and those of this record's message."""
        message = self.value_in(record, self._message) if self.inner else b""
        inside = self.inner.names(message) if self.inner and not self.inner.damage(message) else []
        return list(dict.fromkeys((*self.columns, *inside)))

    def has_time(self, record: bytes) -> bool:
        """Returns whether the record has a timestamp of the log's own."""
        time = self.time_field([])
        return bool(time and self.value_in(record, time))

    def time_field(self, records: list[bytes]) -> str | None:
        """Returns the log's time field, or that of its messages if the records have none."""
        for record in records:
            if self.inner and not self.has_time(record):
                message = self.value_in(record, self._message)
                name = None if self.inner.damage(message) else self.inner.time_field([message])
                return name and f"{self._message}.{name}"
        return self.definition.time or super().time_field([])
