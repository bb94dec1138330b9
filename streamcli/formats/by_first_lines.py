"""Tells the format of an input from its first lines.

The lines alone show whether the input is a log, and which. The fields that a query names then
matter in two ways only. They identify a header or a line of pairs above the log's first line, and
they say whether the lines of an application log are to be joined into records.
"""

import re
from itertools import islice

from streamcli.columns.text import Text
from streamcli.formats.access import looks_like_access_log
from streamcli.formats.fields import RequestedFields, is_among
from streamcli.formats.first_lines import (
    LOOKED_AT,
    MOST_SEARCHED,
    arrivals,
    arrived_records,
    first_records,
    whole_lines,
)
from streamcli.formats.jsonl import looks_like_json
from streamcli.formats.layout import Layout
from streamcli.formats.lines import json_or_access_layout, log_layout
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions

_TABLES = ("csv", "tsv")
_READ_AMONG_PAIRS = ("jsonl", "access", "haproxy")  # MixedLines has all the fields of these
_ONLY_OF_APP = ("level", "logger", "thread", "exception", "message.time", "message.message")
_LEAST_AFTER_BANNER = 10  # with fewer lines after it, other text is no banner but the input


def by_first_lines(
    content: Content, read_options: ReadOptions, requested: RequestedFields
) -> str | Layout:
    """Returns the format of an input that nothing else tells, by name or as a layout.

    It decides as soon as the lines that have arrived allow, so that a slow pipe is not held up.
    """
    return _Detector(content, read_options, requested).detect()


def with_app_fields(
    log: Layout, content: Content, read_options: ReadOptions, requested: RequestedFields
) -> Layout:
    """Returns a log, or the application log in its messages if the query needs fields of that."""
    is_named = any(is_among(_ONLY_OF_APP, name) for name in requested.names)
    is_container = log.format in ("cri", "docker")
    is_wanted = (is_container and (is_named or requested.everything)) or (
        log.format == "syslog" and is_named
    )
    # Only Compose's prefix may lack a time. A log with split lines is the runtime's own file.
    needs_time = requested.time or any(is_among(("time",), name) for name in requested.names)
    has_services = log.format == "docker" and not log.has_split_lines
    may_lack_time = needs_time and has_services
    if not (is_wanted or may_lack_time) or read_options.zero_terminated:
        return log
    from streamcli.formats.app import detection

    next(first_records(content), None)  # the layout is learned from at least one line
    lines = whole_lines(content, read_options)
    found = None
    if is_wanted and is_container:
        found = detection.contained_app_layout(log, lines, requested)
    if not found and is_wanted and log.format != "cri" and not log.is_checked:
        found = detection.app_layout_for_levels(log, lines, requested)
    if not found and (may_lack_time or (is_named and has_services)):
        found = detection.layout_for_any_service(log, lines, requested)
    return found or log


class _Detector:
    """Judges the first lines of one input, each of them once, as they arrive."""

    def __init__(
        self, content: Content, read_options: ReadOptions, requested: RequestedFields
    ) -> None:
        self._content, self._read_options, self._requested = content, read_options, requested
        self._name = content.source.name
        self._lines: list[bytes] = []
        self._outvoted: dict[str, Layout] = {}  # the logs that most of the lines do not fit

    def detect(self) -> str | Layout:
        """Returns the format, by name or as a layout."""
        for lines in arrivals(self._content, self._read_options):
            new = range(len(self._lines), min(len(lines), MOST_SEARCHED))
            self._lines = lines
            if found := self._judge(new):
                return self._mixed_lines() if found == "logfmt" else found
        return self._last_resort()

    def _judge(self, numbers: range) -> str | Layout | None:
        """Returns the format that some newly arrived lines tell, if they tell one."""
        if numbers.start == 0 and (first := self._told_by_line(0)) in _TABLES:
            return first
        log, log_at = self._first_log(numbers)
        told, told_at = self._first_told(range(numbers.start, log_at))
        if log and not told and (table := self._table_below_title(log, log_at)):
            return table
        # A header ends the search, but the lines of an application log may well have pairs.
        app_before = told_at if told in _TABLES else log_at
        if app := self._app_log(range(numbers.start, app_before)):
            return app
        if not log or (told and not (told == "logfmt" and self._outweighs_pairs(log, log_at))):
            return told
        return with_app_fields(log, self._content, self._read_options, self._requested)

    def _first_log(self, numbers: range) -> tuple[Layout | None, int]:
        """Returns the first log that a line shows and most lines fit, and that line's number."""
        for number in numbers:
            line = self._lines[number].strip()
            lines = [line, *self._lines[number + 1 : MOST_SEARCHED]]
            log = json_or_access_layout(self._name, lines)
            if not log and not _starts_with_pair(line):
                log = log_layout(self._name, lines)
            if log and log.format not in self._outvoted:
                if self._fits_most(log, number):
                    return log, number
                self._outvoted[log.format] = log
        return None, numbers.stop

    def _fits_most(self, log: Layout, number: int) -> bool:
        """Returns whether most lines fit a log, of which line `number` is the first to show it.

        The lines before that one may be a banner, and do not count. Only `profile` can afford to
        wait and see whether they are rather most of the input.
        """
        from streamcli.formats.majority import fits_most

        lines, enough = self._lines, number + _LEAST_AFTER_BANNER
        if self._requested.everything and number > 0 and len(lines) < enough:
            next(islice(first_records(self._content), enough, None), None)
            lines = max(lines, arrived_records(self._content, self._read_options), key=len)
            number = 0 if len(lines) < enough else number
        return fits_most(log, lines[number:])

    def _first_told(self, numbers: range) -> tuple[str | None, int]:
        """Returns the format of the first line that has the needed fields, and its number."""
        for number in numbers:
            if told := self._told_by_line(number):
                return told, number
            goes_by_looks = number == LOOKED_AT - 1 and not self._requested.names
            if goes_by_looks and (looks := self._by_looks()) != "text":
                return looks, number
        return None, numbers.stop

    def _told_by_line(self, number: int) -> str | None:
        """Returns the format in which a line has the needed fields: a table, pairs or text."""
        line = self._lines[number].strip()
        if looks_like_json(line) or looks_like_access_log(line):
            return None
        from streamcli.formats.table_or_pairs import told_by_fields

        return told_by_fields(line, self._read_options, self._requested)

    def _by_looks(self) -> str:
        from streamcli.formats.table_or_pairs import by_looks

        return by_looks(self._content, self._read_options)

    def _table_below_title(self, log: Layout, number: int) -> str | None:
        """Returns a table if a line that fits a log is rather its header, or a title above that."""
        if log.format in ("jsonl", "access"):
            return None
        has_names = all(is_among(log.columns, name) for name in self._requested.names)
        for row in range(number, min(number + (1 if has_names else LOOKED_AT), len(self._lines))):
            told = self._told_by_line(row)
            if told in _TABLES and (row == number or not log.is_record(self._lines[row])):
                return told
        return None

    def _outweighs_pairs(self, log: Layout, number: int) -> bool:
        """Returns whether to read a log although a line above it has a named field as a pair."""
        is_most = 2 * number <= len(self._lines)
        has_fields = all(map(log.may_have, self._requested.names))
        return is_most and has_fields and log.format not in _READ_AMONG_PAIRS

    def _app_log(self, numbers: range) -> Layout | None:
        """Returns an application log that starts in one of these lines, if it is of use."""
        options, lines = self._read_options, self._lines
        if options.header or options.delimiter is not None or options.zero_terminated:
            return None
        if not (candidates := [each for each in numbers if not _starts_with_pair(lines[each])]):
            return None
        from streamcli.formats.app.heads import has_head

        first = next((each for each in candidates if has_head(lines[each].strip())), None)
        may_have_header = first and re.search(rb"[,;\t|]", lines[0])
        if first is None or (may_have_header and self._by_looks() in _TABLES):
            return None
        from streamcli.formats.app.detection import app_layout

        return app_layout(self._name, whole_lines(self._content, options), self._requested)

    def _last_resort(self) -> str | Layout:
        """Returns the format of an input whose first lines are no log and lack the fields."""
        if self._outvoted and not self._requested.everything:
            mixed = self._mixed_lines()
            mixed.note = _note_on_outvoted(list(self._outvoted.values()), self._requested.names)
            return mixed
        from streamcli.formats.table_or_pairs import likeliest_format

        lines = self._lines[:MOST_SEARCHED]
        found = likeliest_format(lines, self._content, self._read_options, self._requested)
        if found != "logfmt":
            return found
        mixed = self._mixed_lines()
        mixed.note = _note_on_late_log(self._name, self._lines, self._requested.names)
        return mixed

    def _mixed_lines(self) -> Layout:
        from streamcli.formats.mixed import MixedLines

        return MixedLines(self._name, Text.of(self._lines[:MOST_SEARCHED]))


def _starts_with_pair(line: bytes) -> bool:
    """Returns whether a line starts with key=value, which among logs only auditd's lines do."""
    return b"=" in line.split(None, 1)[0] and b" msg=audit(" not in line


def _note_on_late_log(name: str, lines: list[bytes], names: list[str]) -> str:
    """Names a log that starts below the lines that were searched, if it has a named field.

    `docker compose up --build`, for one, prints hundreds of lines before those of its services.
    """
    from streamcli.formats.majority import fits_most

    for number in range(MOST_SEARCHED, len(lines) - _LEAST_AFTER_BANNER, _LEAST_AFTER_BANNER):
        log = log_layout(name, lines[number:]) if names else None
        if log and fits_most(log, lines[number:]):
            known = (*log.columns, *(_ONLY_OF_APP if log.format in ("cri", "docker") else ()))
            if not any(is_among(known, each) for each in names):
                return ""
            return (
                f"{name} has lines in the format {log.format}, but not among its first "
                f"{MOST_SEARCHED}: to read those, give --format {log.format}"
            )
    return ""


def _note_on_outvoted(layouts: list[Layout], names: list[str]) -> str:
    """Names a log that only a few lines are in, if it has a field that is asked for."""
    for layout in layouts:
        if layout.format != "access" and any(is_among(layout.columns, name) for name in names):
            return (
                f"{layout.name} has lines in the format {layout.format} among others: "
                f"to read those, give --format {layout.format}"
            )
    return ""
