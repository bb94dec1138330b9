"""The value at a dotted path of a JSON line, as the text that it has in other formats."""

from collections.abc import Callable
from typing import Any

_ABSENT = object()
Fold = Callable[[str], str]


class _Digits(str):
    """A number as it was written."""


def folding_for(name: str) -> Fold:
    """What "ignoring case and outer spaces" means when looking for `name`."""
    if name.isascii():
        return lambda text: text.strip(" ").lower() if text.isascii() else text
    return lambda text: text.strip(" ").casefold()


class Document:
    def __init__(self, line: bytes) -> None:
        import orjson

        self.line = line
        self.damage = ""
        try:
            self.value = orjson.loads(line)
        except orjson.JSONDecodeError as error:
            self.damage = error.msg

    def text_at(self, path: bytes) -> bytes:
        if self.damage or not path:
            return b"" if self.damage else self.line
        name = path.decode("utf-8", "surrogateescape")
        value = _lookup(self.value, name)
        if value is _ABSENT or value is None:
            return b""
        if isinstance(value, str) or (type(value) is int and value):
            return str(value).encode()
        import json

        try:  # orjson has rounded the numbers, so read the line again for their spelling
            exact = json.loads(self.line.decode(), parse_int=_Digits, parse_float=_Digits)
            return _compact(_lookup(exact, name)).encode()
        except RecursionError:
            return b""


def _lookup(document: Any, path: str) -> Any:
    value = _descend(document, path, str)
    if value is _ABSENT:
        fold = folding_for(path)
        value = _descend(document, fold(path), fold)
    return value


def _descend(value: Any, path: str, fold: Fold) -> Any:
    """Names may hold dots, so each name that the path starts with is tried, longest first."""
    if not isinstance(value, dict | list):
        return _ABSENT
    children = value.items() if isinstance(value, dict) else enumerate(value)
    named = ((fold(str(name)), child) for name, child in children)
    steps = [step for step in named if path == step[0] or path.startswith(step[0] + ".")]
    for name, child in sorted(steps, key=lambda step: -len(step[0])):
        found = child if name == path else _descend(child, path[len(name) + 1 :], fold)
        if found is not _ABSENT:
            return found
    return _ABSENT


def _compact(value: Any) -> str:
    import json

    if isinstance(value, _Digits):
        return value
    if isinstance(value, list):
        return f"[{','.join(map(_compact, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{_compact(key)}:{_compact(value[key])}" for key in value) + "}"
    return json.dumps(value, ensure_ascii=False)
