"""Runs a table of states over records. matching/automaton.py builds the table."""

from streamcli.kernels.buffers import Bytes, packed, uint32s
from streamcli.kernels.pure.columns import values_of

_MATCH, _UNSURE, _START, _END = 1, 2, 3, 256


def run_automaton(data: Bytes, spans: Bytes, rows: Bytes, table: Bytes) -> tuple[bytes, bytes]:
    """Returns those of `rows` that match, and those that the table cannot decide."""
    values = values_of(data, spans)
    outcomes: dict[int, list[int]] = {_MATCH: [], _UNSURE: []}
    for row in uint32s(rows):
        state = _START if values[row] else _UNSURE
        for column in (*values[row], _END):
            state = table[state * (_END + 1) + column]
        outcomes.get(state, []).append(row)
    return packed("I", outcomes[_MATCH]), packed("I", outcomes[_UNSURE])
