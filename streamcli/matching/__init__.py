"""What can be told of a regular expression before `re` runs it."""

import re
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

Result = TypeVar("Result")


def syntax_tree(pattern: str) -> Any:
    """`re`'s own parse of the pattern: pairs of an operation and its argument.

    The parser is private, so callers treat what they do not know as "may match anything".
    """
    return import_module("re._parser").parse(pattern)


def alone(item: Any, flags: int, *, is_repeated: bool = False) -> re.Pattern[str]:
    """Has `re` itself say what a class holds, so that it means exactly what it means there."""
    tree = syntax_tree(".+" if is_repeated else "")
    tree.state.flags = flags & ~re.UNICODE if flags & re.ASCII else flags
    (tree[0][1][2] if is_repeated else tree).data[:] = [item]
    compiled: re.Pattern[str] = import_module("re._compiler").compile(tree)
    return compiled


def letters_of(item: Any, flags: int, alphabet: frozenset[int]) -> frozenset[int]:
    if str(item[0]) == "LITERAL" and not flags & re.IGNORECASE:
        return alphabet & {item[1]}
    matches = alone(item, flags).match
    return frozenset(code for code in alphabet if matches(chr(code)))


def or_else(function: Callable[..., Result], *arguments: object, fallback: Result) -> Result:
    """For what rests on that parser: if it fails or changes, `re` does the work."""
    try:
        return function(*arguments)
    except Exception:
        return fallback
