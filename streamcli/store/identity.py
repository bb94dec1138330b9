"""Knows a file by its content, whatever it is called or compressed with."""

from collections.abc import Iterable
from functools import cached_property
from hashlib import blake2b

from streamcli.reading.content import Content
from streamcli.reading.options import InputOptions
from streamcli.reading.sources import Source
from streamcli.reading.stopping import Stop

WINDOW = 4096


def digest(data: bytes) -> str:
    return blake2b(data, digest_size=12).hexdigest()


class Identity:
    def __init__(self, source: Source, options: InputOptions) -> None:
        self.source, self._options = source, options
        content = self._content()
        self.is_packed = content.codec is not None
        self._base = content.base if content.is_direct else None
        self.head = self.read_head()

    def _content(self) -> Content:
        return Content(self.source, self._options, Stop())

    def read_head(self) -> bytes:
        text = self._content().text
        while len(text.head) < WINDOW and text.extend():
            pass
        return bytes(text.head[:WINDOW])

    @cached_property
    def packed(self) -> str:
        """A digest of the compressed bytes, so that a finished archive is not unpacked again."""
        if not self.is_packed:
            return ""
        size, read = self.source.size, self.source.read_at
        return digest(b"%d" % size + read(0, WINDOW) + read(max(size - WINDOW, 0), WINDOW))

    @cached_property
    def length(self) -> int:
        if self._base is not None:
            return self.source.size - self._base
        return sum(map(len, self._content().text.chunks()))

    def digests(self, offsets: Iterable[int]) -> dict[int, str]:
        """Of the bytes just before each offset that the content reaches."""
        wanted = sorted(set(offsets))
        if self._base is not None:
            spans = [(at, min(at, WINDOW)) for at in wanted if at <= self.length]
            read = self.source.read_at
            return {at: digest(read(self._base + at - size, size)) for at, size in spans}
        found: dict[int, str] = {}
        recent, reached = b"", 0
        for chunk in self._content().text.chunks() if wanted else ():
            recent, reached = recent[-WINDOW:] + chunk, reached + len(chunk)
            while wanted and wanted[0] <= reached:
                end = len(recent) - (reached - wanted[0])
                found[wanted.pop(0)] = digest(recent[max(end - WINDOW, 0) : end])
            if not wanted:
                break
        return found

    def begins(self, other: "Identity") -> bool:
        """Whether all of this file is the start of the other."""
        if not other.head.startswith(self.head):
            return False
        end = [self.length]
        return self.length <= other.length and self.digests(end) == other.digests(end)
