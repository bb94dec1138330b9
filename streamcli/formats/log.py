"""Logs whose lines fit a template, with fields that are derived from the template's."""

from __future__ import annotations

import os
from collections.abc import Sequence

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.formats.definitions import Definition
from streamcli.formats.derived import Derivation
from streamcli.formats.fields import bytes_of, column_number
from streamcli.formats.layout import NOWHERE, Extractor, Layout, Locator, extract_with
from streamcli.formats.schema import UNTYPED, FieldSpec
from streamcli.formats.splitting import Split, split_lines
from streamcli.sources.read_options import ReadOptions

_WHOLE_LINE = -1
_IN_TEMPLATE = "extract_template", _WHOLE_LINE


class Log(Layout):
    """A log that a Definition describes. The field with the empty name is a line that fits."""

    required_field = ""
    may_have_colours = True

    def __init__(self, name: str, definition: Definition) -> None:
        super().__init__(name)
        self.format, self.definition = definition.name, definition
        self._template_fields = definition.template.fields
        self._derived = {
            field: usable
            for field, choices in definition.derived.items()
            if (usable := [each for each in choices if self._has_sources(each)])
        }
        self.columns = tuple(dict.fromkeys((*self._template_fields, *self._derived)))
        if definition.first_line:
            from streamcli.formats.multiline import MatchedFirstLines

            self.multiline = MatchedFirstLines(
                definition.first_line, definition.lead_in, definition.in_first_line.split()
            )

    def _has_sources(self, derivation: Derivation) -> bool:
        return set(derivation.sources) <= {"", *self._template_fields}

    def field_specs(self) -> dict[str, FieldSpec]:
        """Returns the declared types, and for a derived field the type that its steps give."""
        declared = self.definition.specs
        specs = {name: declared.get(name, UNTYPED) for name in self._template_fields}
        for name, choices in self._derived.items():
            specs[name] = declared.get(name) or choices[0].spec(declared)
        return specs

    def derived_from(self) -> dict[str, set[str]]:
        """Returns the sources of each derived field, apart from texts that a pattern searches."""
        return {
            name: {source for each in choices if not each.capture for source in each.sources}
            for name, choices in self._derived.items()
        }

    def by_name(self, field: str) -> tuple[str, Locator]:
        """Locates a field of the template, or one that is derived from those."""
        return _IN_TEMPLATE if not field or self._has_column(field) else NOWHERE

    def _derivations(self, field: str) -> list[Derivation]:
        number = column_number(self.columns, field) if field else None
        name = "" if number is None else self.columns[number]
        return self._derived.get(name) or [Derivation((name,), ())]

    def extract_own(self, records: Text, fields: Sequence[str]) -> dict[str, Text]:
        """Extracts fields of the template, as they stand in the lines."""
        numbers = {f: self._template_fields.index(f) if f else _WHOLE_LINE for f in fields}
        return extract_with("extract_template", records, numbers, self.definition.template.program)

    def record_extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that extracts the template's fields once, and derives the others."""
        own = [field for field in fields if self.locate(field) == _IN_TEMPLATE]
        extract_others = super().record_extractor([field for field in fields if field not in own])
        derivations = {field: self._derivations(field) for field in own}
        choices = [choice for each in derivations.values() for choice in each]
        sources = list(dict.fromkeys(name for choice in choices for name in choice.sources))
        specs = self.definition.specs

        def extract(records: Text) -> dict[str, Text]:
            parts, found = self.extract_own(records, sources), extract_others(records)
            for name in sources:
                for marker in specs.get(name, UNTYPED).null_markers:
                    parts[name] = parts[name].without(parts[name].rows_equal(bytes_of(marker)))
            return found | self.derive(parts, derivations)

        return extract

    def derive(
        self, parts: dict[str, Text], derivations: dict[str, list[Derivation]]
    ) -> dict[str, Text]:
        """Makes each field of the template's, by the first of its derivations that has a value."""
        found = {}
        for field, (first, *others) in derivations.items():
            found[field] = first.apply(parts)
            for other in others:
                if found[field].missing_rows():
                    found[field] = found[field].or_else(other.apply(parts))
        return found

    def split(
        self, data: bytes, start: int, end: int, read_options: ReadOptions, *, extracts_fields: bool
    ) -> Split:
        """Splits the records, leaving out comments and banners."""
        split = split_lines(data, start, end, read_options, self.filler)
        comment = bytes_of(self.definition.comment)
        if comment and (rows := split.records.rows_starting(comment)):
            split.keep(kernels.other_rows(rows, len(split.records)))
        if self.definition.banner:
            from streamcli.matching.searching import regex_for

            if rows := regex_for(self.definition.banner, ()).matching_rows(split.records):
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

    def time_field(self, records: list[bytes]) -> str | None:
        """Returns the field that the definition names as the time, or else one of a usual name."""
        return self.definition.time or super().time_field([])
