"""What can be told of a regular expression before `re` runs it."""

from importlib import import_module
from typing import Any


def syntax_tree(pattern: str) -> Any:
    """`re`'s own parse of the pattern: pairs of an operation and its argument.

    The parser is private, so callers treat what they do not know as "may match anything".
    """
    return import_module("re._parser").parse(pattern)
