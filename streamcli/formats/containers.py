"""The logs of containers, whose runtimes split a long line into several."""

from __future__ import annotations

import re
from collections.abc import Sequence

from streamcli import kernels
from streamcli.columns.rows import Rows, picked, rows_of
from streamcli.columns.text import Text
from streamcli.formats.definitions import Definition
from streamcli.formats.derived import derivations
from streamcli.formats.fields import bytes_of, field_number
from streamcli.formats.jsonl import JsonLines
from streamcli.formats.layout import Extractor, extract_with, fill_missing
from streamcli.formats.messages import MessageLog
from streamcli.formats.schema import FoundField, merge_found, parse_specs
from streamcli.formats.splitting import RecordWarning, Split
from streamcli.formats.templates import Template
from streamcli.kernels.buffers import uint32s
from streamcli.sources.read_options import ReadOptions

_JSON_LINE = rb'(?s)(\{"log":")(.*)(","stream":"\w+".*)'
# Log shippers add members, and drop the line end that tells a whole line from a piece.
_DOCKERS_OWN_END = rb'","stream":"std(?:out|err)"(?:,"attrs":\{.*\})?(?:,"time":"[^"]*")?\}\s*'
_DATE_AND_CLOCK = r"^(?:\S+ +\| |\[\S+\] )?([-0-9]{10} [0-9]+:[-+:.,0-9Z]*[0-9Z]) ?(.*)"
_TYPES = {"time": "time", "log stream message": "text"}


def is_docker_json(line: bytes) -> bool:
    """Returns whether a line is laid out as Docker's json-file driver writes it."""
    return bool(re.match(_JSON_LINE, line))


def _is_written_by_docker(line: bytes) -> bool:
    parts = re.match(_JSON_LINE, line)
    return bool(parts and re.fullmatch(_DOCKERS_OWN_END, parts[3]))


class DockerOutput(MessageLog):
    """The output of `docker compose logs`, or of `kubectl logs --timestamps`."""

    def extract_own(self, records: Text, fields: Sequence[str]) -> dict[str, Text]:
        """Extracts the template's fields, and keeps a date together with the clock after it.

        The template's timestamp ends at a space, but an application's own may have one in it.
        """
        if "time" not in fields and "message" not in fields:
            return super().extract_own(records, fields)
        from streamcli.matching.searching import regex_for

        found = super().extract_own(records, list(dict.fromkeys([*fields, "time", "message"])))
        if dated := regex_for(r"^[-0-9]{10}$", ()).matching_rows(found["time"]):
            rows, parts = regex_for(_DATE_AND_CLOCK, (1, 2)).extract(records.take(dated))
            for at, field in enumerate(("time", "message")):
                found[field] = found[field].replaced(picked(dated, rows), parts.every(2, at))
        return found


class Container(MessageLog):
    """A log in the CRI format, in which the pieces of a split line are joined into one record."""

    is_divisible = False
    has_split_lines = True

    def unfinished_rows(self, records: Text) -> Rows:
        """Returns the lines that are pieces of a longer line, other than its last."""
        return extract_with("extract_words", records, {"": 2}, b" ")[""].rows_equal(b"P")

    def _parts(self, line: bytes) -> tuple[bytes, bytes, bytes, bytes]:
        """Returns a line's stream, the text before its message, the message, and the rest."""
        time, stream, tag, message = [*line.split(b" ", 3), b"", b"", b""][:4]
        return stream, b" ".join([time, stream, tag, b""]), message, b""

    def stream_of(self, line: bytes) -> bytes:
        """Returns the stream that a line was written to, such as `stdout`."""
        return self._parts(line)[0]

    def join(self, pieces: Sequence[bytes]) -> bytes:
        """Returns the last piece, with the messages of all pieces as its message."""
        parts = list(map(self._parts, pieces))
        return b"".join([parts[-1][1], *(part[2] for part in parts), parts[-1][3]])

    def split(
        self, data: bytes, start: int, end: int, read_options: ReadOptions, *, extracts_fields: bool
    ) -> Split:
        """Splits and joins the records, and sets aside the pieces that remain unfinished."""
        split = super().split(data, start, end, read_options, extracts_fields=extracts_fields)
        self._join_pieces(split, is_last=False)
        return split

    def split_unfinished(
        self, text: bytes, read_options: ReadOptions, *, extracts_fields: bool
    ) -> Split:
        """Joins the pieces that are left at the end of the input, with a warning."""
        split = super().split(text, 0, len(text), read_options, extracts_fields=extracts_fields)
        self._join_pieces(split, is_last=True)
        topic = "a line that the container split is never finished"
        split.warnings += (RecordWarning(topic, 0, len(split.records)),)
        return split

    def _join_pieces(self, split: Split, *, is_last: bool) -> None:
        """Joins the pieces of each line, in the place of its last piece."""
        records = split.records
        unfinished = set(uint32s(self.unfinished_rows(records)))
        if not unfinished:
            return
        waiting: dict[bytes, list[int]] = {}
        lines: list[list[int]] = []  # the rows of each line's pieces
        for row in range(min(unfinished), len(records)):
            if row in unfinished:
                waiting.setdefault(self.stream_of(records.value(row)), []).append(row)
            elif waiting and (rows := waiting.pop(self.stream_of(records.value(row)), None)):
                lines.append([*rows, row])
        if is_last:
            lines = sorted([*lines, *waiting.values()], key=lambda rows: rows[-1])
        else:
            split.unfinished_pieces = [
                records.value(row) for rows in waiting.values() for row in rows
            ]
        last_rows = [rows[-1] for rows in lines]
        if lines:
            joined = [self.join(list(map(records.value, rows))) for rows in lines]
            split.records = records.replaced(rows_of(last_rows), Text.of(joined))
        dropped_rows = sorted(unfinished.difference(last_rows))
        split.keep(kernels.other_rows(rows_of(dropped_rows), len(records)))


class _ParsedLines(Text):
    """Lines of JSON, with the members that have been extracted from them already."""

    def __init__(self, lines: Text, members: dict[str, Text]) -> None:
        super().__init__(lines.data, lines.spans)
        self.members = members


class DockerJson(Container):
    """Docker's JSON log. A piece is unfinished if its text lacks the line end."""

    # Every text has an escape, so a block is copied with nearly as much again behind it. That copy
    # must stay below the 4 MB from which malloc takes fresh pages for it.
    largest_block = 2_000_000

    def __init__(self, name: str, first_lines: Sequence[bytes]) -> None:
        own = Template(b"", ("log", "stream", "time"))
        fields = derivations({"message": "log | unended"})
        definition = Definition("docker", own, fields, parse_specs(_TYPES), message="message")
        super().__init__(name, definition, first_lines)
        self._objects = JsonLines("")

    def record_extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that prefers the line's own members to those of its message."""
        extract_inner = super().record_extractor(fields)
        others = [
            f for f in fields if f and field_number(f) is None and f not in self._template_fields
        ]
        if not others:
            return extract_inner
        # The same pass gets what the other fields are made of. No message is needed for `attrs`.
        own = [field for field in fields if field in self._template_fields]
        own += [""] if all(field.startswith("attrs.") for field in others) else ["", "log"]
        extract_members = self._objects.record_extractor(list(dict.fromkeys([*others, *own])))

        def extract(records: Text) -> dict[str, Text]:
            members = extract_members(records)
            found = {field: members[field] for field in others}
            if len(found) < len(fields) or any(text.missing_rows() for text in found.values()):
                fill_missing(found, extract_inner(_ParsedLines(records, members)))
            return found

        return extract

    def find_fields(self, records: Text) -> dict[str, FoundField]:
        """Returns the members of the lines, and the fields of their messages."""
        return merge_found(self._objects.find_fields(records), super().find_fields(records))

    def damage(self, record: bytes) -> str:
        """Returns why the record is not valid JSON, if it is not."""
        return self._objects.damage(record)

    def extract_own(self, records: Text, fields: Sequence[str]) -> dict[str, Text]:
        """Extracts members of the JSON object."""
        if isinstance(records, _ParsedLines) and records.members.keys() >= set(fields):
            return {field: records.members[field] for field in fields}
        return extract_with(
            "extract_json", records, {field: bytes_of(field) for field in fields}, b" "
        )

    def unfinished_rows(self, records: Text) -> Rows:
        """Returns the lines whose text lacks its line end."""
        ending = Text.of([b'\\n","strea'])  # cut to ten bytes, which are faster to search for
        finished = kernels.rows_containing(records.data, records.spans, ending.data, ending.spans)
        others = uint32s(kernels.other_rows(finished, len(records)))
        return rows_of(row for row in others if _is_written_by_docker(records.value(row)))

    def _parts(self, line: bytes) -> tuple[bytes, bytes, bytes, bytes]:
        if not (parts := re.match(_JSON_LINE, line)):
            return b"", b"", line, b""
        return parts[3].split(b'"')[4], parts[1], parts[2], parts[3]
