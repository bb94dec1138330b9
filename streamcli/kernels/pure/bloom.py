"""Bloom filters, whose cells are bits, or saturating bytes if they count."""

from collections.abc import Iterator

from streamcli.kernels.buffers import Bytes, packed, pairs, uint64s
from streamcli.kernels.pure.hashing import probe

Shape = tuple[int, int, bool]  # cells, hashes, counting
Cells = bytearray | memoryview
_FULL = 255
_PIECE = 1 << 20


def _places(shape: Shape, hashes: Bytes) -> Iterator[list[int]]:
    size, probes, _ = shape
    for h1, h2 in pairs(uint64s(hashes)):
        yield [probe(h1, h2, turn, size) for turn in range(probes)]


def _is_set(cells: Bytes, cell: int, *, counting: bool) -> bool:
    return bool(cells[cell] if counting else cells[cell >> 3] >> (cell & 7) & 1)


def bloom_find(cells: Bytes, shape: Shape, hashes: Bytes) -> bytes:
    """Returns the rows whose cells are all set."""
    size, probes, counting = shape
    members = [
        row
        for row, (h1, h2) in enumerate(pairs(uint64s(hashes)))
        if all(
            _is_set(cells, probe(h1, h2, turn, size), counting=counting) for turn in range(probes)
        )
    ]
    return packed("I", members)


def bloom_add(cells: Cells, shape: Shape, hashes: Bytes, room: int) -> tuple[int, int, bytes]:
    """Adds keys until `room` more cells have been set.

    It returns how many rows it added, how many cells it set, and the rows that were new.
    """
    done, filled, fresh, counting = 0, 0, [], shape[2]
    for places in _places(shape, hashes):
        if filled >= room:
            break
        before = filled
        for cell in places:
            filled += not _is_set(cells, cell, counting=counting)
            if counting:
                cells[cell] = min(cells[cell] + 1, _FULL)
            else:
                cells[cell >> 3] |= 1 << (cell & 7)
        if filled > before:
            fresh.append(done)
        done += 1
    return done, filled, packed("I", fresh)


def bloom_remove(cells: Cells, shape: Shape, hashes: Bytes) -> tuple[int, int]:
    """Removes keys, and returns how many it removed and how many cells it cleared.

    A saturated counter has lost its count, so it stays.
    """
    removed = cleared = 0
    for places in _places(shape, hashes):
        if all(cells[cell] for cell in places):
            removed += 1
            for cell in places:
                if 0 < cells[cell] < _FULL:
                    cells[cell] -= 1
                    cleared += not cells[cell]
    return removed, cleared


def _united(cells: Bytes, other: Bytes) -> Iterator[tuple[slice, int]]:
    for start in range(0, len(cells), _PIECE):
        piece = slice(start, min(start + _PIECE, len(cells)))
        yield piece, int.from_bytes(cells[piece]) | int.from_bytes(other[piece])


def bloom_merge(cells: Cells, other: Bytes, *, counting: bool) -> None:
    """Adds another filter of the same shape to `cells`."""
    if counting:
        cells[:] = bytes(min(a + b, _FULL) for a, b in zip(cells, other, strict=True))
        return
    for piece, bits in _united(cells, other):
        cells[piece] = bits.to_bytes(piece.stop - piece.start)


def bloom_filled(cells: Bytes, other: Bytes, *, counting: bool) -> int:
    """Returns the number of cells that are set in either filter."""
    if counting:
        return sum(1 for a, b in zip(cells, other, strict=True) if a or b)
    return sum(bits.bit_count() for _, bits in _united(cells, other))
