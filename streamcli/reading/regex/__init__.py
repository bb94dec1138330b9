"""What can be told of a regular expression before `re` runs it."""

import re
from importlib import import_module
from typing import Any


def syntax_tree(pattern: str) -> Any:
    """`re`'s own parse of the pattern: pairs of an operation and its argument.

    The parser is private, so callers treat what they do not know as "may match anything".
    """
    return import_module("re._parser").parse(pattern)


def letters_of(item: Any, flags: int, alphabet: frozenset[int]) -> frozenset[int]:
    """Asks `re` itself, so that classes and case mean exactly what they mean there."""
    if str(item[0]) == "LITERAL" and not flags & re.IGNORECASE:
        return alphabet & {item[1]}
    alone = syntax_tree("")
    alone.state.flags = flags & ~re.UNICODE if flags & re.ASCII else flags
    alone.append(item)
    matches = import_module("re._compiler").compile(alone).match
    return frozenset(code for code in alphabet if matches(chr(code)))
