"""Finds the value at a dotted path of a JSON line, as the text that it has in other formats."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

from streamcli.kernels.pure.records import letter_bytes

if TYPE_CHECKING:
    import json

_DEEPEST = 900  # every Python's own limit is above this
_ABSENT = object()
Fold = Callable[[str], str]


class _Digits(str):
    """A number as it was written."""


def folding_for(name: str) -> Fold:
    """Returns the function that drops case and outer spaces, for comparing with `name`."""
    if name.isascii():
        return lambda text: text.strip(" ").lower() if text.isascii() else text
    return lambda text: text.strip(" ").casefold()


class Document:
    """One parsed line of JSON. `damage` says why it is not valid, if it is not.

    It is as lenient as Python's `json`, since real programs write NaN and strings that are not
    UTF-8.
    """

    def __init__(self, line: bytes) -> None:
        self.line = line
        self.damage = ""
        try:
            self.value = _decoder().decode(line.decode("utf-8", "surrogateescape"))
        except ValueError as error:
            self.damage = str(getattr(error, "msg", error)).removesuffix(" at").lower()
        except RecursionError:
            self.damage = "nested too deeply"
        if not self.damage and len(line) > 2 * _DEEPEST and _depth(self.value) > _DEEPEST:
            self.damage = "nested too deeply"

    def text_at(self, path: bytes, decimal_mark: str = ".") -> bytes:
        """Returns the value at a dotted path as text, which is empty if there is none."""
        if self.damage or not path:
            return b"" if self.damage else self.line
        value = _lookup(self.value, path.decode("utf-8", "surrogateescape"))
        if value is _ABSENT or value is None:
            return b""
        if isinstance(value, _Digits):
            return value.replace(".", decimal_mark).encode()
        try:
            text = value if isinstance(value, str) else _compact(value)
        except RecursionError:
            return b""
        try:
            return text.encode()
        except UnicodeEncodeError:
            return b"".join(map(letter_bytes, text))


@cache
def _decoder() -> "json.JSONDecoder":
    import json

    return json.JSONDecoder(
        parse_int=_Digits, parse_float=_Digits, parse_constant=_Digits, strict=False
    )


def _depth(value: Any) -> int:
    depth, level = 0, [value]
    while level := [each for each in level if isinstance(each, dict | list)]:
        depth += 1
        level = [
            child for each in level for child in (each.values() if isinstance(each, dict) else each)
        ]
    return depth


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
