"""Cuts content into blocks of whole lines.

A block comes as a function, so that threads can read their blocks of a file side by side.
"""

from collections.abc import Callable, Iterator
from functools import partial

from streamcli.reading.content import Content, RecordTooLong
from streamcli.reading.options import InputOptions

BLOCK = 1 << 20
_SLACK = 4096  # read past the block, since its last line usually ends there

# A buffer, the start and end of the lines in it, and the content's offset at that end.
Block = tuple[bytes, int, int, int]
_NOTHING: Block = (b"", 0, 0, 0)


class Extent:
    """The lines of an input to read: those that start from `start` and before `end`."""

    def __init__(
        self, start: int = 0, end: int | None = None, lines: int = 0, is_growing: bool = False
    ) -> None:
        self.start = start
        self.end = end
        self.lines = lines  # before the start
        self.is_growing = is_growing  # an unfinished last record is then left for later


def blocks(
    content: Content, start: int, extent: Extent, options: InputOptions
) -> Iterator[Callable[[], Block]]:
    if not content.is_direct:
        for block in _stream_blocks(content, start, extent.is_growing, options):
            yield partial(_as_it_is, block)
        return
    size = content.source.size - content.base
    end = size if extent.end is None else min(extent.end, size)
    for at in range(start, end, BLOCK):
        yield partial(_read_block, content, at, min(at + BLOCK, end), extent.is_growing, options)


def _as_it_is(block: Block) -> Block:
    return block


def _read_block(
    content: Content, first: int, last: int, is_growing: bool, options: InputOptions
) -> Block:
    read, terminator = content.source.read_at, options.terminator
    origin = max(first - 1, 0)
    data = read(content.base + origin, last - origin + _SLACK)
    start = data.find(terminator, 0, last - 1 - origin) + 1 if first else 0
    if first and not start:
        return _NOTHING
    searched = last - 1 - origin
    while (end := data.find(terminator, searched) + 1) == 0:
        searched = len(data)
        room = options.max_record + 2 - (searched - data.rfind(terminator) - 1)
        if room <= 0:
            return data, start, searched, origin + searched  # the parser refuses it, with its line
        more = read(content.base + origin + searched, min(searched, room))
        if not more:
            end = max(data.rfind(terminator) + 1, start) if is_growing else searched
            break
        data += more
    return data, start, end, origin + end


def _stream_blocks(
    content: Content, offset: int, is_growing: bool, options: InputOptions
) -> Iterator[Block]:
    unfinished: list[bytes] = []
    waiting = 0
    for chunk in content.text.chunks(offset):
        end = chunk.rfind(options.terminator) + 1
        if end:
            offset += waiting + end
            data = b"".join([*unfinished, chunk]) if waiting else chunk
            unfinished, end, waiting = [chunk[end:]], waiting + end, len(chunk) - end
            yield data, 0, end, offset
        else:
            unfinished.append(chunk)
            waiting += len(chunk)
        if waiting > options.max_record + 1:
            raise RecordTooLong(options.max_record)
    if waiting and not is_growing:
        yield b"".join(unfinished), 0, waiting, offset + waiting
