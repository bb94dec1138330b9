"""Regular expressions over columns.

A pattern is compiled from the parse tree of Python's `re` into a literal search, a state table or a
backtracking program, which kernels run. `re` itself handles whatever those cannot.
"""

import re
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

Result = TypeVar("Result")


def syntax_tree(pattern: str) -> Any:
    """Returns `re`'s own parse of the pattern: pairs of an operation and its argument.

    That parser is private, so callers treat what they do not know as "may match anything".
    """
    return import_module("re._parser").parse(pattern)


def alone(item: Any, flags: int, *, is_repeated: bool = False) -> re.Pattern[str]:
    """Compiles one node of a parse tree by itself, or repeated.

    This lets `re` say what a character class holds, so that it means exactly what it means there.
    """
    tree = syntax_tree(".+" if is_repeated else "")
    tree.state.flags = flags & ~re.UNICODE if flags & re.ASCII else flags
    (tree[0][1][2] if is_repeated else tree).data[:] = [item]
    compiled: re.Pattern[str] = import_module("re._compiler").compile(tree)
    return compiled


def letters_of(item: Any, flags: int, alphabet: frozenset[int]) -> frozenset[int]:
    """Returns the code points of `alphabet` that a node for one character matches."""
    if str(item[0]) == "LITERAL" and not flags & re.IGNORECASE:
        return alphabet & {item[1]}
    matches = alone(item, flags).match
    return frozenset(code for code in alphabet if matches(chr(code)))


def or_else(function: Callable[..., Result], *arguments: object, fallback: Result) -> Result:
    """Calls a function that relies on `re`'s private parser, or returns `fallback` if it fails."""
    try:
        return function(*arguments)
    except Exception:
        return fallback
