"""What every record format provides."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from streamcli import kernels
from streamcli.columns.rows import Rows, picked, rows_of, union
from streamcli.columns.text import Text
from streamcli.errors import InputError, ParameterError
from streamcli.formats.fields import TIME_NAMES, column_number, field_list, field_number, text_of
from streamcli.formats.schema import UNTYPED, FieldSpec, Schema
from streamcli.formats.splitting import RecordWarning, Split, split_lines
from streamcli.kernels import fallback
from streamcli.kernels.buffers import Flaw, packed, uint32s
from streamcli.sources.blocks import Heading
from streamcli.sources.read_options import ReadOptions

if TYPE_CHECKING:
    from streamcli.matching.searching import Regex

Locator = int | bytes  # what a kernel calls a field
Extractor = Callable[[Text], dict[str, Text]]
_FIELDS_AT_ONCE = 32
_USED_ALL_THE_SAME = {
    Flaw.SHORT: "the row has fewer cells than the header",
    Flaw.LOOSE_QUOTE: "a cell goes on after its closing quote",
}


class Layout:
    """How one input's records are laid out. A field given by number is a word, as in awk."""

    format = "text"
    delimiter = b" "
    filler = b" "  # a line of blanks and this alone is no record
    quoting = False
    has_decimal_commas = False
    header: bytes | None = None
    columns: tuple[str, ...] = ()
    body = 0  # where the records start
    lines_before = 0
    note = ""
    has_open_fields = False  # each record names its own
    required_field: str | None = None  # a field that only malformed records lack
    is_divisible = True  # a share of its lines can be read without those before
    is_whole = False  # it cannot be stopped at a record, and resumed there
    unit = ""  # what a place in a message counts, if not lines
    pattern: Regex | None = None  # records that it does not match are left out
    is_checked = False  # malformed records are skipped even when no field is named

    def __init__(self, name: str) -> None:
        self.name = name

    @cached_property
    def schema(self) -> Schema:
        """The input's named fields, with what the format knows about each."""
        specs = self.field_specs()
        fields = {name: specs.get(name, UNTYPED) for name in self.columns}
        return Schema(fields, is_closed=not self.has_open_fields)

    def field_specs(self) -> Mapping[str, FieldSpec]:
        """Returns the types, units and null markers that the format declares."""
        return {}

    def by_number(self, number: int) -> tuple[str, Locator]:
        return "extract_words", number

    def by_name(self, field: str) -> tuple[str, Locator]:
        number = column_number(self.columns, field)
        if number is not None:
            return self.by_number(number)
        if not self.columns:
            raise InputError(
                f"{self.name} has no named fields, so none is called {field!r}: "
                "give a number, or see --format, --header and --pattern"
            )
        raise InputError(f"{self.name} has no field {field!r}. {field_list(self.columns, field)}")

    def names(self, record: bytes) -> list[str]:
        """The fields that a record has, for messages."""
        count = len(self.cells(record))
        return list(self.columns) or [str(number + 1) for number in range(count)]

    def cells(self, record: bytes) -> list[bytes]:
        from streamcli.kernels.pure.records import words

        return words(record)

    def damage(self, record: bytes) -> str:
        """Why a record is malformed, if it is."""
        return ""

    def heading(self) -> Heading:
        printed = "jsonl" if self.unit else "text" if self.format.startswith("-") else self.format
        return Heading(printed, None if self.header is None else self.header.decode("latin-1"))

    def misfits(
        self, lines: Text, cuts_fields: bool, cells_fit: bool = False
    ) -> tuple[bytes, bytes]:
        """The rows that do not fit the header, and a Flaw for each."""
        if not self.header:
            return b"", b""
        header = self.header.removesuffix(b"\r")
        rows, flaws = kernels.flawed_rows(lines.data, lines.spans, b"\n", False, 0, header, True)
        repeats = [
            row for row, flaw in zip(uint32s(rows), flaws, strict=True) if flaw == Flaw.HEADER
        ]
        return packed("I", repeats), bytes([Flaw.HEADER]) * len(repeats)

    def split(
        self, data: bytes, start: int, end: int, read_options: ReadOptions, cuts: bool
    ) -> Split:
        """`cuts` is whether any field will be cut out of the records."""
        width = len(self.columns) if cuts else 0
        split = split_lines(data, start, end, read_options, self.filler, self.quoting, width)
        self.check_fit(split, cuts, read_options.strict)
        return split

    def split_unfinished(self, text: bytes, read_options: ReadOptions, cuts: bool) -> Split:
        """A record that will never be finished, such as a line whose quote does not close."""
        split = Split(Text.of([text]))
        split.lines = 1
        self.check_fit(split, cuts, read_options.strict)
        return split

    def check_fit(self, split: Split, cuts: bool, is_strict: bool) -> None:
        """Leaves out repeated headers, and remarks on the rows that do not fit the header."""
        rows, flaws = self.misfits(split.records, cuts, split.cells_fit)
        if not rows:
            return
        numbers, refusals = uint32s(rows), []
        topics = {**_USED_ALL_THE_SAME, Flaw.HEADER: "the header is repeated, and was left out"}
        for flaw, topic in topics.items():
            if flaw in flaws and is_strict and flaw != Flaw.HEADER:
                refusals.append((numbers[flaws.index(flaw)], topic))
            elif flaw in flaws:
                place = split.place(numbers[flaws.index(flaw)])
                split.warnings += (RecordWarning(topic, place, flaws.count(flaw)),)
        for row in uint32s(picked(rows, kernels.rows_with(flaws, Flaw.SHUFFLED_HEADER))):
            cells = sorted(map(text_of, self.cells(split.records.value(row))))
            if cuts and cells == sorted(self.columns):
                refusals.append((row, "a header has the columns in another order: name the files"))
        if refusals:
            split.refuse(*min(refusals))
        if Flaw.HEADER in flaws:
            count = len(split.records)
            headers = uint32s(picked(rows, kernels.rows_with(flaws, Flaw.HEADER)))
            before = rows_of(row for row in headers if row < count)
            split.keep(kernels.other_rows(before, count))
        split.has_malformed = Flaw.WIDE in flaws or Flaw.OPEN_QUOTE in flaws

    def malformed_rows(self, records: Text, cuts: bool) -> Rows:
        rows, flaws = self.misfits(records, cuts)
        places = (kernels.rows_with(flaws, flaw) for flaw in (Flaw.WIDE, Flaw.OPEN_QUOTE))
        return picked(rows, union(places, len(flaws)))

    def is_record(self, line: bytes) -> bool:
        return True

    def declares(self, field: str) -> bool:
        return column_number(self.columns, field) is not None

    def time_field(self, records: list[bytes]) -> str | None:
        """The field with a usual name for a time, judging by these first records."""
        names = tuple(name for record in records for name in self.names(record)) or self.columns
        found = (column_number(names, name) for name in TIME_NAMES)
        return next((names[number] for number in found if number is not None), None)

    def timestamp_fields(self, fields: tuple[str, ...]) -> tuple[str, ...]:
        """Those that hold the stamp, if these are asked for."""
        return fields

    def numbers_with_commas(self, records: Text, field: str) -> Text | None:
        """Where a format has numbers of its own, the field with commas as their decimal marks."""
        return None

    def locate(self, field: str) -> tuple[str, Locator]:
        number = field_number(field)
        if number is None or (field in self.columns and not 0 < number <= len(self.columns)):
            return self.by_name(field)
        if number == 0:
            raise ParameterError(
                "fields are numbered from 1; leave --field out for the whole record"
            )
        return self.by_number(number - 1 if number > 0 else number)

    def is_word(self, field: str) -> bool:
        return self.locate(field)[0] == "extract_words"

    def extractor(self, fields: Sequence[str]) -> Extractor:
        """Each kernel is called once, for all of its fields."""
        located: dict[str, dict[str, Locator]] = {}
        for field in fields:
            kernel, locator = self.locate(field)
            located.setdefault(kernel, {})[field] = locator

        def cut(records: Text) -> dict[str, Text]:
            found: dict[str, Text] = {}
            for kernel, wanted in located.items():
                found |= extract_with(kernel, records, wanted, self.delimiter)
            return found

        return cut


def extract_with(
    kernel: str, records: Text, wanted: Mapping[str, Locator], how: bytes
) -> dict[str, Text]:
    """`how` is the delimiter, or the kernel's program."""
    data, locators, spans = records.data, tuple(dict.fromkeys(wanted.values())), []
    for at in range(0, len(locators), _FIELDS_AT_ONCE):
        some = locators[at : at + _FIELDS_AT_ONCE]
        data, more = fallback.extract_fields(kernel, data, records.spans, some, how)
        spans += more
    return {field: Text(data, spans[locators.index(each)]) for field, each in wanted.items()}
