"""Turns an input into UTF-8 bytes with LF line ends, however it was compressed or encoded."""

import codecs
import io
from collections.abc import Iterator
from typing import BinaryIO

from streamcli.errors import InputError
from streamcli.sources.files import Lookahead, Source
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.signatures import codec_of, container_of, looks_binary
from streamcli.sources.stopping import Stop

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_MOST_CODECS = 4  # the most layers of compression around one input
_CR_EVIDENCE = 1 << 16  # if this many bytes follow a CR without any LF, CR ends the lines


class RecordTooLong(InputError):
    """A record is longer than --max-record allows."""

    def __init__(self, limit: int, where: str = "") -> None:
        super().__init__(
            f"{where}a record is longer than {limit:,} bytes: check the line ends, or raise "
            "--max-record (for an array inside one long JSON document, see --records)"
        )


class Content:
    """The plain bytes of one input, after decompression and decoding.

    Offsets count in the plain bytes, so they still hold when a file is later compressed.
    `container` names the format of an archive, a columnar file or a capture. `base` is the number
    of bytes before the text: a byte-order mark, and the `hole` of NULs that log rotation can leave.
    """

    def __init__(self, source: Source, read_options: ReadOptions, stop: Stop) -> None:
        self.source = source
        self._read_options = read_options
        self.text = Lookahead(source.chunks(stop))
        self.is_direct = source.is_file  # whether offsets lead straight into the file
        self.is_packed = self._unpack()
        self.container = container_of(self.text, read_options.terminator)
        self.hole = self.base = 0
        self.looks_binary = False
        self.is_growing = False  # if so, a last line without its end may be only half written
        if not self.container:
            self._decode()

    def _decode(self) -> None:
        read_options, source = self._read_options, self.source
        self.hole = self._skip_hole()
        mark = self.text.starts_with(list(_BYTE_ORDER_MARKS)) or b""
        self.base = self.hole + len(mark)
        del self.text.head[: len(mark)]
        encoding = _BYTE_ORDER_MARKS.get(mark) or read_options.encoding or self._unmarked_encoding()
        if codecs.lookup(encoding).name not in ("utf-8", "utf-8-sig"):
            self.convert(_as_utf8(self.text.chunks(), encoding, source.name))
        if not read_options.zero_terminated and self._ends_lines_with_cr():
            self.convert(_with_line_feeds(self.text.chunks()))
        self.looks_binary = looks_binary(bytes(self.text.head[:1024]))

    def _unpack(self) -> bool:
        for depth in range(_MOST_CODECS + 1):
            if not (codec := codec_of(self.text, self.source.name)):
                return depth > 0
            from streamcli.sources.compression import decompressed

            self.convert(decompressed(self.text.chunks(), codec, self.source.name))
        raise InputError(f"{self.source.name} is compressed more than {_MOST_CODECS} times over")

    def _skip_hole(self) -> int:
        """Skips the NULs that start the input, and returns their number.

        logrotate's copytruncate leaves them before the next line of a writer that does not append.
        """
        head, hole = self.text.head, 0
        if not self.text.starts_with([b"\0"]):
            return 0
        while len(head) < 8 and b"\n" not in head and self.text.extend():
            pass
        is_wide = head.startswith(codecs.BOM_UTF32_BE) or (
            head[1:2] != b"\0" and head[2:3] == b"\0"
        )
        is_stated = (self._read_options.encoding or "").startswith(("utf-16", "utf-32"))
        if is_wide or is_stated or self._read_options.zero_terminated:
            return 0
        while True:
            zeros = len(head) if head.count(0) == len(head) else len(head) - len(head.lstrip(b"\0"))
            del head[:zeros]
            hole += zeros
            if head or not self.text.extend():
                return hole

    def convert(self, chunks: Iterator[bytes]) -> None:
        """Replaces the text by chunks made from it, so offsets no longer lead into the file."""
        self.text = Lookahead(chunks)
        self.is_direct = False

    def excerpt(self, text: bytes | None = None) -> "Content":
        """Returns the same input as if it ended after this text, or after the lines read ahead."""
        from copy import copy

        if text is None:
            head = self.text.head
            end = 0 if self.text.has_ended else head.rfind(self._read_options.terminator) + 1
            text = bytes(head[: end or len(head)])
        excerpt = copy(self)
        excerpt.convert(iter([text]))
        while excerpt.text.extend():
            pass
        return excerpt

    def _unmarked_encoding(self) -> str:
        """Guesses the encoding of a text that has no byte-order mark.

        UTF-16 shows as four letters that alternate with NULs.
        """
        head = self.text.head
        while len(head) < 8 and b"\n" not in head and not self._read_options.zero_terminated:
            if not self.text.extend():
                break
        if len(head) >= 8 and b"\n" not in head[:8] and not self._read_options.zero_terminated:
            for encoding, letters, zeros in (("utf-16-le", 0, 1), ("utf-16-be", 1, 0)):
                if all(head[letters:8:2]) and not any(head[zeros:8:2]):
                    return encoding
        return "utf-8"

    def _ends_lines_with_cr(self) -> bool:
        head, searched, first_cr = self.text.head, 0, -1
        while True:
            first_cr = head.find(b"\r", searched) if first_cr < 0 else first_cr
            first_lf = head.find(b"\n", searched)
            if (
                first_cr >= 0
                and (first_lf if first_lf >= 0 else len(head)) > first_cr + _CR_EVIDENCE
            ):
                return True
            is_long_document = first_cr < 0 and len(head) >> 16 and head.startswith((b"[", b"{"))
            if first_lf >= 0 or is_long_document:
                return False
            searched = len(head)
            if first_cr < 0 and searched > self._read_options.max_record:
                raise RecordTooLong(self._read_options.max_record, f"{self.source.name}:1: ")
            if not self.text.extend():
                return 0 <= first_cr < len(head) - 1

    def seekable(self, kind: str) -> BinaryIO:
        """Returns the content as a seekable file, for a format whose index is at its end.

        Content from a pipe or a codec has to be held in memory for that. `kind` describes it in the
        error if it is too large.
        """
        if self.is_direct:
            return open(f"/dev/fd/{self.source.descriptor}", "rb")
        while self.text.extend():
            if len(self.text.head) > (most := self._read_options.max_record):
                raise InputError(
                    f"{self.source.name} is {kind}, which is read from its end, so one of more "
                    f"than --max-record ({most:,} bytes) must be a plain file of its own"
                )
        return io.BytesIO(self.text.take_head())

    def first_lines(self, most: int) -> Iterator[tuple[bytes, int]]:
        """Yields each of the first lines with its line end, and the offset after it.

        It reads no more than it must, and consumes nothing.
        """
        head, start, searched = self.text.head, 0, 0
        for number in range(1, most + 1):
            while (end := head.find(self._read_options.terminator, searched) + 1) == 0:
                searched = len(head)
                if searched - start > self._read_options.max_record + 1:
                    raise RecordTooLong(
                        self._read_options.max_record, f"{self.source.name}:{number}: "
                    )
                if not self.text.extend():
                    if searched > start:
                        yield bytes(head[start:]), searched
                    return
            yield bytes(head[start:end]), end
            start = searched = end
            if end > self._read_options.max_record + (1 << 20):
                return


def _as_utf8(chunks: Iterator[bytes], encoding: str, name: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for chunk in chunks:
            if text := decoder.decode(chunk):
                yield text.encode()
        if text := decoder.decode(b"", final=True):
            yield text.encode()
    except UnicodeError as error:
        reason = getattr(error, "reason", error)
        raise InputError(f"{name} is not valid {encoding} ({reason}): see --encoding") from None


def _with_line_feeds(chunks: Iterator[bytes]) -> Iterator[bytes]:
    return (chunk.replace(b"\r", b"\n") for chunk in chunks)
