"""The codings of a sketch file's payload. A varint has 7 bits in each byte, the lowest first."""

from collections.abc import Iterator
from itertools import accumulate, islice, pairwise

from streamcli.kernels.buffers import Bytes, doubles, laid_out, packed, uint32s, uint64s, varint
from streamcli.kernels.pure.columns import values_of


def _varints(data: Bytes, problem: str) -> Iterator[tuple[int, int]]:
    """Yields each varint with the offset after it."""
    value = shift = 0
    for at, byte in enumerate(bytes(data), 1):
        if shift == 63 and byte > 1:
            break
        value, shift = value | (byte & 127) << shift, shift + 7
        if byte < 128:
            yield value, at
            value = shift = 0
    if shift:
        raise ValueError(problem)


def sorted_rows(words: Bytes) -> bytes:
    """Returns the rows of 64-bit words, in stable order of their values."""
    return packed("I", sorted(range(len(words) // 8), key=lambda row: uint64s(words)[row]))


def pool_sets(words: Bytes, ends: Bytes) -> tuple[bytes, bytes]:
    """Encodes sorted sets of words, which lie end to end.

    The pool has each word once, as its gap from the one before. A set is the gaps between its
    places in the pool, counted from 1, and then 0. So a key that many groups hold is written once.
    """
    known = sorted(set(uint64s(words)))
    places, members = {word: place for place, word in enumerate(known, 1)}, []
    for start, end in pairwise([0, *uint32s(ends)]):
        held = [0, *(places[word] for word in uint64s(words)[start:end])]
        members += [b - a for a, b in pairwise(held)] + [0]
    pool = [b - a for a, b in pairwise([0, *known])]
    return b"".join(map(varint, pool)), b"".join(map(varint, members))


def unpool_sets(pool: Bytes, members: Bytes) -> tuple[bytes, bytes]:
    """Decodes `pool_sets`, and returns the words and where each set ends."""
    problem = "a set is out of order"
    gaps = [gap for gap, _ in _varints(pool, problem)]
    if 0 in gaps[1:] or sum(gaps) >> 64:
        raise ValueError(problem)
    known, words, ends, place = list(accumulate(gaps)), list[int](), [], 0
    for gap, _ in _varints(members, problem):
        if (place := place + gap if gap else 0) > len(known):
            raise ValueError(problem)
        if gap:
            words.append(known[place - 1])
        else:
            ends.append(len(words))
    return packed("Q", words), packed("I", ends)


def front_code(data: Bytes, spans: Bytes, *, share_prefixes: bool = True) -> tuple[bytes, bytes]:
    """Encodes each text as what it shares with the one before, and the rest.

    It returns the pairs of lengths as varints, and the rests end to end. Without
    `share_prefixes` every text is written whole, so that each can be decoded alone.
    """
    lengths, rests = [], []
    for before, text in pairwise([b"", *values_of(data, spans)]):
        most = min(len(before), len(text), 127) if share_prefixes else 0
        same = next(n for n in range(most, -1, -1) if before[:n] == text[:n])
        lengths += [same, len(text) - same]
        rests.append(text[same:])
    return b"".join(map(varint, lengths)), b"".join(rests)


def front_decode(lengths: Bytes, rests: Bytes, count: int) -> tuple[bytes, bytes, int, int]:
    """Decodes `count` texts of `front_code` to a buffer and spans, and the bytes taken of each."""
    if count > len(lengths) // 2:
        raise ValueError("the payload is too short")
    numbers, texts, at, taken = _varints(lengths[: 20 * count], "a text is malformed"), [b""], 0, 0
    for _ in range(count):
        (same, _), (more, at) = next(numbers, (128, 0)), next(numbers, (2**64, 0))
        if same > min(len(texts[-1]), 127) or more > len(rests) - taken:
            raise ValueError("a text is malformed")
        texts.append(texts[-1][:same] + bytes(rests[taken : taken + more]))
        taken += more
    return *laid_out(texts[1:]), at, taken


def encode_counts(counts: Bytes) -> bytes:
    """Encodes a column of whole numbers from 0 to 2^53, which are held as doubles, as varints."""
    if not all(0 <= count <= 2**53 for count in doubles(counts)):
        raise ValueError("a count is out of range")
    return b"".join(varint(int(count)) for count in doubles(counts))


def decode_counts(data: Bytes, count: int) -> tuple[bytes, int]:
    """Decodes `count` numbers of `encode_counts`, and returns how many bytes they took too."""
    found = list(islice(_varints(data[: 10 * count], "a count is out of range"), count))
    if len(found) < count:
        raise ValueError("the payload is too short")
    if any(value > 2**53 for value, _ in found):
        raise ValueError("a count is out of range")
    return packed("d", [value for value, _ in found]), found[-1][1] if found else 0
