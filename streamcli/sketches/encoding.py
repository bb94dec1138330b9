"""Encodes a sketch's state as numbers, texts and sets, in sections that are deflated one by one.

Values of one kind compress better side by side, so each kind has its own section.
docs/sketch-files.md has the layout. Version 1 had 64-bit numbers, one after another.
"""

import struct
from array import array
from itertools import accumulate, pairwise
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.kernels.buffers import Bytes, uint32s, uint64s, varint
from streamcli.memory import memory_limit
from streamcli.threads import map_on_threads

VERSION = 3  # of the sketch file
_UNSIGNED, _SIGNED, _DOUBLE = struct.Struct("<Q"), struct.Struct("<q"), struct.Struct("<d")
_PACKED_UP_TO = 1 << 18  # a larger table of random bits is neither deflated nor copied
_SECTIONS = 5  # numbers, lengths, texts, the pool of the sets, and their members
_TEXT_SECTION = 2
_PIECE_BYTES = 1 << 19
_SHORT = "the payload is too short"


class Inconsistent(ValueError):
    """The bytes describe no state that a sketch could be in."""


def expect(holds: object, what: str) -> None:
    """Raises Inconsistent with the message `what`, unless the condition holds."""
    if not holds:
        raise Inconsistent(what)


class Sections(NamedTuple):
    """Encoded states, as kernels write and read them. Sets are not yet pooled."""

    numbers: Bytes
    lengths: Bytes
    texts: Bytes
    words: Bytes  # the members of all sets, end to end
    ends: Bytes  # where each set ends among them


class Writer:
    """Collects the state of one or more sketches, as the payload of a sketch file."""

    def __init__(self) -> None:
        self._numbers, self._lengths, self._texts = bytearray(), bytearray(), bytearray()
        self._words, self._ends = bytearray(), array("I")
        self._tables: list[Bytes] = []

    def varint(self, value: int) -> None:
        """Writes an unsigned integer, seven bits to a byte."""
        if value < 128:
            self._numbers.append(value)
        else:
            self._numbers += varint(value)

    def signed_varint(self, value: int) -> None:
        """Writes a signed integer, in zigzag encoding."""
        self.varint(2 * value if value >= 0 else -2 * value - 1)

    def double(self, value: float) -> None:
        """Writes a float: as a varint if it is whole and not negative, and otherwise in 9 bytes."""
        if 0 <= value < 2**53 and value == int(value):
            self.varint(2 * int(value))
        else:
            self._numbers += b"\1" + _DOUBLE.pack(value)

    def rising(self, values: list[int]) -> None:
        """Writes sorted signed integers, as the first one and the gaps after it."""
        self.varint(len(values))
        for first in values[:1]:
            self.signed_varint(first)
        self._lengths += b"".join([varint(b - a) for a, b in pairwise(values)])

    def blob(self, data: Bytes) -> None:
        """Writes bytes, after their length."""
        self.varint(len(data))
        self._numbers += data

    def planes(self, doubles: bytearray) -> None:
        """Writes a table of doubles as all first bytes, then all second ones, and so on."""
        self.blob(b"".join([doubles[plane::8] for plane in range(8)]))

    def table(self, cells: Bytes) -> None:
        """Writes a table of random bits. A large one is neither compressed nor copied."""
        if len(cells) <= _PACKED_UP_TO:
            self.blob(cells)
        else:
            self._tables.append(cells)

    def texts(self, texts: list[bytes]) -> None:
        """Writes texts, each without the prefix that it shares with the one before."""
        self.text_column(Text.of(texts))

    def text_column(self, texts: Text, *, share_prefixes: bool = True) -> None:
        """Writes a column as `texts` does, or else with each text whole."""
        lengths, rests = kernels.front_code(texts.data, texts.spans, share_prefixes=share_prefixes)
        self._lengths += lengths
        self._texts += rests

    def counts(self, counts: Bytes) -> None:
        """Writes a column of whole numbers, which are held as doubles, as varints."""
        self._numbers += kernels.encode_counts(counts)

    def sorted_set(self, words: Bytes) -> None:
        """Writes a sorted set of 64-bit values. Those that several sets share are stored once."""
        self._words += words
        self._ends.append(len(self._words) // _UNSIGNED.size)

    def extend(self, sections: Sections) -> None:
        """Writes states that a kernel has encoded."""
        first_word = len(self._words) // _UNSIGNED.size
        self._numbers += sections.numbers
        self._lengths += sections.lengths
        self._texts += sections.texts
        self._words += sections.words
        self._ends.extend(map(first_word.__add__, uint32s(sections.ends)))

    def unpooled(self) -> Sections:
        """Returns what has been written, in the form that `Reader.of_sections` takes."""
        return Sections(
            self._numbers, self._lengths, self._texts, self._words, self._ends.tobytes()
        )

    def sections(self) -> list[Bytes]:
        """Returns the five sections, uncompressed."""
        sets = kernels.pool_sets(self._words, self._ends.tobytes())
        return [self._numbers, self._lengths, self._texts, *sets]

    def parts(self) -> list[Bytes]:
        """Returns the pieces of the finished payload, in order."""
        return [*packed_sections(self.sections()), *self._tables]


def packed_sections(sections: list[Bytes]) -> list[Bytes]:
    """Compresses the sections, and puts the plain and the stored size of each before them."""
    stored = []
    for number, section in enumerate(sections):
        deflated = _deflated(memoryview(section), is_text=number == _TEXT_SECTION)
        stored.append(deflated if len(deflated) < len(section) else section)
    sizes = (len(each) for both in zip(sections, stored, strict=True) for each in both)
    return [b"".join(map(varint, sizes)), *stored]


def _deflated(section: memoryview, *, is_text: bool) -> bytes:
    """Deflates a section. A long one is done in pieces on threads, which join into one stream."""
    import zlib

    is_long = len(section) > _PIECE_BYTES

    def deflate_from(start: int) -> bytes:
        # Only texts repeat themselves. For the rest, looking for repeats is slow and does harm.
        strategy = zlib.Z_DEFAULT_STRATEGY if is_text else zlib.Z_RLE
        packer = zlib.compressobj(1 if is_long else 4, wbits=-15, strategy=strategy)
        is_last = start + _PIECE_BYTES >= len(section)
        piece = packer.compress(section[start : start + _PIECE_BYTES])
        return piece + packer.flush(zlib.Z_FINISH if is_last else zlib.Z_SYNC_FLUSH)

    starts = range(0, len(section) or 1, _PIECE_BYTES)
    return b"".join(map_on_threads(deflate_from, starts, lambda _: is_long))


class _Cursor:
    def __init__(self, data: Bytes) -> None:
        self.data, self.at = memoryview(data), 0

    def take(self, size: int) -> memoryview:
        self.at += size
        expect(self.at <= len(self.data), _SHORT)
        return self.data[self.at - size : self.at]

    def varint(self) -> int:
        data, value, shift = self.data, 0, 0
        try:
            while (byte := data[self.at]) >= 128 and shift < 70:
                value, shift, self.at = value | (byte & 127) << shift, shift + 7, self.at + 1
        except IndexError:
            raise Inconsistent(_SHORT) from None
        self.at += 1
        return value | byte << shift

    def remaining(self) -> memoryview:
        return self.data[self.at :]


class Reader:
    """Reads what a `Writer` wrote, and raises Inconsistent at anything out of range."""

    version = VERSION

    def __init__(self, payload: memoryview, most: float, version: int = VERSION) -> None:
        """Inflates the payload. `most` is the most bytes that the parameters allow it to hold."""
        self.version = version
        self._tables = _Cursor(payload)
        sizes = [(self._tables.varint(), self._tables.varint()) for _ in range(_SECTIONS)]
        total = sum(size for size, _ in sizes)
        expect(total <= most, "the payload states a size that its parameters do not allow")
        expect(total < 1 << 23 or total < memory_limit(), "the payload would not fit in memory")
        *plain, pool, members = [_inflated(self._tables.take(n), size) for size, n in sizes]
        self._open(Sections(plain[0], plain[1], plain[2], *kernels.unpool_sets(pool, members)))

    @classmethod
    def of_sections(cls, sections: Sections) -> "Reader":
        """Returns a reader of states that have not been through a file."""
        reader = cls.__new__(cls)
        reader._tables = _Cursor(b"")
        reader._open(sections)
        return reader

    def _open(self, sections: Sections) -> None:
        self._numbers, self._lengths, self._texts = map(_Cursor, sections[:3])
        self._words, self._set_ends = sections.words, sections.ends
        self._sets_read = 0

    def unread(self) -> tuple[Sections, int]:
        """Returns what is left for a kernel to read, and the number of the next set."""
        rest = (each.remaining() for each in (self._numbers, self._lengths, self._texts))
        numbers, lengths, texts = rest
        return Sections(numbers, lengths, texts, self._words, self._set_ends), self._sets_read

    def skip(self, numbers: int, lengths: int, texts: int, sets: int) -> None:
        """Moves past what a kernel has read: bytes of the first three sections, and sets."""
        self._numbers.at += numbers
        self._lengths.at += lengths
        self._texts.at += texts
        self._sets_read += sets

    def varint(self, most: int = 2**63 - 1) -> int:
        """Reads an unsigned integer, which may not exceed `most`."""
        if (value := self._numbers.varint()) > most:
            raise Inconsistent("a count is out of range")
        return value

    def signed_varint(self) -> int:
        """Reads a signed integer."""
        value = self.varint(2**64 - 1)
        return -(value + 1) // 2 if value % 2 else value // 2

    def _any_double(self) -> float:
        whole = self.varint(2**54)
        return _DOUBLE.unpack(self._numbers.take(8))[0] if whole == 1 else whole / 2

    def double(self, least: float = 0, most: float = 2.0**53) -> float:
        """Reads a float, which must lie from `least` to `most`."""
        if not least <= (value := self._any_double()) <= most:
            raise Inconsistent("a number is out of range")
        return value

    def rising(self) -> list[int]:
        """Reads a list of sorted signed integers."""
        if not (count := self.varint()):
            return []
        return list(
            accumulate(
                (self._lengths.varint() for _ in range(count - 1)), initial=self.signed_varint()
            )
        )

    def blob(self, size: int | None = None) -> memoryview:
        """Reads bytes, as a view of the payload. If `size` is given, they must be that many."""
        data = self._numbers.take(self.varint())
        expect(size is None or len(data) == size, "the payload does not fit the parameters")
        return data

    def planes(self, size: int) -> bytearray:
        """Reads a table of doubles that takes `size` bytes."""
        data, doubles = self.blob(size), bytearray(size)
        for plane in range(8):
            doubles[plane::8] = data[plane * size // 8 : (plane + 1) * size // 8]
        return doubles

    def table(self, size: int) -> memoryview:
        """Reads a table of `size` bytes, which the caller may change."""
        return (
            memoryview(bytearray(self.blob(size)))
            if size <= _PACKED_UP_TO
            else self._tables.take(size)
        )

    def texts(self, count: int) -> list[bytes]:
        """Reads that many texts."""
        return self.text_column(count).values()

    def text_column(self, count: int) -> Text:
        """Reads that many texts, as a column."""
        data, spans, lengths, texts = kernels.front_decode(
            self._lengths.remaining(), self._texts.remaining(), count
        )
        self.skip(0, lengths, texts, 0)
        return Text(data, spans)

    def counts(self, count: int) -> bytes:
        """Reads that many whole numbers of at most 2^53, as a column of doubles."""
        counts, size = kernels.decode_counts(self._numbers.remaining(), count)
        self.skip(size, 0, 0, 0)
        return counts

    def sorted_set(self, most: int) -> bytes:
        """Reads a sorted set of at most `most` 64-bit values."""
        ends, number = uint32s(self._set_ends), self._sets_read
        expect(number < len(ends), "a set is missing")
        start, end = ends[number - 1] if number else 0, ends[number]
        expect(end - start <= most, "a set has the wrong size")
        self._sets_read += 1
        return bytes(self._words[_UNSIGNED.size * start : _UNSIGNED.size * end])

    def finish(self) -> None:
        """Checks that nothing is left unread."""
        cursors = (self._numbers, self._lengths, self._texts, self._tables)
        has_sets_left = self._sets_read < len(uint32s(self._set_ends))
        is_spent = not has_sets_left and not any(each.remaining() for each in cursors)
        expect(is_spent, "the payload is too long")


def _inflated(stored: memoryview, size: int) -> Bytes:
    import zlib

    if len(stored) == size:
        return stored
    expect(len(stored) < size <= 1032 * len(stored), "a section states a size that it cannot have")
    inflater = zlib.decompressobj(-15)
    try:
        section = inflater.decompress(stored, size + 1)
    except zlib.error as error:
        raise Inconsistent(f"a section cannot be inflated: {error}") from None
    expect(len(section) == size and inflater.eof, "a section is not of the size that it states")
    return section


class FirstReader(Reader):
    """Reads a payload of version 1, which is not compressed and has no sections."""

    version = 1

    def __init__(self, payload: memoryview) -> None:
        self._numbers = _Cursor(payload)

    def varint(self, most: int = 2**63 - 1) -> int:
        """Reads an unsigned integer of 8 bytes, which may not exceed `most`."""
        value: int = _UNSIGNED.unpack(self._numbers.take(8))[0]
        expect(value <= most, "a count is out of range")
        return value

    def signed_varint(self) -> int:
        """Reads a signed integer of 8 bytes."""
        value: int = _SIGNED.unpack(self._numbers.take(8))[0]
        return value

    def _any_double(self) -> float:
        value: float = _DOUBLE.unpack(self._numbers.take(8))[0]
        return value

    def planes(self, size: int) -> bytearray:
        """Reads a table of doubles, which this version stores as it is in memory."""
        return bytearray(self.blob(size))

    def table(self, size: int) -> memoryview:
        """Reads a table of `size` bytes, as a view of the payload."""
        return self.blob(size)

    def texts(self, count: int) -> list[bytes]:
        """Reads that many texts, each after its length."""
        return [bytes(self.blob()) for _ in range(count)]

    def sorted_set(self, most: int) -> bytes:
        """Reads a sorted set of at most `most` values of 8 bytes, and checks their order."""
        data = bytes(self.blob())
        expect(len(data) % 8 == 0 and len(data) <= 8 * most, "a set has the wrong size")
        words = uint64s(data)
        expect(all(map(int.__lt__, words, words[1:])), "a set is out of order")
        return data

    def finish(self) -> None:
        """Checks that nothing is left unread."""
        expect(not self._numbers.remaining(), "the payload is too long")
