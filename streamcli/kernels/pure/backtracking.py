"""Finds a match by trying a program's choices in turn. reading/regex/program.py writes it.

A step is four uint32: an operation and its arguments a, b and c.

RUN    from b to c bytes of class a, as many as can be     START  at the record's start
FORK   go to step a, and failing that to step b            END    at its end
JUMP   go to step a                                        EDGE   where class a begins or ends
MARK   the key starts (a = 0) or ends here                 MATCH  done; if a, the key is the marks

A class has a byte for each byte: 0 if it is not in the class, 1 if it is, or UNSURE.
"""

from streamcli.kernels.buffers import Bytes, packed, pairs, uint32s

RUN, FORK, JUMP, MARK, START, END, EDGE, MATCH = range(8)
UNSURE = 2
_MOST_CHOICES = 1024


class _Unsure(Exception):
    pass


def find_matches(
    data: Bytes, spans: Bytes, rows: Bytes, program: Bytes, classes: Bytes
) -> tuple[bytes, bytes, bytes]:
    """Those of `rows` that match, the spans of their keys, and the rows it cannot decide."""
    edges, words = list(pairs(uint32s(spans))), uint32s(program).tolist()
    steps = [words[at : at + 4] for at in range(0, len(words), 4)]
    matched, unsure = [], []
    keys: list[int] = []
    for row in uint32s(rows):
        first, last = edges[row]
        text = bytes(data[first:last])
        try:
            attempts = (_match_at(start, text, steps, classes) for start in range(len(text) + 1))
            if key := next(filter(None, attempts), None):
                matched.append(row)
                keys += (first + key[0], first + key[1])
        except _Unsure:
            unsure.append(row)
    return packed("I", matched), packed("I", keys), packed("I", unsure)


def _match_at(
    start: int, text: bytes, steps: list[list[int]], classes: Bytes
) -> tuple[int, int] | None:
    def is_in(number: int, place: int) -> bool:
        found = classes[256 * number + text[place]] if 0 <= place < len(text) else 0
        if found == UNSURE:
            raise _Unsure
        return bool(found)

    choices = [(0, start, start, (0, 0))]  # a step, the places left to try it at, and the marks
    while choices:
        step, least, at, marks = choices.pop()
        choices += [(step, least, at - 1, marks)] * (at > least)
        holds = True
        while holds:
            (operation, a, b, c), step = steps[step], step + 1
            if operation == RUN:
                least, most = at + b, at + c
                while at < most and is_in(a, at):
                    at += 1
                holds = at >= least
                choices += [(step, least, at - 1, marks)] * (at > least)
            elif operation in (FORK, JUMP):
                choices += [(b, at, at, marks)] * (operation == FORK)
                step = a
            elif operation == MARK:
                marks = (marks[0], at) if a else (at, at)
            elif operation == EDGE:
                holds = is_in(a, at - 1) != is_in(a, at)
            elif operation == MATCH:
                return marks if a else (start, at)
            elif operation == END and text[at : at + 1] == b"\n":
                raise _Unsure
            else:
                holds = at == (0 if operation == START else len(text))
            if len(choices) >= _MOST_CHOICES:
                raise _Unsure
    return None
