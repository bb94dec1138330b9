"""The layout of an application log, and the rule by which its records start."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

from streamcli import kernels
from streamcli.columns.rows import Rows, all_rows, picked, row_count, rows_of, union
from streamcli.columns.text import Text
from streamcli.formats.app.heads import (
    JAVA_LOGGING,
    LEVELS,
    head_of,
    is_of_known_logger,
    undated_head_of,
)
from streamcli.formats.app.learning import Heads, heads_in, is_marked, learn_layouts
from streamcli.formats.colours import uncoloured
from streamcli.formats.fields import column_number, field_number
from streamcli.formats.layout import (
    Extractor,
    Layout,
    Locator,
    extract_in_rows,
    extract_with,
    fill_missing,
)
from streamcli.formats.mixed import MixedLines
from streamcli.formats.multiline import Multiline, first_lines_of
from streamcli.formats.schema import FieldSpec, FieldType, FoundField, merge_found
from streamcli.kernels.app_steps import Field, Fit, program_of
from streamcli.kernels.buffers import laid_out, uint32s
from streamcli.sources.blocks import Heading
from streamcli.sources.read_options import ReadOptions

NAMES = ("time", "level", "logger", "thread", "message", "exception")
_OF_HEAD = (Field.TIME, Field.LEVEL, Field.LOGGER, Field.THREAD)
_IN_MESSAGE = "message."
_HIDDEN = "\0"  # starts the name of a column of pairs that is extracted only for a warning
_TWO_LINES = JAVA_LOGGING + rb"\r?\n([^\s:]+): *([^\r\n]*)"
_UNDATED_STARTS = laid_out(b"DEBUG: INFO: WARNING: ERROR: CRITICAL:".split())
# The timestamps of glog and of logcat, whose makers fix the order of month and day.
_TIME_FORMATS = {
    rb"\d{4} \d\d:\d\d:\d\d\.\d+": "%m%d %H:%M:%S.%f",
    rb"\d{4} \d\d:\d\d:\d\d": "%m%d %H:%M:%S",
    rb"\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}": "%m-%d %H:%M:%S.%f",
}


class AppRecords(Multiline):
    """A line starts a record if it fits a layout that was learned, or has a head of its own."""

    mismatch = "it does not start with a timestamp and a level"
    takes_later_parts = True  # whether a line with a timestamp may yet belong to the record before

    def __init__(self, program: bytes, *, has_second_lines: bool) -> None:
        self._program = program
        self._in_later_lines = {"exception", *(["level", "message"] if has_second_lines else [])}

    def first_rows(self, lines: Text) -> Rows:
        """Returns the lines that start a record."""
        fits = kernels.fit_app_lines(lines.data, lines.spans, self._program)
        rows = kernels.rows_with(fits, Fit.FITS)
        # Most of the other lines are frames of a stack trace, which start with a tab.
        unfit = kernels.rows_with(fits.replace(bytes([Fit.HAS_CLOCK]), bytes([Fit.NONE])), Fit.NONE)
        frames = lines.take(unfit).rows_starting(b"\t")
        unfit = picked(unfit, kernels.other_rows(frames, row_count(unfit)))
        more = picked(unfit, self._first_among_unfit(lines.take(unfit).compact())) if unfit else b""
        return union([rows, more], len(lines)) if more else rows

    def _first_among_unfit(self, lines: Text) -> Rows:
        """Returns the lines that fit a layout without their colours, or have their own head."""
        lines = uncoloured(lines)
        fits = bytearray(kernels.fit_app_lines(lines.data, lines.spans, self._program))
        row = -1
        while (row := fits.find(Fit.HAS_CLOCK, row + 1)) >= 0:
            line = lines.value(row)
            if head_of(line) or (not self.takes_later_parts and re.match(rb"\W?\d", line)):
                fits[row] = Fit.FITS
        for row in _rows_of_known_loggers(lines, fits):
            fits[row] = Fit.FITS
        return kernels.rows_with(fits, Fit.FITS)

    def is_in_first_line(self, field: str) -> bool:
        """Returns False for the exception, and for the fields in a second line of the head."""
        return _own_name(field) not in self._in_later_lines


def _rows_of_known_loggers(lines: Text, fits: bytearray) -> Iterator[int]:
    """Yields the lines that fit no layout that was learned, and start a record without a date."""
    unfit = kernels.other_rows(kernels.rows_with(fits, Fit.FITS), len(lines))
    others = lines.take(unfit)
    rows = kernels.rows_containing(others.data, others.spans, *_UNDATED_STARTS)
    for row in uint32s(picked(unfit, rows)):
        if is_of_known_logger(line := lines.value(row)) and undated_head_of(line):
            yield row


class AppLog(Layout):
    """An application log, read by the layouts that its first lines have.

    A name that is none of `NAMES` is a key=value pair of the first line, or a field of a message
    in JSON. `message.NAME` is such a field even if the log has one of that name.

    Attributes:
        may_hide_pairs: The names that were taken for the log's own fields because the first lines
            have no such pairs. A later record that has one gets a warning.
    """

    format = "app"
    is_closed = False
    rare_field = "exception"
    may_have_colours = True
    may_hide_pairs: Sequence[str] = ()
    _has_time_first = False

    def __init__(self, name: str, heads: Heads) -> None:
        super().__init__(name)
        layouts = self._layouts = learn_layouts(heads)
        self._heads, self._program = heads, program_of(layouts, sorted(LEVELS))
        self._pairs = MixedLines("", Text.of([]))
        has_second_lines = any(head.has_second_line for _, head in heads.lines)
        self.multiline = self._rule = AppRecords(self._program, has_second_lines=has_second_lines)
        shown = {
            NAMES[step.field] for each in layouts for step in each.steps if step.field in _OF_HEAD
        }
        self.columns = tuple(
            name for name in NAMES if name in shown or name not in ("logger", "thread")
        )

    @cached_property
    def marked_loggers(self) -> bytes:
        """The program of those layouts in which a separator or brackets set off the logger."""
        marked = [
            layout
            for layout in self._layouts
            if any(step.field == Field.LOGGER and is_marked(step) for step in layout.steps)
        ]
        return program_of(marked, sorted(LEVELS))

    def rows_of_other_layouts(self, lines: Text) -> Rows:
        """Returns the lines that fit no learned layout, but have a time of day near their start."""
        fits = kernels.fit_app_lines(lines.data, lines.spans, self._program)
        return kernels.rows_with(fits, Fit.HAS_CLOCK)

    def is_uncoloured(self, field: str) -> bool:
        """Returns True for the log's own fields."""
        return bool(_own_name(field))

    def read_time_as_in_text(self) -> None:
        """Has each line that starts with a timestamp counted at that time, as in plain text."""
        self._has_time_first, self._rule.takes_later_parts = True, False

    def field_specs(self) -> dict[str, FieldSpec]:
        """Returns the types of the time and the level."""
        forms = {_time_format(line, head.time) for line, head in self._heads.lines}
        time = FieldSpec(FieldType.TIME, time_format=forms.pop() if len(forms) == 1 else None)
        return {"time": time, "level": FieldSpec(FieldType.LEVEL)}

    def by_name(self, field: str) -> tuple[str, Locator]:
        """Accepts any name."""
        return self._pairs.by_name(field)

    def heading(self) -> Heading:
        """Returns a heading that leaves the format to be detected again."""
        return Heading("text", None)

    def is_record(self, line: bytes) -> bool:
        """Returns whether the line starts a record."""
        return bool(self._rule.first_rows(Text.of([line])))

    def time_field(self, records: list[bytes]) -> str | None:
        """Returns the field `time`, unless the time is read as in plain text."""
        return None if self._has_time_first else "time"

    def record_extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that extracts the log's own fields, words and pairs."""
        own = {field: name for field in fields if (name := _own_name(field))}
        words = [field for field in fields if field_number(field) is not None]
        # Where the layout has no logger or thread, or a record no trace, a pair may give one.
        pairs = {
            field: field.removeprefix(_IN_MESSAGE)
            for field in fields
            if field not in words and own.get(field) not in ("time", "level", "message")
            if own.get(field) not in set(self.columns) - {"exception"}
        }
        extract_words = super().record_extractor(words)
        extract_pairs = self._pairs.record_extractor(list(dict.fromkeys(pairs.values())))
        needed, keys = list(dict.fromkeys(own.values())), list(pairs.values())

        def extract_inner(records: Text) -> dict[str, Text]:
            values = extract_pairs(first_lines_of(records))
            if any(each.missing_rows() for each in values.values()):
                messages = self._own_fields(records, ["message"])["message"]
                fill_missing(values, extract_pairs(messages))
            return values

        def extract(records: Text) -> dict[str, Text]:
            parts = self._own_fields(records, needed)
            found = {field: parts[name] for field, name in own.items()}
            lines = first_lines_of(records) if words else records
            if pairs:
                values = extract_in_rows(extract_inner, records, _rows_that_may_have(keys, records))
                fill_missing(found, {field: values[name] for field, name in pairs.items()})
            for name in set(self.may_hide_pairs) & set(own.values()):
                found[_HIDDEN + name] = self._pairs_named(name, records)
            return found | extract_words(lines)

        return extract

    def _pairs_named(self, name: str, records: Text) -> Text:
        """Returns a pair of the first lines, quickly if few records have it."""
        rows = kernels.rows_containing(
            records.data, records.spans, *laid_out([f"{name}=".encode()])
        )
        if not rows:
            return Text.all_missing(len(records))
        lines = first_lines_of(records.take(rows))
        return self._pairs.record_extractor([name])(lines)[name].spread(rows, len(records))

    def doubts(
        self, fields: Sequence[str], extracted: Callable[[str], Text]
    ) -> Iterator[tuple[Rows, str]]:
        """Yields the records with a pair that a field of the log hides."""
        for name in sorted(set(self.may_hide_pairs) & set(map(_own_name, fields))):
            pairs = extracted(_HIDDEN + name)
            if rows := kernels.other_rows(pairs.missing_rows(), len(pairs)):
                yield rows, f"there are also {hidden_pairs(name)}"

    def _own_fields(self, records: Text, names: list[str]) -> dict[str, Text]:
        """Extracts some of `NAMES`: by the kernel, and in Python where no learned layout fits."""
        numbers = {name: NAMES.index(name) for name in names if name != "exception"}
        found = {}
        if numbers:
            wanted = numbers | {"level": Field.LEVEL}
            found = extract_with("extract_app", records, wanted, self._program)
            if rows := self._unusual_rows(records, found["level"].missing_rows()):
                alone = list(map(_fields_alone, records.take(rows).values()))
                for name in numbers:
                    values = Text.of([each.get(name, b"") for each in alone])
                    found[name] = found[name].replaced(rows, values)
        if "exception" in names:
            from streamcli.formats.app.traces import exceptions_in

            found["exception"] = exceptions_in(records)
        return found

    def _unusual_rows(self, records: Text, without_level: Rows) -> Rows:
        """Returns the records that fit no layout, or may have their level in a second line."""
        if not without_level:
            return without_level
        some = records.take(without_level)
        lines = extract_with("extract_app", some, {"": Field.LINE}, self._program)[""]
        longer = kernels.rows_containing(some.data, some.spans, *laid_out([b"\n"]))
        values = zip(uint32s(longer), some.take(longer).values(), strict=True)
        of_java = rows_of(row for row, record in values if re.match(_TWO_LINES, record))
        return picked(without_level, union([lines.missing_rows(), of_java], len(some)))

    def find_fields(self, records: Text) -> dict[str, FoundField]:
        """Returns the log's fields, and those inside these records' messages."""
        inner = self._pairs.find_fields(self._own_fields(records, ["message"])["message"])
        named = {_IN_MESSAGE * self._has_column(name) + name: inner[name] for name in inner}
        return merge_found(self._found_columns, named)


def stated_app_layout(name: str, lines: Sequence[bytes], read_options: ReadOptions) -> AppLog:
    """Returns the layout for --format app. With -z, each record says itself where it ends."""
    if not read_options.zero_terminated:
        return AppLog(name, heads_in(lines))
    layout = AppLog(name, heads_in([record.partition(b"\n")[0] for record in lines]))
    layout.multiline = None
    return layout


def hidden_pairs(name: str) -> str:
    """Returns the end of a message about pairs that have the name of one of the log's fields."""
    return (
        f"pairs named {name!r}, but {name!r} is read as the log's own field: "
        f"for the pairs, name message.{name}"
    )


def _rows_that_may_have(keys: list[str], records: Text) -> Rows:
    """Returns the records in which to look for these pairs or members.

    Hardly any has one named `exception`, so that is worth a search for what it would take.
    """
    if keys != ["exception"]:
        return all_rows(len(records))
    signs = laid_out([b"n=", b"N=", b'"=', b"{"])
    return kernels.rows_containing(records.data, records.spans, *signs)


def _own_name(field: str) -> str:
    """Returns the one of `NAMES` that a field means, or an empty text."""
    number = column_number(NAMES, field)
    return "" if number is None else NAMES[number]


def _time_format(line: bytes, time: bytes) -> str | None:
    """Returns the format of a line's timestamp, if the line is glog's or logcat's."""
    if not re.match(rb"[IWEF]\d|\S+ \S+ +(?:\d+ +\d+ )?[VDIWEF][ /]", line):
        return None
    return next((form for shape, form in _TIME_FORMATS.items() if re.fullmatch(shape, time)), None)


def _fields_alone(record: bytes) -> dict[str, bytes]:
    """Returns the fields of a record that the learned layouts do not give."""
    if java := re.match(_TWO_LINES, record):
        return dict(zip(("time", "logger", "level", "message"), java.groups(), strict=True))
    line = record.partition(b"\n")[0].removesuffix(b"\r")
    if is_of_known_logger(line) and (python := re.match(rb"([A-Z]+):([\w.]+):(.*)", line)):
        return dict(zip(("level", "logger", "message"), python.groups(), strict=True))
    if not (head := head_of(line) or undated_head_of(line)):
        return {}
    message = re.sub(rb"^[ \t\])>]*(?:[:|]|-+ )?", b"", line[head.end :]).strip(b" \t")
    return {"time": head.time, "level": head.level, "message": message}
