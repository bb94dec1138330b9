"""An application log behind the prefix that a container's runtime puts before each line."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import islice

from streamcli import kernels
from streamcli.columns.rows import Rows, picked, row_count, rows_of, union
from streamcli.columns.text import Text
from streamcli.formats.app.layout import AppLog
from streamcli.formats.app.learning import heads_in
from streamcli.formats.app.traces import is_of_trace
from streamcli.formats.colours import uncoloured
from streamcli.formats.containers import Container
from streamcli.formats.fields import normalized_name
from streamcli.formats.layout import Extractor, Layout, Locator, fill_missing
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
_ENOUGH_HEADS = 5  # with fewer, the lines of all services together are the better guide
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


def apps_of_services(log: Layout, lines: Text) -> dict[bytes, AppLog]:
    """Learns a layout for each of several services, and returns them by the start of their source.

    Two services may begin their lines alike, and still have the logger in different places.
    """
    if isinstance(log, Container):  # both of its streams come from one application
        return {}
    by_service: dict[bytes, list[bytes]] = {}
    sources, texts = sources_and_texts(log, lines)
    for source, text in zip(sources.values(), texts.values(), strict=True):
        if source and text:
            # Compose widens the padding after a name when a longer name appears.
            by_service.setdefault(b"".join(source.partition(b" ")[:2]), []).append(text)
    if len(by_service) < 2:
        return {}
    heads = {service: heads_in(its_lines) for service, its_lines in by_service.items()}
    return {
        service: AppLog(log.name, its_heads)
        for service, its_heads in heads.items()
        if its_heads.has_levels and len(its_heads.lines) >= _ENOUGH_HEADS
    }


class ContainedRecords(Multiline):
    """A line goes on with the line before it if it is from the same source and starts no record."""

    def __init__(self, log: Layout, app: AppLog) -> None:
        assert app.multiline
        self._log, self._of_app = log, app.multiline

    def first_rows(self, lines: Text) -> Rows:
        """Returns the lines that have a head, have a format of their own, or change the source."""
        if not (count := len(lines)):
            return b""
        sources, texts = sources_and_texts(self._log, lines)
        kinds = kernels.classify_lines(texts.data, texts.spans)
        own = [
            self._of_app.first_rows(texts),
            kernels.other_rows(kernels.rows_with(kinds, LineKind.OTHER), count),
            regex_for(r"^[\w.]+=", ()).matching_rows(texts),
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
    `services` has the layouts that replace `app` for the records of some services.
    """

    is_closed = False
    rare_field = "exception"
    may_have_colours = True

    def __init__(
        self, log: Layout, app: AppLog, app_fields: dict[str, str], services: dict[bytes, AppLog]
    ) -> None:
        super().__init__(log.name)
        self._log, self._app, self._app_fields = log, app, app_fields
        self._services = services
        self.format, self.required_field = log.format, log.required_field
        self.is_checked, self.is_divisible = log.is_checked, log.is_divisible
        self.multiline = ContainedRecords(log, app)
        known = {name for each in (app, *services.values()) for name in each.columns}
        shown = [field for field, name in app_fields.items() if field == name and name in known]
        self.columns = (*log.columns, *shown)

    def field_specs(self) -> dict[str, FieldSpec]:
        """Returns the types of the container's fields and of the application's."""
        specs = self._app.field_specs()
        own = {field: specs[name] for field, name in self._app_fields.items() if name in specs}
        return self._log.field_specs() | own

    def by_name(self, field: str) -> tuple[str, Locator]:
        """Accepts any name."""
        return self._app.by_name(field)

    def time_field(self, records: list[bytes]) -> str | None:
        """Returns `time`, which is the application's where the prefix has none."""
        return "time"

    def damage(self, record: bytes) -> str:
        """Returns why the record's first line does not fit the container's format, if so."""
        return self._log.damage(record.partition(b"\n")[0])

    def record_extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that prefers the application's fields to pairs of the same name."""
        names = {field: self._app_fields.get(normalized_name(field)) for field in fields}
        of_app = {field: name for field, name in names.items() if name}
        times = [field for field in fields if normalized_name(field) == "time"]
        needed = list(dict.fromkeys([*of_app.values(), *(["time"] if times else [])]))
        extract_app = self._app_extractor(needed)
        extract_log = self._log.record_extractor(fields)
        assert self._app.multiline
        uses_later_lines = not all(map(self._app.multiline.is_in_first_line, needed))

        def extract(records: Text) -> dict[str, Text]:
            first_lines = first_lines_of(records)
            sources, texts = sources_and_texts(self._log, first_lines)
            texts = self._whole_texts(records, texts) if uses_later_lines else texts
            inner = extract_app(sources, texts)
            found = {field: inner[name] for field, name in of_app.items()}
            fill_missing(found, extract_log(first_lines))
            for field in times:
                found[field] = found[field].or_else(inner["time"])
            return found | {_RECORDS: records}

        return extract

    def _app_extractor(self, names: list[str]) -> Callable[[Text, Text], dict[str, Text]]:
        """Returns a function of sources and texts that reads each text by its service's layout."""
        extract_others = self._app.record_extractor(names)
        extractors = {start: app.record_extractor(names) for start, app in self._services.items()}

        def extract(sources: Text, texts: Text) -> dict[str, Text]:
            if not extractors:
                return extract_others(texts)
            count = len(texts)
            parts = [(sources.rows_starting(start), each) for start, each in extractors.items()]
            others = kernels.other_rows(union([rows for rows, _ in parts], count), count)
            found = dict.fromkeys(names, Text.all_missing(count))
            for rows, extract_part in [*parts, (others, extract_others)]:
                if rows:
                    values = extract_part(texts.take(rows))
                    found = {name: found[name].replaced(rows, values[name]) for name in names}
            return found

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
        if not any(fields):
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
        return merge_found(self._found_columns, self._log.find_fields(first_lines_of(records)))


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
