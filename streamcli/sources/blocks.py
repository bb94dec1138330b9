"""Divides an input into blocks of whole lines.

Each block is given as a function that reads it, so that threads can read a file in parallel.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from streamcli.sources.content import Content, RecordTooLong
from streamcli.sources.read_options import ReadOptions

# Each block has a fixed cost in Python, and needs memory in proportion to its lines.
_LINES_PER_BLOCK = 80_000
_READ_AHEAD = 4096  # read past the block, since its last line usually ends there

# A buffer, the start and end of the lines in it, and the content's offset at that end.
Block = tuple[bytes, int, int, int]
_NOTHING: Block = (b"", 0, 0, 0)


class Heading(NamedTuple):
    """The format and header of an input, kept so that its records can be read without it."""

    format: str
    header: str | None  # Latin-1, so that any bytes fit in JSON

    def agrees_with(self, other: "Heading") -> bool:
        """Returns whether both have the same header, apart from a trailing CR."""
        return len({(each.header or "").removesuffix("\r") for each in (self, other)}) == 1


class Extent:
    """The part of an input to read: the lines that start from `start` and before `end`."""

    def __init__(
        self,
        start: int = 0,
        end: int | None = None,
        lines: int = 0,
        *,
        is_growing: bool = False,
        is_being_written: bool = False,
        is_resumed: bool = False,
        lent: Heading | None = None,
        is_whole: bool = False,
        detected_from: int = 0,
    ) -> None:
        self.start = start
        self.end = end
        self.lines = lines  # the number of lines before the start
        self.is_growing = is_growing  # if so, an unfinished last record is left for later
        self.is_being_written = is_being_written  # its last record may get more lines
        self.is_resumed = is_resumed  # a record that fails this run would fail every later one
        self.is_whole = is_whole  # no position inside it can be kept
        self.lent = lent  # the header to use for a file that has lost its own
        self.detected_from = detected_from  # as in the Checkpoint at which it starts


def blocks(
    content: Content, start: int, extent: Extent, read_options: ReadOptions, largest: int
) -> Iterator[Callable[[], Block]]:
    """Yields a function to read each block of the extent, from the offset `start`.

    A block of a regular file has about `largest` bytes at most.
    """
    if not content.is_direct:
        yield from _stream_blocks(content, start, extent, read_options)
        return
    step = min(_block_size(content.text.head, read_options.terminator), largest)
    size = content.source.size - content.base
    end = size if extent.end is None else min(extent.end, size)
    for at in range(start, end, step):
        yield partial(_read_block, content, at, min(at + step, end), extent, read_options)


def _block_size(text: bytes | bytearray, terminator: bytes) -> int:
    """Estimates the size of a block from the length of the first lines."""
    seen = min(len(text), 4096)
    line = seen / (text.count(terminator, 0, seen) + 1)
    return max(int(line * _LINES_PER_BLOCK), _LINES_PER_BLOCK)


def _read_block(
    content: Content, first: int, last: int, extent: Extent, read_options: ReadOptions
) -> Block:
    """Reads the whole lines that start from offset `first` and before offset `last`."""
    read, terminator = content.source.read_at, read_options.terminator
    origin = max(first - 1, 0)
    data = read(content.base + origin, last - origin + _READ_AHEAD)
    start = data.find(terminator, 0, last - 1 - origin) + 1 if first else 0
    if first and not start:
        return _NOTHING
    searched = last - 1 - origin
    while (end := data.find(terminator, searched) + 1) == 0:
        searched = len(data)
        room = read_options.max_record + 2 - (searched - data.rfind(terminator) - 1)
        if room <= 0:
            return data, start, searched, origin + searched  # the parser refuses it, with its line
        more = read(content.base + origin + searched, min(searched, room))
        if not more:
            end = max(data.rfind(terminator) + 1, start) if extent.is_growing else searched
            break
        data += more
    return data, start, end, origin + end


def _stream_blocks(
    content: Content, offset: int, extent: Extent, read_options: ReadOptions
) -> Iterator[Callable[[], Block]]:
    """Yields the blocks of an input that can be read only in order."""
    unfinished: list[bytes] = []
    waiting, terminator = 0, read_options.terminator
    for chunk in content.text.chunks(offset):
        start, last, step = 0, chunk.rfind(terminator) + 1, _block_size(chunk, terminator)
        while start < last:
            end = chunk.find(terminator, start + step) + 1 if last - start > 1.5 * step else last
            offset += waiting + end - start
            yield partial(_joined, unfinished, (chunk, start, end, offset))
            unfinished, waiting, start = [], 0, end
        if last < len(chunk):
            unfinished.append(chunk[last:])
            waiting += len(chunk) - last
        if waiting > read_options.max_record + 1:
            raise RecordTooLong(read_options.max_record)
    if waiting and not extent.is_growing:
        yield partial(_joined, unfinished, (b"", 0, 0, offset + waiting))


def _joined(before: list[bytes], block: Block) -> Block:
    """Puts the start of a line, left over from earlier chunks, in front of a block."""
    if not before:
        return block
    chunk, start, end, offset = block
    data = b"".join([*before, memoryview(chunk)[start:end]])
    return data, 0, len(data), offset
