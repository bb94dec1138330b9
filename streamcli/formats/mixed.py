"""Lines that are each in a format of their own: JSON, an access log, HAProxy's, or pairs."""

from collections.abc import Iterator, Sequence

from streamcli import kernels
from streamcli.columns.rows import Rows, picked, row_count, union
from streamcli.columns.text import Text
from streamcli.formats.access import AccessLog
from streamcli.formats.fields import field_number
from streamcli.formats.jsonl import JsonLines
from streamcli.formats.layout import (
    Extractor,
    Layout,
    Locator,
    extract_in_rows,
    fill_missing,
    find_in_rows,
)
from streamcli.formats.logfmt import EmbeddedPairs, without_bracketed_names
from streamcli.formats.schema import FieldSpec, FoundField, merge_found
from streamcli.kernels.line_kinds import LineKind
from streamcli.sources.blocks import Heading


class MixedLines(Layout):
    """Lines whose format is told one by one, so that a field may first appear anywhere.

    It reads an input in no other format, and the messages of syslog and of containers.
    `first_lines` supply the schema's types, and have no effect on any value.
    """

    format = "logfmt"
    has_open_fields = True
    is_closed = False
    may_have_colours = True

    def __init__(self, name: str, first_lines: Text) -> None:
        super().__init__(name)
        self._first_lines = first_lines
        self._first_kinds = kernels.classify_lines(first_lines.data, first_lines.spans)
        self._layouts: dict[int, Layout] = {}

    def _layout_of(self, kind: int) -> Layout:
        if kind not in self._layouts:
            self._layouts[kind] = self._new_layout(kind)
        return self._layouts[kind]

    def _new_layout(self, kind: int) -> Layout:
        if kind == LineKind.HAPROXY:
            from streamcli.formats.definitions import definition_of
            from streamcli.formats.log import Log

            return Log("", definition_of("haproxy"))
        if kind == LineKind.ACCESS:
            first_row = self._first_kinds.find(kind)
            return AccessLog("", self._first_lines.value(first_row) if first_row >= 0 else b"")
        return JsonLines("") if kind == LineKind.JSON else EmbeddedPairs("")

    @property
    def starts_with_haproxy(self) -> bool:
        """Whether the first line is one of HAProxy's."""
        return self._first_kinds[:1] == bytes([LineKind.HAPROXY])

    def _expected_layouts(self) -> list[Layout]:
        """Returns those among the first lines that declare fields, unless JSON may reuse a name."""
        if LineKind.JSON in self._first_kinds:
            return []
        kinds = (LineKind.ACCESS, LineKind.HAPROXY)
        return [self._layout_of(kind) for kind in kinds if kind in self._first_kinds]

    def derived_from(self) -> dict[str, set[str]]:
        """Returns the sources of the fields that the formats of the first lines derive."""
        layouts = self._expected_layouts()
        return {name: sources for each in layouts for name, sources in each.derived_from().items()}

    def field_specs(self) -> dict[str, FieldSpec]:
        """Returns the types of the formats that the first lines are in."""
        layouts = self._expected_layouts()
        return {name: spec for each in layouts for name, spec in each.field_specs().items()}

    def heading(self) -> Heading:
        """Returns a heading that leaves the format to be detected again."""
        return Heading("text", None)

    def time_field(self, records: list[bytes]) -> str | None:
        """Returns the field that has a usual name for a time, unless that follows a bracket."""
        return super().time_field(without_bracketed_names(records))

    def by_name(self, field: str) -> tuple[str, Locator]:
        """Accepts any name."""
        return self._layout_of(LineKind.OTHER).by_name(field)

    def _rows_by_kind(self, lines: Text) -> Iterator[tuple[int, Rows]]:
        kinds = kernels.classify_lines(lines.data, lines.spans)
        for kind in (LineKind.JSON, LineKind.HAPROXY, LineKind.ACCESS, LineKind.OTHER):
            if kind in kinds:
                yield kind, kernels.rows_with(kinds, kind)

    def record_extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that reads each line in its own format.

        A line that only starts like one of a log is searched for pairs, as plain text is.
        """
        named = [field for field in fields if field_number(field) is None]
        extract_words = super().record_extractor([each for each in fields if each not in named])
        extract_pairs = self._layout_of(LineKind.OTHER).record_extractor(named)

        def extract(lines: Text) -> dict[str, Text]:
            found, plain = dict[str, Text](), []
            for kind, rows in self._rows_by_kind(lines) if named else ():
                layout = self._layout_of(kind)
                if kind == LineKind.OTHER:
                    plain.append(rows)
                elif kind == LineKind.JSON:
                    fill_missing(
                        found, extract_in_rows(layout.record_extractor(named), lines, rows)
                    )
                else:
                    values, unfit = _extract_from_log(layout, named, lines, rows)
                    fill_missing(found, values)
                    plain.append(unfit)
            if any(plain) or not found:
                rows = plain[0] if len(plain) == 1 else union(plain, len(lines))
                fill_missing(found, extract_in_rows(extract_pairs, lines, rows))
            return found | extract_words(lines)

        return extract

    def structured_rows(self, lines: Text) -> Rows:
        """Returns the lines that are in one of the formats, or have a key=value pair."""
        parts = []
        for kind, rows in self._rows_by_kind(lines):
            some = lines.take(rows)
            damaged = self._layout_of(kind).damaged_rows(some)
            if damaged is None:
                parts.append(picked(rows, kernels.logfmt_keys(some.data, some.spans)[1]))
            else:
                parts.append(picked(rows, kernels.other_rows(damaged, len(some))))
        return union(parts, len(lines))

    def find_fields(self, records: Text) -> dict[str, FoundField]:
        """Returns the fields of each line in its own format."""
        found = []
        for kind, rows in self._rows_by_kind(records):
            layout = self._layout_of(kind)
            if kind != LineKind.JSON and (unfit := layout.damaged_rows(records.take(rows))):
                plain = self._layout_of(LineKind.OTHER)
                found.append(find_in_rows(plain, records, picked(rows, unfit)))
                rows = picked(rows, kernels.other_rows(unfit, row_count(rows)))
            found.append(find_in_rows(layout, records, rows))
        return merge_found(*found)

    def damage(self, record: bytes) -> str:
        """Returns why a line that starts like JSON is not valid, if it is not."""
        ((kind, _),) = self._rows_by_kind(Text.of([record]))
        return self._layout_of(kind).damage(record) if kind == LineKind.JSON else ""

    def damaged_rows(self, records: Text) -> Rows | None:
        """Returns the lines that start like JSON but are not valid, or None if there are none."""
        rows = dict(self._rows_by_kind(records)).get(LineKind.JSON, b"")
        damaged = self._layout_of(LineKind.JSON).damaged_rows(records.take(rows))
        return picked(rows, damaged) if damaged else None

    def numbers_with_commas(self, records: Text, field: str) -> Text | None:
        """Gives the numbers of JSON lines decimal commas, to match those of the other lines."""
        rows = dict(self._rows_by_kind(records)).get(LineKind.JSON)
        if not rows or field_number(field) is not None:
            return None
        numbers = self._layout_of(LineKind.JSON).numbers_with_commas(records.take(rows), field)
        assert numbers is not None
        return self.record_extractor([field])(records)[field].replaced(rows, numbers)


def _extract_from_log(
    layout: Layout, fields: list[str], lines: Text, rows: Rows
) -> tuple[dict[str, Text], Rows]:
    """Extracts fields from some of the lines, and also returns those that do not fit the log."""
    required = layout.required_field or ""
    extract = layout.record_extractor(list(dict.fromkeys([*fields, required])))
    values = extract(lines if row_count(rows) == len(lines) else lines.take(rows))
    unfit = picked(rows, values[required].missing_rows())
    if row_count(rows) < len(lines):
        values = {field: text.spread(rows, len(lines)) for field, text in values.items()}
    return {field: values[field] for field in fields}, unfit
