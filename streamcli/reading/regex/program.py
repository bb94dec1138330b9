"""A regular expression as steps for a backtracking kernel, for finding what it matches.

The steps try their choices in the order that `re` does. They read ASCII alone, and give up on a
record where they meet any other byte. kernels/pure/backtracking.py defines them.
"""

import re
from functools import lru_cache
from typing import Any

from streamcli import kernels
from streamcli.kernels.buffers import packed
from streamcli.kernels.pure.backtracking import (
    EDGE,
    END,
    FORK,
    JUMP,
    MARK,
    MATCH,
    RUN,
    START,
    UNSURE,
)
from streamcli.reading.regex import letters_of, syntax_tree

_MOST_STEPS = 500
_ANY_NUMBER = 2**32 - 1
_ASCII = frozenset(range(128)) - {10}  # a line feed changes what . and $ mean


class _Unsupported(Exception):
    pass


class _Program:
    def __init__(self, group: int) -> None:
        self.group = group
        self.steps: list[list[int]] = []
        self.classes: dict[bytes, int] = {}

    def add(self, operation: int, a: int = 0, b: int = 0, c: int = 0) -> list[int]:
        if len(self.steps) > _MOST_STEPS:
            raise _Unsupported
        self.steps.append([operation, a, b, c])
        return self.steps[-1]

    def sequence(self, tree: Any, flags: int) -> None:
        for item in tree:
            self._item(item, flags)

    def _class_of(self, item: Any, flags: int) -> int:
        letters = letters_of(item, flags, _ASCII)
        is_certain = str(item[0]) == "LITERAL" and item[1] in _ASCII and not flags & re.IGNORECASE
        table = bytes(
            code in letters if is_certain or code in _ASCII else UNSURE for code in range(256)
        )
        return self.classes.setdefault(table, len(self.classes))

    def _item(self, item: Any, flags: int) -> None:
        operation, argument = str(item[0]), item[1]
        if _is_one_letter(item):
            self.add(RUN, self._class_of(item, flags), 1, 1)
        elif operation == "SUBPATTERN":
            is_key = argument[0] == self.group
            self.steps += [[MARK, 0, 0, 0]] * is_key
            self.sequence(argument[3], (flags | argument[1]) & ~argument[2])
            self.steps += [[MARK, 1, 0, 0]] * is_key
        elif operation == "BRANCH":
            self._branch(argument[1], flags)
        elif operation in ("MAX_REPEAT", "MIN_REPEAT"):
            self._repeat(*argument, is_lazy=operation == "MIN_REPEAT", flags=flags)
        elif operation == "AT" and str(argument) == "AT_BOUNDARY":
            self.add(EDGE, self._class_of(syntax_tree(r"\w")[0], flags))
        elif operation == "AT" and "BOUNDARY" not in str(argument) and not flags & re.MULTILINE:
            self.add(START if "BEGINNING" in str(argument) else END)
        else:
            raise _Unsupported

    def _branch(self, choices: Any, flags: int) -> None:
        exits = []
        for choice in choices[:-1]:
            fork = self.add(FORK, len(self.steps) + 1)
            self.sequence(choice, flags)
            exits.append(self.add(JUMP))
            fork[2] = len(self.steps)
        self.sequence(choices[-1], flags)
        for jump in exits:
            jump[1] = len(self.steps)

    def _repeat(self, least: int, most: int, body: Any, *, is_lazy: bool, flags: int) -> None:
        is_endless = str(most) == "MAXREPEAT"
        if len(body) == 1 and _is_one_letter(body[0]) and not is_lazy:
            self.add(
                RUN, self._class_of(body[0], flags), least, _ANY_NUMBER if is_endless else most
            )
            return
        if not body.getwidth()[0]:  # `re` has rules of its own for repeating nothing
            raise _Unsupported
        for _ in range(least):
            self.sequence(body, flags)
        forks = []
        for _ in range(1 if is_endless else most - least):
            forks.append(self.add(FORK, len(self.steps) + 1))
            self.sequence(body, flags)
        if is_endless:
            self.add(JUMP, forks[0][1] - 1)
        for fork in forks:
            fork[1:3] = (len(self.steps), fork[1]) if is_lazy else (fork[1], len(self.steps))


def _is_one_letter(item: Any) -> bool:
    return str(item[0]) in ("LITERAL", "NOT_LITERAL", "IN", "ANY")


@lru_cache  # each input file asks again
def program_for(pattern: str) -> tuple[bytes, bytes] | None:
    """Steps that mark the first group, or else the match, and their classes of bytes.

    None if the pattern needs more than they can do, or `re` is faster.
    """
    if kernels.FLAVOUR == "pure":
        return None
    tree = syntax_tree(pattern)
    program = _Program(group=min(tree.state.groups - 1, 1))
    try:
        program.sequence(tree, tree.state.flags)
        program.add(MATCH, program.group)
    except (_Unsupported, RecursionError):
        return None
    return packed("I", [word for step in program.steps for word in step]), b"".join(program.classes)
