"""Finds literal texts that every match of a regular expression must contain."""

import re
from itertools import groupby
from typing import Any

from streamcli.matching import syntax_tree

_ANYTHING = [b""]
_MOST = 4  # each literal costs a pass over the record


def required_literals(pattern: str) -> tuple[list[bytes], bool]:
    """Returns literals of which each match contains one, and whether that is enough to match."""
    tree = syntax_tree(pattern)
    if tree.state.flags & re.IGNORECASE:
        return _ANYTHING, False
    literals = _required(tree)
    choices = tree[0][1][1] if len(tree) == 1 and str(tree[0][0]) == "BRANCH" else [tree]
    is_enough = all(_is_letter(node) for choice in choices for node in choice)
    return literals, is_enough and len(choices) == len(literals)


def _is_letter(node: Any) -> bool:
    # A surrogate stands for a stray byte, which may also be part of a whole character.
    return str(node[0]) == "LITERAL" and not 0xD800 <= node[1] <= 0xDFFF


def _required(sequence: Any) -> list[bytes]:
    options = [_ANYTHING]
    for are_letters, nodes in groupby(sequence, _is_letter):
        if are_letters:
            options.append(["".join(chr(code) for _, code in nodes).encode()])
        else:
            options += [_required_inside(str(name), argument) for name, argument in nodes]
    return max(options, key=lambda literals: min(map(len, literals)) / len(literals))


def _required_inside(operation: str, argument: Any) -> list[bytes]:
    if operation == "SUBPATTERN" and not argument[1] & re.IGNORECASE:
        return _required(argument[3])
    if operation.endswith("_REPEAT") and argument[0] >= 1:
        return _required(argument[2])
    if operation == "BRANCH":
        literals = [literal for choice in argument[1] for literal in _required(choice)]
        return literals if len(literals) <= _MOST else _ANYTHING
    return _ANYTHING
