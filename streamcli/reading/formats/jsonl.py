"""JSON Lines, with fields as dotted paths."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from streamcli.errors import InputError
from streamcli.reading.content import Content
from streamcli.reading.formats.layout import Cut, Layout, Wanted, bytes_of
from streamcli.reading.options import InputOptions

_ARRAY = rb"\[\s*(?:\{.*)?"


def looks_like_json(line: bytes) -> bool:
    return bool(re.fullmatch(rb'\{\s*(?:["}].*)?|' + _ARRAY, line, re.DOTALL))


class JsonLines(Layout):
    format = "jsonl"

    def __init__(self, content: Content, options: InputOptions) -> None:
        super().__init__(content.source.name)
        first = next(filter(None, (line.strip() for line, _ in content.first_lines(100))), b"")
        indexes = any(field.partition(".")[0].isdigit() for field in options.all_fields)
        if re.fullmatch(_ARRAY, first, re.DOTALL) and not indexes:
            raise InputError(
                f"{self.name} is one JSON array, not JSON Lines: pipe it through `jq -c '.[]'`"
            )
        if first == b"{":
            raise InputError(
                f"{self.name} is pretty-printed JSON, not JSON Lines: pipe it through `jq -c .`"
            )

    def locate(self, field: str) -> tuple[str, Wanted]:
        return "cut_json", bytes_of(field)

    def plan(self, options: InputOptions) -> list[Cut]:
        return super().plan(options) or [("cut_json", [""], (b"",))] * (options.format == "jsonl")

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
