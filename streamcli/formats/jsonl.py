"""JSON Lines, with fields as dotted paths."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from streamcli.columns.text import Text
from streamcli.formats.fields import bytes_of
from streamcli.formats.layout import Layout, Locator
from streamcli.kernels import fallback
from streamcli.sources.content import Content


def looks_like_json(line: bytes) -> bool:
    """Returns whether a line starts as a JSON object does, or an array of objects."""
    return bool(re.fullmatch(rb'\{\s*(?:["}].*)?|\[\s*(?:\{.*)?', line, re.DOTALL))


class JsonLines(Layout):
    """A JSON value on each line."""

    format = "jsonl"
    has_open_fields = True
    required_field = ""  # the path of the whole record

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

    def names(self, record: bytes) -> list[str]:
        """Returns the paths of the record's values."""
        from streamcli.kernels.pure.json_paths import Document

        document = Document(record)
        return [] if document.damage else list(islice(_paths(document.value), 2000))


class Documents(JsonLines):
    """A JSON array, or documents that span lines. They are read as JSON Lines."""

    is_checked = is_whole = True
    is_divisible = False
    unit = "record"

    def __init__(self, content: Content, path: str | None, start: int) -> None:
        from streamcli.sources.documents import as_lines

        super().__init__(content.source.name)
        self._path = path
        content.convert(as_lines(content.text.chunks(start), path, self.name))

    def damage(self, record: bytes) -> str:
        """Returns why the record is not valid JSON, or that its document lacks the array."""
        from streamcli.sources.documents import LACKING

        if record == LACKING and self._path:
            return f"the document has no array at {self._path!r}"
        return super().damage(record)


def _paths(document: Any) -> Iterator[str]:
    """Shallow paths first, and only the first item of each array."""
    queue = [("", document)]
    for path, value in queue:
        if isinstance(value, dict) and value:
            queue += [(f"{path}.{name}", child) for name, child in value.items()]
        elif isinstance(value, list) and value:
            queue.append((f"{path}.0", value[0]))
        elif path:
            yield path[1:]
