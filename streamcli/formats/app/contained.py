"""An application log behind the prefix that a container's runtime puts before each line."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, reduce
from itertools import islice

from streamcli import kernels
from streamcli.columns.rows import Rows, first_row, picked, row_count, rows_of, union
from streamcli.columns.text import Text
from streamcli.formats.app.layout import NAMES, AppLog
from streamcli.formats.app.services import Services
from streamcli.formats.app.traces import is_of_trace
from streamcli.formats.colours import uncoloured
from streamcli.formats.containers import Container
from streamcli.formats.fields import ANY_TIME, TIME_NAMES, normalized_name
from streamcli.formats.first_lines import MOST_SEARCHED
from streamcli.formats.layout import Extractor, Layout, Locator, extract_in_rows, fill_missing
from streamcli.formats.multiline import Multiline, first_lines_of
from streamcli.formats.readings import differing_rows
from streamcli.formats.schema import FieldSpec, FoundField, merge_found
from streamcli.kernels.buffers import laid_out, uint32s
from streamcli.kernels.line_kinds import LineKind
from streamcli.matching.searching import regex_for

# The service of `docker compose logs` or the pod of `kubectl logs --prefix`, and the runtime's
# timestamp. One that has fewer than nine decimals is the application's own.
_PREFIXED = r"(?s)^(?:([\w.@-]+ +\||\[\S+\]) ?)?(?:[0-9]{4}-\S+\.[0-9]{9}\S* ?)?(.*)"
_RECORDS = "\0records"  # the column from which the doubts are found
_APART = (
    "lines of another stream or service interrupt a stack trace or a split line, "
    "so its parts are read as separate records"
)


def sources_and_texts(log: Layout, lines: Text) -> tuple[Text, Text]:
    """Returns the stream or service of each line, and the text that the application wrote."""
    lines = uncoloured(lines)
    if isinstance(log, Container):
        found = log.record_extractor(["stream", "message"])(lines)
        return found["stream"], found["message"]
    rows, groups = regex_for(_PREFIXED, (1, 2)).extract(lines)
    return groups.every(2, 0).spread(rows, len(lines)), groups.every(2, 1).spread(rows, len(lines))


class ContainedRecords(Multiline):
    """A line goes on with the line before it if it is from the same source and starts no record.

    A line that has a pair with one of the `keys` starts a record too.
    """

    def __init__(
        self, log: Layout, app: AppLog, services: Services | None, keys: Sequence[str] = ()
    ) -> None:
        assert app.multiline
        self._log, self._of_app, self._services = log, app.multiline, services
        self._with_pairs = "|".join([r"^[\w.]+=", *(f"(?i:{re.escape(key)})=" for key in keys)])

    def first_rows(self, lines: Text) -> Rows:
        """Returns the lines that have a head, have a format of their own, or change the source."""
        if not (count := len(lines)):
            return b""
        sources, texts = sources_and_texts(self._log, lines)
        kinds = kernels.classify_lines(texts.data, texts.spans)
        own = [
            self._services.first_rows(sources, texts)
            if self._services
            else self._of_app.first_rows(texts),
            kernels.other_rows(kernels.rows_with(kinds, LineKind.OTHER), count),
            regex_for(self._with_pairs, ()).matching_rows(texts),
        ]
        starts = union(own, count)
        if isinstance(self._log, Container) and (pieces := self._log.unfinished_rows(lines)):
            later_pieces = {row + 1 for row in uint32s(pieces)}
            starts = rows_of(row for row in uint32s(starts) if row not in later_pieces)
        changes = differing_rows(sources.part(0, count - 1), sources.part(1, count))
        after_first = kernels.other_rows(rows_of([0]), count)
        return union([rows_of([0]), starts, picked(after_first, changes)], count)

    def searched_text(self, records: Text) -> Text:
        """Returns the records with the pieces of each split line joined."""
        if not isinstance(self._log, Container):
            return records
        rows, lines, _ = _lines_of_longer(records)
        if not self._log.unfinished_rows(lines):
            return records
        joined = [_with_pieces_joined(self._log, each) for each in records.take(rows).values()]
        return records.replaced(rows, Text.of(joined))


class ContainedAppLog(Layout):
    """A container's log whose lines are joined into the records of the application in it.

    The container's own fields keep their meaning, and are those of a record's first line.
    `app_fields` maps each field that the application's layout gives to its name there.
    `first_lines` show the layouts of the services, and the field in which they have their times.

    Attributes:
        is_expected: Whether the first lines show an application log. If not, its fields only stand
            in where a message has no pair or member of that name.
    """

    is_closed = False
    rare_field = "exception"
    may_have_colours = True
    is_expected = True

    def __init__(
        self, log: Layout, app: AppLog, app_fields: dict[str, str], first_lines: Text
    ) -> None:
        super().__init__(log.name)
        self._log, self._app, self._app_fields = log, app, app_fields
        self._first_lines = first_lines
        # Both streams of a container come from one application.
        has_services = not isinstance(log, Container)
        self._services = (
            Services(app, *sources_and_texts(log, first_lines)) if has_services else None
        )
        self.format, self.required_field = log.format, log.required_field
        self.is_checked, self.is_divisible = log.is_checked, log.is_divisible
        self.multiline = ContainedRecords(log, app, self._services)
        apps = self._services.apps.values() if self._services and app_fields else ()
        known = {name for each in (app, *apps) for name in each.columns}
        shown = [field for field, name in app_fields.items() if field == name and name in known]
        self.columns = (*log.columns, *shown)

    def read_as_unexpected(self, names: Sequence[str]) -> None:
        """Keeps what a query for these fields gets from the container's log, and only adds to it.

        So each line stays a record, unless stack traces are asked for.
        """
        self.is_expected, self.columns = False, self._log.columns
        has_traces = "exception" in names
        self.multiline = (
            ContainedRecords(self._log, self._app, self._services, names) if has_traces else None
        )

    def field_specs(self) -> dict[str, FieldSpec]:
        """Returns the types of the container's fields and of the application's."""
        specs = self._app.field_specs()
        own = {field: specs[name] for field, name in self._app_fields.items() if name in specs}
        return self._log.field_specs() | (own if self.is_expected else {})

    def by_name(self, field: str) -> tuple[str, Locator]:
        """Accepts any name."""
        return self._app.by_name(field)

    def time_field(self, records: list[bytes]) -> str | None:
        """Returns `time`, or any name of a time if each service may have its own."""
        return ANY_TIME if self._services else "time"

    @cached_property
    def _time_of_messages(self) -> list[str]:
        """The fields in which messages may have their time. That of the first lines comes first."""
        lines = self._first_lines.values()[:MOST_SEARCHED]
        has_any = self._log.time_field(lines)
        found = (self._log.time_field([line]) for line in lines if has_any)
        return [next(filter(None, found), "time"), "message.time", *TIME_NAMES]

    def extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that also finds the time of each record, wherever that has it."""
        if ANY_TIME not in fields:
            return super().extractor(fields)
        usual, *others = dict.fromkeys(name for name in self._time_of_messages if name != "time")
        named = ["time" if field == ANY_TIME else field for field in fields]
        extract_named = super().extractor(list(dict.fromkeys(named)))
        fallbacks = [self._log.extractor(names) for names in ([usual], others)]

        def extract(records: Text) -> dict[str, Text]:
            found = extract_named(records)
            times = found["time"]
            for fallback in fallbacks:
                if rows := times.missing_rows():
                    lines = first_lines_of(records)
                    times = reduce(
                        Text.or_else, extract_in_rows(fallback, lines, rows).values(), times
                    )
            return found | {ANY_TIME: times}

        return extract

    def damage(self, record: bytes) -> str:
        """Returns why the record's first line does not fit the container's format, if so."""
        return self._log.damage(record.partition(b"\n")[0])

    def record_extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that prefers the application's fields to pairs of the same name."""
        names = {field: self._app_fields.get(normalized_name(field)) for field in fields}
        of_app = {field: name for field, name in names.items() if name}
        times = [field for field in fields if normalized_name(field) == "time"]
        needed = list(dict.fromkeys(of_app.values()))
        extract_app, extract_time = self._app_extractor(needed), self._app_extractor(["time"])
        extract_log = self._log.record_extractor(fields)

        def extract(records: Text) -> dict[str, Text]:
            found = extract_log(first_lines_of(records) if self.multiline else records)
            if of_app and self.is_expected:
                inner = extract_app(records)
                found |= {
                    field: inner[name].or_else(found[field]) for field, name in of_app.items()
                }
            elif rows := union([found[field].missing_rows() for field in of_app], len(records)):
                inner = extract_in_rows(extract_app, records, rows)
                fill_missing(found, {field: inner[name] for field, name in of_app.items()})
            for field in times:
                if rows := found[field].missing_rows():
                    own = extract_in_rows(extract_time, records, rows)["time"]
                    found[field] = found[field].or_else(own)
            return found | {_RECORDS: records}

        return extract

    def _app_extractor(self, names: list[str]) -> Extractor:
        """Returns a function that extracts fields of the application from whole records."""
        extract_services = self._services.extractor(names) if self._services else None
        extract_one = self._app.record_extractor(names)
        assert self._app.multiline
        uses_later_lines = not all(map(self._app.multiline.is_in_first_line, names))

        def extract(records: Text) -> dict[str, Text]:
            sources, texts = sources_and_texts(self._log, first_lines_of(records))
            texts = self._whole_texts(records, texts) if uses_later_lines else texts
            return extract_services(sources, texts) if extract_services else extract_one(texts)

        return extract

    def _whole_texts(self, records: Text, first_texts: Text) -> Text:
        """Returns the records without the prefix of any of their lines."""
        rows, lines, counts = _lines_of_longer(records)
        texts = iter(sources_and_texts(self._log, lines)[1].values())
        joined = [b"\n".join(islice(texts, count)) for count in counts]
        return first_texts.replaced(rows, Text.of(joined))

    def doubts(
        self, fields: Sequence[str], extracted: Callable[[str], Text]
    ) -> Iterator[tuple[Rows, str]]:
        """Yields the records that start within a stack trace, or whose first line is unfinished."""
        if not (self.multiline and any(fields)):
            return
        lines = first_lines_of(extracted(_RECORDS))
        doubtful = [self._log.unfinished_rows(lines)] if isinstance(self._log, Container) else []
        if "exception" in map(normalized_name, fields):
            texts = sources_and_texts(self._log, lines)[1]
            assert self._app.multiline
            headless = kernels.other_rows(self._app.multiline.first_rows(texts), len(texts))
            values = zip(uint32s(headless), texts.take(headless).values(), strict=True)
            doubtful.append(rows_of(row for row, text in values if _is_in_trace(text)))
        if row_count(rows := union(doubtful, len(lines))):
            yield rows, _APART

    def find_fields(self, records: Text) -> dict[str, FoundField]:
        """Returns the container's fields, the application's, and those inside the messages."""
        lines, late = first_lines_of(records), {}
        names = [name for name in self._app_fields if name in NAMES and name not in self.columns]
        values = self._app_extractor(names)(records) if names and self._services else {}
        for name, text in values.items():
            if rows := kernels.other_rows(text.missing_rows(), len(text)):
                late[name] = FoundField(first_row(rows))
        return merge_found(self._found_columns, late, self._log.find_fields(lines))


def _is_in_trace(text: bytes) -> bool:
    return text.lstrip().startswith((b"at ", b'File "')) or is_of_trace(text)


def _lines_of_longer(records: Text) -> tuple[Rows, Text, list[int]]:
    """Returns the records that have several lines, all of their lines, and how many each has."""
    rows = kernels.rows_containing(records.data, records.spans, *laid_out([b"\n"]))
    parts = [_lines_of(record) for record in records.take(rows).values()]
    return rows, Text.of([line for lines in parts for line in lines]), list(map(len, parts))


def _lines_of(record: bytes) -> list[bytes]:
    return record.replace(b"\r\n", b"\n").split(b"\n")


def _with_pieces_joined(log: Container, record: bytes) -> bytes:
    lines, joined, start = _lines_of(record), [], 0
    unfinished = set(uint32s(log.unfinished_rows(Text.of(lines))))
    for end in range(1, len(lines) + 1):
        if end - 1 not in unfinished or end == len(lines):
            joined.append(log.join(lines[start:end]) if end - start > 1 else lines[start])
            start = end
    return b"\n".join(joined)
