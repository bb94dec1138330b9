"""Finds a match by trying a program's choices in turn, and none of them twice."""

from bisect import bisect_right
from itertools import accumulate

from streamcli.kernels import regex_steps as op
from streamcli.kernels.buffers import Bytes, packed, pairs, uint32s
from streamcli.kernels.regex_steps import Program

Marks = tuple[int, ...]
Place = tuple[int, int, int, Marks]


class _Unsure(Exception):
    pass


def find_matches(
    data: Bytes, spans: Bytes, rows: Bytes, program: Program, patience: int
) -> tuple[bytes, bytes, bytes]:
    """Returns those of `rows` that match, the spans of their groups, and the undecided rows.

    The compiled kernel starts to remember where it has been only after `patience` steps for each
    byte, since most searches end before that.
    """
    edges = list(pairs(uint32s(spans)))
    matched, unsure = [], []
    keys: list[int] = []
    for row in uint32s(rows):
        first, last = edges[row]
        text = bytes(data[first:last]).decode("utf-8", "surrogateescape")
        try:
            marks = _Search(program, text).first_match()
        except _Unsure:
            unsure.append(row)
            continue
        if marks is not None:
            sizes = (len(letter.encode("utf-8", "surrogateescape")) for letter in text)
            places = list(accumulate(sizes, initial=first))
            matched.append(row)
            keys += (places[mark] for mark in marks[: 2 * program.groups])
    return packed("I", matched), packed("I", keys), packed("I", unsure)


class _Search:
    def __init__(self, program: Program, text: str) -> None:
        self._program, self._text = program, text
        self._words = uint32s(program.steps).tolist()
        steps = list(zip(self._words[::4], self._words[1::4], strict=True))
        self._repeated = [group for operation, group in steps if operation == op.AGAIN]

    def first_match(self) -> Marks | None:
        visited: set[Place] = set()
        marks = (0, 0) * max([self._program.groups, *(group + 1 for group in self._repeated)])
        for start in range(len(self._text) + 1):
            if found := self._follow(0, start, marks, visited):
                return found[1]
        return None

    def _holds(self, number: int, at: int) -> bool:
        if not 0 <= at < len(self._text):
            return False
        code, edges = ord(self._text[at]), self._program.edges
        found = self._program.classes[256 * number + min(code, 255)]
        if found != op.LISTED:
            return found != op.OUT
        if code >= self._program.listed_below:
            raise _Unsure
        return bisect_right(uint32s(edges), number << 21 | code) % 2 == 1

    def _follow(
        self, step: int, at: int, marks: Marks, visited: set[Place]
    ) -> tuple[int, Marks] | None:
        """Runs the program from a step and a position, and returns the match's end and marks.

        `idle` counts the enclosing loops whose current iteration has consumed nothing so far.
        """
        choices = [(step, at, 0, marks)]
        while choices:
            step, at, idle, marks = choices.pop()
            if (place := (step, at, idle, marks if self._repeated else ())) in visited:
                continue
            visited.add(place)
            operation, a, b, c = self._words[4 * step : 4 * step + 4]
            if operation == op.MATCH:
                return at, marks
            if operation == op.MARK:
                marks = (*marks[:a], at, *marks[a + 1 :])
            if operation == op.AGAIN:
                if self._text.startswith(same := self._text[marks[2 * a] : marks[2 * a + 1]], at):
                    choices.append((step + 1, at + len(same), 0 if same else idle, marks))
                continue
            after = self._after(step, at, idle, (operation, a, b, c))
            choices += [(to, end, loops if end == at else 0, marks) for to, end, loops in after]
        return None

    def _after(
        self, step: int, at: int, idle: int, words: tuple[int, int, int, int]
    ) -> list[tuple[int, int, int]]:
        """Returns the states that a step can lead to, with the preferred one last."""
        (operation, a, b, c), text, holds = words, self._text, True
        if operation in (op.RUN, op.GRAB):
            end = at
            while end - at < c and self._holds(a, end):
                end += 1
            least = at + b if operation == op.RUN else max(at + b, end)
            return [(step + 1, each, idle) for each in range(least, end + 1)]
        if operation == op.FORK:
            return [(b, at, idle), (a, at, idle)]
        if operation == op.JUMP:
            return [(a, at, idle)]
        if operation == op.ENTER:
            return [(step + 1, at, idle + 1)]
        if operation == op.LEAVE and idle:
            return [(a, at, idle - 1)]
        if operation == op.LOOK:
            found = self._follow(step + 1, at - c, (), set()) if at >= c else None
            end = found[0] if found and b == op.ATOMIC else at
            return [(a, end, idle)] if bool(found) != (b == op.NOT_AHEAD) else []
        if operation == op.START:
            holds = not at or (bool(a) and text[at - 1] == "\n")
        elif operation == op.END:
            holds = at == len(text) or (text[at] == "\n" and (a > 1 or a == len(text) - at))
        elif operation == op.EDGE:
            if not text:  # Pythons differ on that
                raise _Unsure
            holds = (self._holds(a, at - 1) != self._holds(a, at)) != b
        return [(step + 1, at, idle)] if holds else []
