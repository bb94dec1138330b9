"""A regular expression as a table of states, for telling whether a record matches.

The table reads printable ASCII and tabs. It gives up on a record with any other byte, and on a
possible match of a pattern that it only approximates (word edges, look-around, back references).
"""

from functools import lru_cache
from typing import Any

from streamcli import kernels
from streamcli.matching import letters_of, syntax_tree

NO_MATCH, MATCH, UNSURE, START = range(4)
END = 256  # the column for the end of the record
_ALPHABET = frozenset([9, *range(32, 127)])
_MOST_STATES = 255
_MOST_NODES = 2000


class _TooLarge(Exception):
    pass


class _Graph:
    """A Thompson automaton, built from the last node to the first."""

    def __init__(self) -> None:
        self.nodes: list[tuple[str | frozenset[int], list[int]]] = [("match", [])]
        self.is_exact = True

    def node(self, label: str | frozenset[int], *following: int) -> int:
        if len(self.nodes) > _MOST_NODES:
            raise _TooLarge
        self.nodes.append((label, list(following)))
        return len(self.nodes) - 1

    def sequence(self, tree: Any, flags: int, after: int) -> int:
        for item in reversed(list(tree)):
            after = self._item(item, flags, after)
        return after

    def _item(self, item: Any, flags: int, after: int) -> int:
        operation, argument = str(item[0]), item[1]
        if operation in ("LITERAL", "NOT_LITERAL", "IN", "ANY"):
            return self.node(letters_of(item, flags, _ALPHABET), after)
        if operation == "SUBPATTERN":
            return self.sequence(argument[3], (flags | argument[1]) & ~argument[2], after)
        if operation == "BRANCH":
            return self.node("", *(self.sequence(choice, flags, after) for choice in argument[1]))
        if operation in ("MAX_REPEAT", "MIN_REPEAT"):
            return self._repeat(argument[0], argument[1], argument[2], flags, after)
        if operation == "AT" and "BEGINNING" in str(argument):
            return self.node("start", after)
        if operation == "AT" and "END" in str(argument):
            return self.node("end", after)
        self.is_exact = False
        if operation in ("AT", "ASSERT", "ASSERT_NOT"):
            return after
        anything = self.node("", after)
        self.nodes[anything][1].append(self.node(_ALPHABET, anything))
        return anything

    def _repeat(self, least: int, most: int, body: Any, flags: int, after: int) -> int:
        if least > _MOST_NODES:
            raise _TooLarge
        first = after
        if str(most) == "MAXREPEAT":
            first = self.node("", after)
            self.nodes[first][1].append(self.sequence(body, flags, first))
        else:
            for _ in range(most - least):
                first = self.node("", after, self.sequence(body, flags, first))
        for _ in range(least):
            first = self.sequence(body, flags, first)
        return first

    def closure(self, nodes: list[int], passable: tuple[str, ...]) -> frozenset[int]:
        seen = set(nodes)
        while nodes:
            label, following = self.nodes[nodes.pop()]
            if label in passable:
                nodes += set(following) - seen
                seen.update(following)
        return frozenset(node for node in seen if self.nodes[node][0] not in ("", "start"))


@lru_cache  # each input file asks again
def automaton_for(pattern: str) -> bytes | None:
    """Builds the table that gives each state's successor for each byte, and for the end.

    It returns None where `re` is faster, and raises if there would be too many states.
    """
    if kernels.FLAVOUR == "pure":
        return None
    tree, graph = syntax_tree(pattern), _Graph()
    return _table(graph, graph.sequence(tree, tree.state.flags, 0))


def _table(graph: _Graph, entry: int) -> bytes:
    found = MATCH if graph.is_exact else UNSURE
    labels = list({label for label, _ in graph.nodes if isinstance(label, frozenset)})
    alike: dict[tuple[bool, ...], list[int]] = {}
    for code in _ALPHABET:
        alike.setdefault(tuple(code in label for label in labels), []).append(code)
    table = [state for state in (NO_MATCH, MATCH, UNSURE) for _ in range(END + 1)]
    states = [graph.closure([entry], ("", "start"))]
    numbers: dict[frozenset[int], int] = {frozenset(): NO_MATCH}
    for nodes in states:
        row = [UNSURE] * (END + 1)
        row[END] = found if 0 in graph.closure(list(nodes), ("", "end")) else NO_MATCH
        steps = [graph.nodes[node] for node in nodes]
        for codes in alike.values():
            moved = [
                to[0] for label, to in steps if not isinstance(label, str) and codes[0] in label
            ]
            target = graph.closure([entry, *moved], ("",))  # a match may start anywhere
            if 0 in nodes or 0 in target:
                numbers[target := frozenset([0])] = found
            elif target not in numbers:
                numbers[target] = START + len(states)
                states.append(target)
            for code in codes:
                row[code] = numbers[target]
        if START + len(states) > _MOST_STATES:
            raise _TooLarge
        table += row
    return bytes(table)
