"""The interface that every record format implements."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, reduce
from typing import TYPE_CHECKING

from streamcli import kernels
from streamcli.columns.rows import Rows, picked, row_count, rows_of, union
from streamcli.columns.text import Text
from streamcli.errors import ParameterError
from streamcli.formats.colours import ESCAPE, uncoloured
from streamcli.formats.fields import (
    ANY_TIME,
    TIME_NAMES,
    column_number,
    field_list,
    field_number,
    no_such_field,
    text_of,
)
from streamcli.formats.path_fields import FILE_FIELD, path_fields
from streamcli.formats.schema import UNTYPED, FieldSpec, FoundField, Schema
from streamcli.formats.splitting import RecordWarning, Split, split_lines
from streamcli.kernels import fallback
from streamcli.kernels.buffers import Flaw, packed, uint32s
from streamcli.sources.blocks import Heading
from streamcli.sources.read_options import ReadOptions

if TYPE_CHECKING:
    from streamcli.formats.multiline import Multiline
    from streamcli.matching.searching import Regex

Locator = int | bytes  # how a kernel identifies a field: by number or by name
Extractor = Callable[[Text], dict[str, Text]]
NOWHERE = "", 0  # the location of a field that no record has
_FIELDS_AT_ONCE = 32
_KERNELS_OF_TABLES = "extract_csv", "extract_tsv"
_TOLERATED_FLAWS = {
    Flaw.SHORT: "the row has fewer cells than the header",
    Flaw.LOOSE_QUOTE: "a cell goes on after its closing quote",
}


class Layout:
    """How the records of one input are split, and how their fields are found.

    This base class reads lines of text, in which a field given by number is a word, as in awk.
    `name` is the input's name, for messages.
    """

    format = "text"
    delimiter = b" "
    filler = b" "  # a line of blanks and this alone is no record
    quoting = False
    has_decimal_commas = False
    may_have_colours = False  # whether colour codes are removed before a named field is read
    header: bytes | None = None
    columns: tuple[str, ...] = ()
    body = 0  # the offset at which the records start
    lines_before = 0  # the lines before that offset
    note = ""  # a warning about how the input is being read
    has_open_fields = False  # whether each record names its own fields
    is_closed = True  # whether `columns` has every named field that a record can have
    required_field: str | None = None  # a field that only malformed records lack
    rare_field: str | None = None  # a field that sound records mostly lack, without being skipped
    is_divisible = True  # whether a range of its lines can be read without those before
    has_split_lines = False  # whether a record may come in pieces, as in a container's log
    multiline: Multiline | None = None  # tells where records start, if they have several lines
    largest_block = 1 << 30  # in bytes, where a format needs smaller blocks than others
    is_empty = False  # whether the input has no bytes at all
    is_header_in_doubt = False  # whether a growing table must get another row before it is read
    is_whole = False  # whether it must be read whole, with no position to resume from
    unit = ""  # what a position in a message counts, if not lines
    pattern: Regex | None = None  # records that it does not match are left out
    is_checked = False  # malformed records are skipped even when no field is named
    records_path = ""  # the path to the array whose items are the records
    written_at: int | None = None  # as `Source.written_at`; it dates timestamps that lack a year

    def __init__(self, name: str) -> None:
        self.name = name
        self._path_fields = path_fields(name)

    @property
    def shown_format(self) -> str:
        """The name by which `profile` calls the format."""
        return self.format

    @property
    def is_free_text(self) -> bool:
        """Whether the records are in no format, and have only words for fields."""
        return self.format == "text" and not self.columns and self.is_word("1")

    @cached_property
    def schema(self) -> Schema:
        """The input's named fields, with what the format knows about each."""
        fields = dict.fromkeys(self.columns, UNTYPED) | self.field_specs()
        fields |= {name: UNTYPED for name in self._path_fields if name not in fields}
        return Schema(fields, is_closed=self.is_closed)

    def field_specs(self) -> dict[str, FieldSpec]:
        """Returns the types, units and null markers that the format declares."""
        return {}

    def by_number(self, number: int) -> tuple[str, Locator]:
        """Returns the kernel and locator of a field, counted from 0, or from -1 at the end."""
        return "extract_words", number

    def by_name(self, field: str) -> tuple[str, Locator]:
        """Returns the kernel and locator of a named field."""
        number = self._column_numbers.get(field)
        number = column_number(self.columns, field) if number is None else number
        return NOWHERE if number is None else self.by_number(number)

    @cached_property
    def _column_numbers(self) -> dict[str, int]:
        return {name: number for number, name in reversed(list(enumerate(self.columns)))}

    def find_fields(self, records: Text) -> dict[str, FoundField]:
        """Returns the fields that these records hold, in the order of their first appearance.

        A column without a name of its own goes by its number.
        """
        if self.columns:
            return self._found_columns
        count = 0
        while len(records) and (cells := len(self.cells(records.value(0)))):
            count = cells
            (next_cells,) = self.record_extractor([str(count + 1)])(records).values()
            records = records.take(kernels.other_rows(next_cells.missing_rows(), len(records)))
        return {str(number + 1): FoundField() for number in range(count)}

    def find_and_extract(self, records: Text) -> tuple[dict[str, FoundField], dict[str, Text]]:
        """Returns what `find_fields` does, and those fields that the same pass can extract."""
        return self.find_fields(records), {}

    @cached_property
    def _found_columns(self) -> dict[str, FoundField]:
        return {
            name if name.strip() and self._column_numbers[name] == at else str(at + 1): FoundField()
            for at, name in enumerate(self.columns)
        }

    def names(self, record: bytes) -> list[str]:
        """Returns the names of the fields that one record has."""
        return self.names_in(Text.of([record]))

    def names_in(self, records: Text) -> list[str]:
        """Returns the names of the fields that any of these records has, with Hive partitions."""
        found = self.find_fields(self.uncoloured(records))
        return list(dict.fromkeys((*found, *self.partitions())))

    def uncoloured(self, records: Text) -> Text:
        """Returns the records as their named fields are read, which in a log is without colours."""
        return uncoloured(records) if self.may_have_colours else records

    def is_uncoloured(self, field: str) -> bool:
        """Returns whether the values of a field are known to have no colour codes."""
        return False

    def partitions(self) -> list[str]:
        """Returns the names of the Hive partitions on the input's path."""
        return [name for name in self._path_fields if name != FILE_FIELD]

    def expects_other_fields(self) -> bool:
        """Returns whether records are likely to have fields that the schema does not list."""
        return self.has_open_fields

    def derived_from(self) -> dict[str, set[str]]:
        """Returns the fields that the format makes of others, each with those others."""
        return {}

    def may_have(self, field: str) -> bool:
        """Returns whether a record of this input could have the field."""
        return not field or field_number(field) is not None or self.schema.may_have(field)

    def check_field(self, field: str) -> None:
        """Raises if no record of this input can have the field."""
        if not self.may_have(field):
            names = self.names_in(Text.of([]))
            raise no_such_field(self.name, field, field_list(names, field))

    def damaged_rows(self, records: Text) -> Rows | None:
        """Returns the records that do not fit the format, or None if it has no such test."""
        if self.required_field is None:
            return None
        return self.extractor([self.required_field])(records)[self.required_field].missing_rows()

    def doubts(
        self, fields: Sequence[str], extracted: Callable[[str], Text]
    ) -> Iterator[tuple[Rows, str]]:
        """Yields the records in which one of these fields may have been misread, with a warning.

        `extracted` gives the columns that an extractor of those fields has returned.
        """
        return iter(())

    def cut_off_rows(self, records: Text) -> Rows:
        """Returns the records that count although they end too early."""
        return b""

    def cells(self, record: bytes) -> list[bytes]:
        """Splits a record into the parts that numbered fields refer to."""
        from streamcli.kernels.pure.records import words

        return words(record)

    def damage(self, record: bytes) -> str:
        """Returns why a record is malformed, or an empty text if it is not."""
        return ""

    def heading(self) -> Heading:
        """Returns the format and header under which the records are printed."""
        printed = "jsonl" if self.unit else "text" if self.format.startswith("-") else self.format
        return Heading(printed, None if self.header is None else self.header.decode("latin-1"))

    def flawed_rows(
        self, lines: Text, *, checks_width: bool, cells_fit: bool = False
    ) -> tuple[bytes, bytes]:
        """Returns the rows that do not fit the header, and a Flaw for each.

        Outside a table, the only flaw is to repeat the header.
        """
        if not self.header:
            return b"", b""
        header = self.header.removesuffix(b"\r")
        rows, flaws = kernels.flawed_rows(lines.data, lines.spans, b"\n", 0, header, cells_fit=True)
        repeats = picked(rows, kernels.rows_with(flaws, Flaw.HEADER))
        return repeats, bytes([Flaw.HEADER]) * row_count(repeats)

    def split(
        self, data: bytes, start: int, end: int, read_options: ReadOptions, *, extracts_fields: bool
    ) -> Split:
        """Splits `data[start:end]` into records.

        The width of a table's rows matters only if the query `extracts_fields` from them.
        """
        width = len(self.columns) if extracts_fields else 0
        split = split_lines(
            data, start, end, read_options, self.filler, quoting=self.quoting, width=width
        )
        self._check_rows(split, read_options, extracts_fields=extracts_fields)
        return split

    def split_line(self, line: bytes) -> Split:
        """Returns one of the first lines as a record, without any checks."""
        return Split(Text.of([line]))

    def split_unfinished(
        self, text: bytes, read_options: ReadOptions, *, extracts_fields: bool
    ) -> Split:
        """Splits text that will never be finished, such as a line whose quote does not close."""
        split = Split(Text.of([text]))
        split.lines = 1
        self._check_rows(split, read_options, extracts_fields=extracts_fields)
        return split

    def _check_rows(
        self, split: Split, read_options: ReadOptions, *, extracts_fields: bool
    ) -> None:
        """Leaves out repeated headers, and warns of the rows that do not fit the header."""
        rows, flaws = self.flawed_rows(
            split.records, checks_width=extracts_fields, cells_fit=split.cells_fit
        )
        if not rows:
            return
        numbers, refusals = uint32s(rows), []
        topics = {**_TOLERATED_FLAWS, Flaw.HEADER: "the header is repeated, and was left out"}
        for flaw, topic in topics.items():
            if flaw in flaws and read_options.strict and flaw != Flaw.HEADER:
                refusals.append((numbers[flaws.index(flaw)], topic))
            elif flaw in flaws:
                place = split.place(numbers[flaws.index(flaw)])
                split.warnings += (RecordWarning(topic, place, flaws.count(flaw)),)
        for row in uint32s(picked(rows, kernels.rows_with(flaws, Flaw.SHUFFLED_HEADER))):
            cells = sorted(map(text_of, self.cells(split.records.value(row))))
            if extracts_fields and cells == sorted(self.columns):
                refusals.append(
                    (
                        row,
                        "a header has the columns in another order: pass the files as separate "
                        "arguments instead of joining them",
                    )
                )
        if refusals:
            split.refuse(*min(refusals))
        if Flaw.HEADER in flaws:
            count = len(split.records)
            headers = uint32s(picked(rows, kernels.rows_with(flaws, Flaw.HEADER)))
            before = rows_of(row for row in headers if row < count)
            split.keep(kernels.other_rows(before, count))
        split.has_malformed = Flaw.WIDE in flaws or Flaw.OPEN_QUOTE in flaws

    def malformed_rows(self, records: Text, *, extracts_fields: bool) -> Rows:
        """Returns the rows of a table whose cells cannot be told apart reliably."""
        rows, flaws = self.flawed_rows(records, checks_width=extracts_fields)
        places = (kernels.rows_with(flaws, flaw) for flaw in (Flaw.WIDE, Flaw.OPEN_QUOTE))
        return picked(rows, union(places, len(flaws)))

    def is_record(self, line: bytes) -> bool:
        """Returns whether one of the first lines is a record, and not a comment or foreign text."""
        return True

    def declares(self, field: str) -> bool:
        """Returns whether the format, the header or the input's path names this field."""
        return field in self._path_fields or self._has_column(field)

    def _has_column(self, field: str) -> bool:
        return field in self._column_numbers or column_number(self.columns, field) is not None

    def time_field(self, records: list[bytes]) -> str | None:
        """Returns the field that has a usual name for a time, judging by these first records."""
        names = tuple(self.find_fields(self.uncoloured(Text.of(records)))) or self.columns
        found = (column_number(names, name) for name in TIME_NAMES)
        return next((names[number] for number in found if number is not None), None)

    def timestamp_fields(self, fields: tuple[str, ...]) -> tuple[str, ...]:
        """Returns the fields that together hold the timestamp, when these are asked for."""
        return fields

    def numbers_with_commas(self, records: Text, field: str) -> Text | None:
        """Returns the field with decimal commas, if the format has number syntax of its own."""
        return None

    def locate(self, field: str) -> tuple[str, Locator]:
        """Returns the kernel that extracts a field, given by name or number, and its locator."""
        number = field_number(field)
        if number is None or (
            field in self._column_numbers and not 0 < number <= len(self.columns)
        ):
            return self.by_name(field)
        if number == 0:
            raise ParameterError(
                "fields are numbered from 1; leave --field out for the whole record"
            )
        return self.by_number(number - 1 if number > 0 else number)

    def searched_text(self, records: Text) -> Text:
        """Returns the part of each record in which its fields are looked for."""
        return self.multiline.searched_text(records) if self.multiline else records

    def is_word(self, field: str) -> bool:
        """Returns whether the field is a word of the record, as in awk."""
        return self.locate(field)[0] == "extract_words"

    def extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that gives these fields for a column of records.

        A field of the input's path stands in wherever a record has none of that name.
        """
        of_path = {
            field: self._path_fields[field] for field in fields if field in self._path_fields
        }
        may_be_own = [
            field
            for field in fields
            if field not in of_path or not self.is_closed or self._has_column(field)
        ]
        needs_any_time = ANY_TIME in may_be_own
        if needs_any_time:
            may_be_own = [each for each in (*may_be_own, *TIME_NAMES) if each != ANY_TIME]
        extract_own = self._uncoloured_extractor(list(dict.fromkeys(may_be_own)))
        if not (of_path or needs_any_time or self.multiline):
            return extract_own

        def extract(records: Text) -> dict[str, Text]:
            found = extract_own(self.searched_text(records))
            for field, value in of_path.items():
                if not self._has_column(field):
                    constant = Text(value, packed("I", [0, len(value)]) * len(records))
                    found[field] = found[field].or_else(constant) if field in found else constant
            if needs_any_time:
                found[ANY_TIME] = reduce(Text.or_else, [found[name] for name in TIME_NAMES])
            return found

        return extract

    def _uncoloured_extractor(self, fields: list[str]) -> Extractor:
        """Returns an extractor whose named fields have no colours. Words stay as awk has them."""
        extract_all = self.record_extractor(fields)
        numbered = [field for field in fields if field_number(field) is not None]
        if not self.may_have_colours or numbered == fields:
            return extract_all
        extract_numbered = self.record_extractor(numbered)

        def extract(records: Text) -> dict[str, Text]:
            plain = self.uncoloured(records)
            found = extract_all(plain)
            return found | extract_numbered(records) if numbered and plain is not records else found

        return extract

    def record_extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that extracts these fields from the text of the records.

        It calls each kernel once, for all of that kernel's fields.
        """
        located: dict[str, dict[str, Locator]] = {}
        for field in fields:
            kernel, locator = self.locate(field)
            located.setdefault(kernel, {})[field] = locator
        absent = located.pop(NOWHERE[0], {})

        def extract(records: Text) -> dict[str, Text]:
            found = {field: Text.all_missing(len(records)) for field in absent}
            for kernel, wanted in located.items():
                found |= extract_with(kernel, records, wanted, self.delimiter)
            return found

        return extract


def extract_with(
    kernel: str, records: Text, wanted: Mapping[str, Locator], argument: bytes
) -> dict[str, Text]:
    """Extracts fields with one kernel, whose `argument` is a delimiter or a template program."""
    data, locators, spans = records.data, tuple(dict.fromkeys(wanted.values())), []
    for at in range(0, len(locators), _FIELDS_AT_ONCE):
        some = locators[at : at + _FIELDS_AT_ONCE]
        data, more = fallback.extract_fields(kernel, data, records.spans, some, argument)
        spans += more
    spans_of = dict(zip(locators, spans, strict=True))
    found = {field: Text(data, spans_of[locator]) for field, locator in wanted.items()}
    # A colour code that was written with escapes, as in JSON, is among the bytes that were added.
    if data.find(ESCAPE, len(records.data)) >= 0 and kernel not in _KERNELS_OF_TABLES:
        return {field: uncoloured(text) for field, text in found.items()}
    return found


def extract_in_rows(extract: Extractor, records: Text, rows: Rows) -> dict[str, Text]:
    """Extracts fields from some of the records only. They are missing in the other rows."""
    count = len(records)
    if row_count(rows) == count:
        return extract(records)
    return {field: text.spread(rows, count) for field, text in extract(records.take(rows)).items()}


def fill_missing(found: dict[str, Text], others: Mapping[str, Text]) -> None:
    """Gives each field in `found` its value in `others`, wherever it has none yet."""
    for field, text in others.items():
        found[field] = found[field].or_else(text) if field in found else text


def find_in_rows(layout: Layout, records: Text, rows: Rows) -> dict[str, FoundField]:
    """Returns the fields of some of the records, with their rows among all the records."""
    if not rows:
        return {}
    found, numbers = layout.find_fields(records.take(rows)), uint32s(rows)
    return {name: each._replace(row=numbers[each.row]) for name, each in found.items()}
