"""JSON Lines, with fields as dotted paths."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from streamcli.columns.text import Text
from streamcli.errors import InputError
from streamcli.formats.fields import Sought, bytes_of
from streamcli.formats.layout import Layout, Locator
from streamcli.kernels import handover
from streamcli.sources.content import Content
from streamcli.sources.reading import Reading

_ARRAY = rb"\[\s*(?:\{.*)?"


def looks_like_json(line: bytes) -> bool:
    return bool(re.fullmatch(rb'\{\s*(?:["}].*)?|' + _ARRAY, line, re.DOTALL))


class JsonLines(Layout):
    format = "jsonl"
    has_open_fields = True
    proof = ""  # the path of the whole record

    def __init__(self, content: Content, reading: Reading, sought: Sought) -> None:
        super().__init__(content.source.name)
        self.is_checked = reading.format == "jsonl"
        first = next(filter(None, (line.strip() for line, _ in content.first_lines(100))), b"")
        indexes = any(field.partition(".")[0].isdigit() for field in sought.fields)
        if re.fullmatch(_ARRAY, first, re.DOTALL) and not indexes:
            raise InputError(
                f"{self.name} is one JSON array, not JSON Lines: pipe it through `jq -c '.[]'`"
            )
        if first == b"{":
            raise InputError(
                f"{self.name} is pretty-printed JSON, not JSON Lines: pipe it through `jq -c .`"
            )

    def locate(self, field: str) -> tuple[str, Locator]:
        return "cut_json", bytes_of(field)

    def numbers_with_commas(self, records: Text, field: str) -> Text:
        wanted = (bytes_of(field),)
        data, (spans,) = handover.cut_fields("cut_json", records.data, records.spans, wanted, b",")
        return Text(data, spans)

    def damage(self, record: bytes) -> str:
        from streamcli.kernels.pure.json_paths import Document

        damage = Document(record).damage
        return damage and f"not valid JSON ({damage})"

    def names(self, record: bytes) -> list[str]:
        from streamcli.kernels.pure.json_paths import Document

        return list(islice(_paths(Document(record).value), 2000))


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
