"""A regular expression as steps for the backtracking kernel, which tries them in `re`'s order."""

import re
from array import array
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

from streamcli.kernels import regex_steps as op
from streamcli.kernels.buffers import packed
from streamcli.kernels.regex_steps import Program
from streamcli.matching import alone, letters_of, syntax_tree

# Listing what a class holds takes time, so each stretch waits until a record has a letter of it.
LISTINGS = (0x80, 0x10000, 0x20000, 0x110000)
_CASED_LETTERS = 0x3000  # no later letter folds to one of ASCII
_MOST_STEPS = 20_000
_MOST_CLASSES = 2048
_MOST_GROUPS = 64
_ASCII = frozenset(range(128))


class _Unsupported(Exception):
    pass


class _Writer:
    """Emits the steps of a program while it walks a parse tree."""

    def __init__(self, groups: tuple[int, ...]) -> None:
        self.groups = groups
        self._settled: set[int | None] = set()  # the groups that every match has passed by now
        self.steps: list[list[int]] = []
        self.classes: dict[tuple[str, int], tuple[int, Any]] = {}
        self.depth = self._loops = self._looks = self._choices = 0

    def add(self, operation: int, a: int = 0, b: int = 0, c: int = 0) -> list[int]:
        if len(self.steps) > _MOST_STEPS or len(self.classes) >= _MOST_CLASSES:
            raise _Unsupported
        self.steps.append([operation, a, b, c])
        return self.steps[-1]

    def group(self, number: int | None, tree: Any, flags: int) -> None:
        if number not in self.groups:
            self._sequence(tree, flags)
            return
        if self._looks:
            raise _Unsupported
        self.add(op.MARK, 2 * self.groups.index(number))
        self._sequence(tree, flags)
        self.add(op.MARK, 2 * self.groups.index(number) + 1)
        if not self._choices:
            self._settled.add(number)

    def _sequence(self, tree: Any, flags: int) -> None:
        for item in tree:
            self._item(item, flags)

    def _class_of(self, item: Any, flags: int) -> int:
        return self.classes.setdefault((repr(item), flags), (len(self.classes), item))[0]

    def _item(self, item: Any, flags: int) -> None:
        operation, argument = str(item[0]), item[1]
        if _is_one_letter(item):
            self.add(op.RUN, self._class_of(item, flags), 1, 1)
        elif operation == "SUBPATTERN":
            self.group(argument[0], argument[3], (flags | argument[1]) & ~argument[2])
        elif operation == "BRANCH":
            self._choices += 1
            self._branch(argument[1], flags)
            self._choices -= 1
        elif operation.endswith("_REPEAT"):
            self._choices += 1
            self._repeat(operation, *argument, flags=flags)
            self._choices -= 1
        elif operation == "GROUPREF":
            if argument not in self._settled or self._looks or flags & re.IGNORECASE:
                raise _Unsupported
            self.add(op.AGAIN, self.groups.index(argument))
        elif operation == "AT":
            self._anchor(str(argument), flags)
        elif operation == "ATOMIC_GROUP":
            self._look(op.ATOMIC, 0, argument, flags)
        elif operation in ("ASSERT", "ASSERT_NOT"):
            back = argument[1].getwidth()[0] if argument[0] < 0 else 0
            self._look(
                op.AHEAD if operation == "ASSERT" else op.NOT_AHEAD, back, argument[1], flags
            )
        else:
            raise _Unsupported

    def _anchor(self, name: str, flags: int) -> None:
        is_of_text, is_of_lines = "STRING" in name, bool(flags & re.MULTILINE)
        if "BOUNDARY" in name:
            self.add(op.EDGE, self._class_of(syntax_tree(r"\w")[0], flags), "NON" in name)
        elif "BEGINNING" in name:
            self.add(op.START, is_of_lines and not is_of_text)
        else:
            self.add(op.END, 0 if is_of_text else 2 if is_of_lines else 1)

    def _look(self, manner: int, back: int, body: Any, flags: int) -> None:
        look = self.add(op.LOOK, 0, manner, back)
        self._looks += 1
        self._sequence(body, flags)
        self._looks -= 1
        self.add(op.MATCH)
        look[1] = len(self.steps)

    def _branch(self, choices: Any, flags: int) -> None:
        exits = []
        for choice in choices[:-1]:
            fork = self.add(op.FORK, len(self.steps) + 1)
            self._sequence(choice, flags)
            exits.append(self.add(op.JUMP))
            fork[2] = len(self.steps)
        self._sequence(choices[-1], flags)
        for jump in exits:
            jump[1] = len(self.steps)

    def _repeat(self, kind: str, least: int, most: int, body: Any, *, flags: int) -> None:
        most = op.ENDLESS if str(most) == "MAXREPEAT" else most
        if len(body) == 1 and _is_one_letter(body[0]) and kind != "MIN_REPEAT":
            operation = op.RUN if kind == "MAX_REPEAT" else op.GRAB
            self.add(operation, self._class_of(body[0], flags), least, most)
            return
        if kind == "POSSESSIVE_REPEAT" or least > _MOST_STEPS:  # Pythons differ on the first
            raise _Unsupported
        for _ in range(least):
            self._sequence(body, flags)
        forks, exits = [], []
        for _ in range(1 if most == op.ENDLESS else most - least):
            forks.append(self.add(op.FORK, len(self.steps) + 1))
            exits += self._turn(body, flags)
        if most == op.ENDLESS:
            self.add(op.JUMP, forks[0][1] - 1)
        end = len(self.steps)
        for fork in forks:
            fork[1:3] = (end, fork[1]) if kind == "MIN_REPEAT" else (fork[1], end)
        for leave in exits:
            leave[1] = end

    def _turn(self, body: Any, flags: int) -> list[list[int]]:
        """Emits one iteration of a loop. As in `re`, one that consumes nothing is the last."""
        if body.getwidth()[0]:
            self._sequence(body, flags)
            return []
        self._loops += 1
        self.depth = max(self.depth, self._loops)
        self.add(op.ENTER)
        self._sequence(body, flags)
        self._loops -= 1
        return [self.add(op.LEAVE)]


def _is_one_letter(item: Any) -> bool:
    return str(item[0]) in ("LITERAL", "NOT_LITERAL", "IN", "ANY")


def _of_wide_letters(item: Any, flags: int) -> int:
    """Classifies a class's letters above ASCII, as far as possible without listing them."""
    members = item[1] if str(item[0]) == "IN" else [item]
    names = {str(name) for name, _ in members}
    codes = [value[1] if str(name) == "RANGE" else value for name, value in members]
    if "CATEGORY" in names or max(code or 0 for code in codes) > 127 or flags & re.IGNORECASE:
        return op.LISTED
    return op.ANY_WIDE if names & {"ANY", "NOT_LITERAL", "NEGATE"} else op.OUT


def _wide_letters(end: int) -> str:
    return array("I", range(128, end)).tobytes().decode("utf-32-le", "surrogatepass")


def _referred_groups(tree: Any) -> Iterator[int]:
    for item in tree:
        if isinstance(item, tuple) and len(item) == 2 and str(item[0]) == "GROUPREF":
            yield item[1]
        elif isinstance(item, tuple | list) or hasattr(item, "getwidth"):
            yield from _referred_groups(item)


@lru_cache  # each input file asks again
def program_for(pattern: str, groups: tuple[int, ...], listed_below: int = LISTINGS[0]) -> Program:
    """Compiles a pattern into steps that capture `groups`, where 0 is the whole match.

    It raises if the pattern has something that the kernel does not support.
    """
    tree = syntax_tree(pattern)
    referred = set(_referred_groups(tree))
    writer = _Writer((*groups, *sorted(referred - set(groups))))
    # With a back reference the kernel's time has no bound, and only `re` can be stopped at once.
    if len(writer.groups) > _MOST_GROUPS or (referred and may_explode(pattern)):
        raise _Unsupported
    writer.group(0, tree, tree.state.flags)
    writer.add(op.MATCH)
    classes, edges, wide_letters = b"", [], _wide_letters(listed_below)
    for (_, flags), (number, item) in writer.classes.items():
        letters, wide = letters_of(item, flags, _ASCII), _of_wide_letters(item, flags)
        classes += bytes(code in letters for code in range(128)) + bytes([wide]) * 128
        if wide_letters and wide == op.LISTED:
            end = _CASED_LETTERS if str(item[0]) == "LITERAL" and item[1] < 128 else listed_below
            runs = alone(item, flags, is_repeated=True).finditer(wide_letters, 0, end)
            edges += [number << 21 | 128 + edge for run in runs for edge in run.span()]
    _grab_where_possible(writer.steps, classes)
    steps = packed("I", [word for step in writer.steps for word in step])
    return Program(steps, classes, packed("I", edges), listed_below, len(groups), writer.depth)


def _grab_where_possible(steps: list[list[int]], classes: bytes) -> None:
    """Makes a repetition possessive if nothing must follow it, or none of its letters."""
    for number, step in enumerate(steps):
        if step[0] != op.RUN or step[2] == step[3]:
            continue
        following = next(each for each in islice(steps, number + 1, None) if each[0] != op.MARK)
        if following[0] == op.MATCH:
            step[0] = op.GRAB
        elif following[0] <= op.GRAB and following[2]:
            mine, theirs = (
                classes[256 * each[1] : 256 * each[1] + 256] for each in (step, following)
            )
            if not any(map(min, mine, theirs)):
                step[0] = op.GRAB


def may_explode(pattern: str) -> bool:
    """Returns whether `re` could take time out of all proportion to a record's length."""
    return _choices(syntax_tree(pattern)) > 3


def _choices(tree: Any) -> int:
    """Estimates the degree of the polynomial by which matching time can grow with the length."""
    power = 0
    for name, argument in tree:
        inside = [argument] if str(name) == "ATOMIC_GROUP" else []
        if str(name) == "BRANCH":
            power += max(1, *map(_choices, argument[1]))
        elif isinstance(argument, tuple):
            inside = [each for each in argument if hasattr(each, "getwidth")]
        inner = sum(map(_choices, inside))
        if str(name).endswith("_REPEAT"):
            inner = inner * min(argument[1], 99) + (argument[0] != argument[1])
        power += inner
    return power
