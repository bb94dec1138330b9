"""JSON Lines, with fields as dotted paths."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.formats.fields import bytes_of
from streamcli.formats.layout import Extractor, Layout, Locator
from streamcli.formats.schema import FoundField, merge_found
from streamcli.formats.splitting import Split
from streamcli.kernels import fallback
from streamcli.kernels.buffers import uint32s
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions

_MOST_OUTLINES = 1000  # the most for which the paths are remembered


def looks_like_json(line: bytes) -> bool:
    """Returns whether a line starts as a JSON object does, or an array of objects."""
    return bool(re.fullmatch(rb'\{\s*(?:["}].*)?|\[\s*(?:\{.*)?', line, re.DOTALL))


class JsonLines(Layout):
    """A JSON value on each line."""

    format = "jsonl"
    has_open_fields = True
    is_closed = False
    required_field = ""  # the path of the whole record

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self._paths_by_outline: dict[bytes, list[tuple[str, bool]]] = {}

    def locate(self, field: str) -> tuple[str, Locator]:
        """Takes any field for a dotted path, in which a number is an index."""
        return "extract_json", bytes_of(field)

    def numbers_with_commas(self, records: Text, field: str) -> Text:
        """Extracts the field with commas in its JSON numbers, to match the strings beside them."""
        wanted = (bytes_of(field),)
        data, (spans,) = fallback.extract_fields(
            "extract_json", records.data, records.spans, wanted, b","
        )
        return Text(data, spans)

    def damage(self, record: bytes) -> str:
        """Returns why the record is not valid JSON, if it is not."""
        from streamcli.kernels.pure.json_paths import Document

        damage = Document(record).damage
        return damage and f"not valid JSON ({damage})"

    def find_fields(self, records: Text) -> dict[str, FoundField]:
        """Returns the paths of the records' values. An array is one value.

        Python parses only one record of each outline, which is a record without its values.
        """
        outlines = Text(*kernels.apply_shape("json_names", records.data, records.spans, b""))
        found = []
        for row in uint32s(kernels.label_rows(outlines.data, outlines.spans)[1]):
            paths = self._paths_of(records.value(row), outlines.value(row))
            found.append({path: FoundField(row, is_array) for path, is_array in paths})
        return merge_found(*found)

    def _paths_of(self, record: bytes, outline: bytes) -> list[tuple[str, bool]]:
        if (paths := self._paths_by_outline.get(outline)) is None:
            from streamcli.kernels.pure.json_paths import Document

            if (document := Document(record)).damage:
                return []
            paths = list(_paths(document.value))
            # The outline of an array does not show how many items it has.
            if len(self._paths_by_outline) < _MOST_OUTLINES and outline.startswith(b"{"):
                self._paths_by_outline[outline] = paths
        return paths


class Documents(JsonLines):
    """A JSON array, or documents that span lines. They are read as JSON Lines."""

    is_checked = is_whole = True
    is_divisible = False
    unit = "record"

    def __init__(
        self,
        content: Content,
        path: str | None,
        start: int,
        parent_fields: Sequence[str],
        limit: int,
    ) -> None:
        """`parent_fields` are those that start with `^`, and `limit` is --max-record."""
        from streamcli.sources.documents import as_lines

        super().__init__(content.source.name)
        self.records_path, self._parents = path or "", None
        has_parents = bool(path and parent_fields)
        lines = as_lines(content.text.chunks(start), path, self.name, writes_parents=has_parents)
        if has_parents:
            from streamcli.formats.parents import ParentFields

            self._parents = ParentFields(parent_fields)
            lines = self._parents.attach(lines, self.name, limit)
        content.convert(lines)

    def split(
        self, data: bytes, start: int, end: int, read_options: ReadOptions, *, extracts_fields: bool
    ) -> Split:
        """Splits the records, and takes the fields of their parents off them."""
        split = super().split(data, start, end, read_options, extracts_fields=extracts_fields)
        return self._detached(split)

    def split_line(self, line: bytes) -> Split:
        """Returns the record of one line, with the fields of its parents."""
        return self._detached(super().split_line(line))

    def _detached(self, split: Split) -> Split:
        if self._parents:
            split.records, of_parents = self._parents.detach(split.records)
            own = super().record_extractor(["", *of_parents])(split.records)
            damaged = own[""].missing_rows()
            split.fields = {
                name: own[name].or_else(text.without(damaged)) for name, text in of_parents.items()
            }
        return split

    def record_extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that extracts all fields but the parents', which a Split has."""
        of_parents = self._parents.names if self._parents else []
        return super().record_extractor([field for field in fields if field not in of_parents])

    def damage(self, record: bytes) -> str:
        """Returns why the record is not valid JSON, or that its document lacks the array."""
        from streamcli.sources.documents import LACKING

        if record.startswith(LACKING) and self.records_path:
            return f"the document has no array at {self.records_path!r}"
        return super().damage(record)


def _paths(document: Any) -> Iterator[tuple[str, bool]]:
    """Yields the path of each value, shallow ones first, and whether the value is an array.

    A record that is itself an array has its items as numbered fields.
    """
    queue = [("", dict(enumerate(document)) if isinstance(document, list) else document)]
    for path, value in queue:
        if isinstance(value, dict) and value:
            queue += [(f"{path}.{name}", child) for name, child in value.items()]
        elif path[1:]:
            yield path[1:], isinstance(value, list)
