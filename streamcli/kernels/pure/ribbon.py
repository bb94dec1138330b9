"""Ribbon filters, and the partitioning of hashes that building one needs.

A shard of a filter is a matrix of bits, whose rows are called slots. Each key has an equation: the
exclusive or of some of 64 adjacent slots must equal the low bits of its h2, one for each column.
The matrix is stored in blocks of 64 slots, and a block has one 64-bit word for each column.
"""

from streamcli.kernels.buffers import MASK, RIBBON_SHARD, Bytes, packed, pairs, uint64s
from streamcli.kernels.pure.hashing import GOLDEN, draw, scale

_WIDTH = 64


def partition_hashes(hashes: Bytes, skip: int, bits: int, out: bytearray, /) -> bytes:
    """Writes the distinct hashes to the start of `out` part by part, and returns each part's end.

    A hash's part is given by the `bits` bits of h1 that follow its highest `skip` bits. A part
    keeps the order of first appearance. What `out` holds after the last part is not defined.
    """
    parts: list[list[int]] = [[] for _ in range(1 << bits)]
    for h1, h2 in dict.fromkeys(pairs(uint64s(hashes))):
        parts[(h1 << skip & MASK) >> 64 - bits] += h1, h2
    words: list[int] = []
    ends = []
    for part in parts:
        words += part
        ends.append(len(words) // 2)
    out[: 8 * len(words)] = packed("Q", words)
    return packed("I", ends)


def _equation(h1: int, h2: int, attempt: int, blocks: int) -> tuple[int, int]:
    """Returns a key's first slot, and the mask of the slots that it uses from there on."""
    word = draw(h1, attempt)
    mixed = (word ^ h2) * GOLDEN & MASK
    return scale(word, _WIDTH * (blocks - 1) + 1), mixed ^ mixed >> 32 | 1


def ribbon_solve(hashes: Bytes, blocks: int, attempt: int, columns: int, /) -> bytes | None:
    """Returns the words of a shard that satisfies each key's equation, or None if there is none.

    Every `attempt` gives the keys other equations. Slots that the equations leave free are 0, so
    the order of the keys does not matter.
    """
    pivots: dict[int, tuple[int, int]] = {}
    for h1, h2 in pairs(uint64s(hashes)):
        slot, coefficients = _equation(h1, h2, attempt, blocks)
        result = h2 % (1 << columns)
        while coefficients and slot in pivots:
            coefficients ^= pivots[slot][0]
            result ^= pivots[slot][1]
            shift = max((coefficients & -coefficients).bit_length() - 1, 0)
            slot, coefficients = slot + shift, coefficients >> shift
        if coefficients:
            pivots[slot] = coefficients, result
        elif result:
            return None
    solution = [0] * columns  # each column as one long number, with a bit for each slot
    for slot, (coefficients, result) in sorted(pivots.items(), reverse=True):
        for column, bits in enumerate(solution):
            parity = (bits >> slot & coefficients).bit_count()
            solution[column] |= ((parity ^ result >> column) & 1) << slot
    return packed(
        "Q", [bits >> _WIDTH * block & MASK for block in range(blocks) for bits in solution]
    )


def ribbon_find(words: Bytes, shards: Bytes, hashes: Bytes, /) -> bytes:
    """Returns the rows whose equation holds. A key's h1 picks one of the `RIBBON_SHARD` entries."""
    count, table = len(shards) // RIBBON_SHARD.size, uint64s(words)
    if not count:
        return b""
    rows = []
    for row, (h1, h2) in enumerate(pairs(uint64s(hashes))):
        entry = RIBBON_SHARD.size * scale(h1, count)
        first_word, blocks, attempt, columns = RIBBON_SHARD.unpack_from(shards, entry)
        if not (blocks and 0 < columns <= 64 and first_word + blocks * columns <= len(table)):
            raise ValueError("a shard lies outside the filter")
        slot, coefficients = _equation(h1, h2, attempt, blocks)
        block, shift = divmod(slot, _WIDTH)
        for column in range(columns):
            at = first_word + block * columns + column
            bits = table[at] | (table[at + columns] << _WIDTH if shift else 0)
            if ((bits >> shift & coefficients).bit_count() ^ h2 >> column) & 1:
                break
        else:
            rows.append(row)
    return packed("I", rows)
