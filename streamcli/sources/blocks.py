"""Cuts content into blocks of whole lines.

A block comes as a function, so that threads can read their blocks of a file side by side.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from streamcli.sources.content import Content, RecordTooLong
from streamcli.sources.read_options import ReadOptions

_LINES = 50_000  # a block's cost in Python is fixed, and its memory goes by its lines
_SLACK = 4096  # read past the block, since its last line usually ends there

# A buffer, the start and end of the lines in it, and the content's offset at that end.
Block = tuple[bytes, int, int, int]
_NOTHING: Block = (b"", 0, 0, 0)


class Heading(NamedTuple):
    """What is needed to print records, or to find their fields again, away from their file."""

    format: str
    header: str | None  # Latin-1, so that any bytes fit in JSON

    def agrees_with(self, other: "Heading") -> bool:
        return len({(each.header or "").removesuffix("\r") for each in (self, other)}) == 1


class Extent:
    """The lines of an input to read: those that start from `start` and before `end`."""

    def __init__(
        self,
        start: int = 0,
        end: int | None = None,
        lines: int = 0,
        is_growing: bool = False,
        is_resumed: bool = False,
        lent: Heading | None = None,
        is_whole: bool = False,
    ) -> None:
        self.start = start
        self.end = end
        self.lines = lines  # before the start
        self.is_growing = is_growing  # an unfinished last record is then left for later
        self.is_resumed = is_resumed  # a record that fails this run would fail every later one
        self.is_whole = is_whole  # no position inside it can be kept
        self.lent = lent  # the header of a file that has lost its own


def blocks(
    content: Content, start: int, extent: Extent, read_options: ReadOptions, largest: int
) -> Iterator[Callable[[], Block]]:
    if not content.is_direct:
        yield from _stream_blocks(content, start, extent.is_growing, read_options)
        return
    step = min(_block_size(content.text.head, read_options.terminator), largest)
    size = content.source.size - content.base
    end = size if extent.end is None else min(extent.end, size)
    for at in range(start, end, step):
        yield partial(
            _read_block, content, at, min(at + step, end), extent.is_growing, read_options
        )


def _block_size(text: bytes | bytearray, terminator: bytes) -> int:
    seen = min(len(text), 4096)
    line = seen / (text.count(terminator, 0, seen) + 1)
    return max(int(line * _LINES), _LINES)


def _read_block(
    content: Content, first: int, last: int, is_growing: bool, read_options: ReadOptions
) -> Block:
    read, terminator = content.source.read_at, read_options.terminator
    origin = max(first - 1, 0)
    data = read(content.base + origin, last - origin + _SLACK)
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
            end = max(data.rfind(terminator) + 1, start) if is_growing else searched
            break
        data += more
    return data, start, end, origin + end


def _stream_blocks(
    content: Content, offset: int, is_growing: bool, read_options: ReadOptions
) -> Iterator[Callable[[], Block]]:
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
    if waiting and not is_growing:
        yield partial(_joined, unfinished, (b"", 0, 0, offset + waiting))


def _joined(before: list[bytes], block: Block) -> Block:
    if not before:
        return block
    chunk, start, end, offset = block
    data = b"".join([*before, memoryview(chunk)[start:end]])
    return data, 0, len(data), offset
