"""Reads the first lines of an input, from which its format is told, without consuming them."""

from collections.abc import Iterator

from streamcli.errors import InputError
from streamcli.formats.colours import uncoloured_line
from streamcli.formats.fields import RequestedFields
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop, Stopped

CHECKED_AS_TEXT = 3  # the lines of plain text that are checked for signs of a table
LOOKED_AT = 10  # the lines whose looks tell a table from text, where no field is named
MOST_SEARCHED = 100  # the lines among which one must show the format
_MOST_JUDGED = 500  # the lines of which most must then fit it
_PEEK = 1 << 16
_BLANKS = b" \t\r\n\v\f\0"


def are_enough(
    start: bytes | bytearray, read_options: ReadOptions, lines: int = _MOST_JUDGED
) -> bool:
    """Returns whether the start of an input has all the lines by which its format is judged."""
    return len(start) >= _PEEK or start.count(read_options.terminator) >= lines


def await_first_lines(
    content: Content, read_options: ReadOptions, requested: RequestedFields, stop: Stop
) -> None:
    """Reads ahead until there are enough lines to judge the format by, or the input ends.

    After a stop, the whole lines that have come are all of the input, so that none is lost.
    """
    text, is_stdin = content.text, content.source.path == "-" and not content.source.is_file
    # Such a query reads text, and waiting would only keep its progress from showing.
    is_text = is_stdin and read_options.is_format_open and not requested.shows_format
    lines = CHECKED_AS_TEXT if is_text else _MOST_JUDGED
    try:
        while not are_enough(text.head, read_options, lines) and text.extend():
            pass
    except (Stopped, InputError):  # Ctrl-C also ends a compressor that writes to us
        del text.head[text.head.rfind(read_options.terminator) + 1 :]
        if not (stop.requested and text.head):
            raise


def first_records(content: Content, body: int = 0) -> Iterator[bytes]:
    """Yields those of the first 100 lines that are not blank and end after offset `body`.

    A line that is only half written shows no format, so it is left out if there is another.
    """
    has_others = False
    for line, end in content.first_lines(MOST_SEARCHED):
        if has_others and content.is_growing and not line.endswith((b"\n", b"\0")):
            return
        if end > body and line.strip(b" \t\r\n\0"):
            has_others = True
            yield line.rstrip(b"\r\n\0")


def uncoloured_records(content: Content) -> Iterator[bytes]:
    """Yields the first records without their colours, which say nothing about the format."""
    return filter(bytes.strip, map(uncoloured_line, first_records(content)))


def arrivals(content: Content, read_options: ReadOptions) -> Iterator[list[bytes]]:
    """Yields the lines that have arrived, and a longer list each time that it is asked again.

    A slow pipe is thus waited for only as long as its lines have not told the format.
    """
    awaited: list[bytes] = []
    lines: list[bytes] = []
    for line in uncoloured_records(content):
        awaited.append(line)
        if len(awaited) > len(lines):
            lines = awaited + arrived_records(content, read_options, _MOST_JUDGED)[len(awaited) :]
            yield lines


def arrived_records(
    content: Content, read_options: ReadOptions, most: int = MOST_SEARCHED
) -> list[bytes]:
    """Returns those of the first records that can be had without waiting for a slow pipe."""
    ended, unended = _arrived(content, read_options, most)
    is_all = content.text.has_ended and len(content.text.head) <= _PEEK and not content.is_growing
    # Half a line would be evidence against the format of the others.
    return ended + unended if is_all or not ended else ended


def whole_lines(content: Content, read_options: ReadOptions) -> list[bytes]:
    """Returns the lines to learn a layout from, which a line that is cut short would mislead.

    Even at the end of the input, a line without its line end is used only for want of others.
    """
    ended, _ = _arrived(content, read_options, _MOST_JUDGED)
    return ended if len(ended) > 1 else arrived_records(content, read_options)


def _arrived(
    content: Content, read_options: ReadOptions, most: int
) -> tuple[list[bytes], list[bytes]]:
    """Returns up to `most` whole lines, and apart from them a last one that has no line end."""
    head, terminator = content.text.head, read_options.terminator
    # A codec may give a short first chunk, but a file keeps nobody waiting.
    while content.source.is_file and len(head) < _PEEK and content.text.extend():
        pass
    *ended, rest = bytes(head[: max(_PEEK, head.find(terminator) + 1)]).split(terminator, most)
    return _without_blanks(ended), _without_blanks([rest] if len(ended) < most else [])


def _without_blanks(lines: list[bytes]) -> list[bytes]:
    return [line.rstrip(b"\r") for line in map(uncoloured_line, lines) if line.strip(_BLANKS)]
