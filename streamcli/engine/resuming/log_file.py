"""Recognises a file by its content, whatever it is called or compressed with."""

import re
from collections.abc import Iterable
from enum import Enum
from functools import cached_property
from hashlib import blake2b
from typing import NamedTuple

from streamcli.engine.resuming.reopening import ReopeningSource
from streamcli.errors import FileChanged
from streamcli.sources.checksums import crc32
from streamcli.sources.content import Content
from streamcli.sources.files import CHUNK
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.rotation import is_rotated, may_be_live
from streamcli.sources.signatures import PCAPNG_MAGIC
from streamcli.sources.stopping import Stop
from streamcli.store.checkpoints import NO_CHECKSUM, Checkpoint

WINDOW = 4096  # the bytes that a digest of a head or of a tail covers
_MOST_CHECKED_EACH_RUN = 64 << 20  # bytes
_TIMESTAMP = rb"\d\d:\d\d:\d\d|(?<!\d)1\d{9}"


class Variety(Enum):
    """How surely two files that have the same content hold the same records."""

    REPETITIVE = "a line or two, or the same lines over and over: a program may write them again"
    VARIED = "different lines without timestamps: probably the same records"
    TIMESTAMPED = "lines with timestamps: the same records"


class _Start(NamedTuple):
    """What opening a file's content tells."""

    head: bytes
    hole: int
    is_compressed: bool
    container: str | None
    base: int | None  # where the content starts in the file, if it lies there as it is


def digest(data: bytes) -> str:
    """Returns the digest by which checkpoints identify a head or a tail."""
    return blake2b(data, digest_size=12).hexdigest()


def prefix_checksum(data: bytes) -> str:
    """Returns one item of a checkpoint's `prefix_checksums`."""
    return f"{crc32(data):08x}"


def head_of(content: Content) -> bytes:
    """Returns the first `WINDOW` bytes of a content, without consuming them."""
    while len(content.text.head) < WINDOW and content.text.extend():
        pass
    return bytes(content.text.head[:WINDOW])


class LogFile:
    """A file as far as it reached when it was opened. Its content is read only on demand.

    Attributes:
        name: The path as the user gave it, for messages. `path` is absolute.
        is_live: Whether it has the name that a program writes to, not one that rotation gives.
        status: Its size and times, which stay the same only while the file does.
    """

    def __init__(self, source: ReopeningSource, read_options: ReadOptions) -> None:
        self.source, self.read_options, self.facts = source, read_options, source.facts
        self.name, self.path, self.inode = source.name, source.facts.path, source.facts.inode
        self.is_live = not is_rotated(self.path)
        self.status = f"{source.size} {source.status.st_mtime_ns} {source.status.st_ctime_ns}"
        self._tails = {0: b""}
        self._checksums = {0: 0}
        self._known_prefix_checksums: list[str] = []
        self._decoded_length: int | None = None

    def content(self) -> Content:
        """Returns the content, to be read from its start."""
        return Content(self.source, self.read_options, Stop())

    def _read_start(self) -> _Start:
        content = self.content()
        base = content.base if content.is_direct else None
        return _Start(head_of(content), content.hole, content.is_packed, content.container, base)

    @cached_property
    def _start(self) -> _Start:
        return self._read_start()

    def check_not_rewritten(self) -> None:
        """Raises if the file no longer starts as it did when this run first looked at it."""
        if self._read_start() != self._start:
            raise FileChanged(f"{self.name} was rewritten while it was being read: run again")

    @property
    def head(self) -> bytes:
        """The first `WINDOW` bytes of the content."""
        return self._start.head

    @property
    def hole(self) -> int:
        """The number of NUL bytes before the content."""
        return self._start.hole

    @property
    def is_compressed(self) -> bool:
        """Whether the file is compressed, which also means that it no longer grows."""
        return self._start.is_compressed

    @property
    def copied_at(self) -> int:
        """When the content was put into a file of its own, before any compression."""
        return self.facts.made if self.is_compressed else self.facts.born

    @property
    def is_direct(self) -> bool:
        """Whether any offset can be read without decoding all that comes before it."""
        return self._start.base is not None

    @property
    def is_container(self) -> bool:
        """Whether the file is an archive or a columnar file."""
        return bool(self._start.container) and not self.is_capture

    @property
    def is_blank(self) -> bool:
        """Whether it is empty, or has only the line ends with which a pcapng file starts."""
        return PCAPNG_MAGIC.startswith(self.head)

    @property
    def is_capture(self) -> bool:
        """Whether the file holds packets, and not lines."""
        return self._start.container == "pcap"

    @cached_property
    def compressed_digest(self) -> str:
        """A digest of the compressed bytes, or nothing for a plain file."""
        if not self.is_compressed:
            return ""
        size, read = self.source.size, self.source.read_at
        return digest(b"%d" % size + read(0, WINDOW) + read(max(size - WINDOW, 0), WINDOW))

    @property
    def length(self) -> int:
        """The number of bytes in the content. For a compressed file, that takes decompressing."""
        if self._start.base is not None:
            return self.source.size - self._start.base
        if self._decoded_length is None:
            self.prefetch(())
        return self._decoded_length or 0

    def is_being_written(self, now: int, quiet: int) -> bool:
        """Tells whether this live file ends within a line, or has not been `quiet` for so long."""
        is_recent = abs(now - self.facts.written) < quiet
        if self.is_capture:  # tcpdump writes under a name with a number or a date
            return is_recent and not self.is_compressed
        if not may_be_live(self.path) or self.is_compressed:
            return False
        return is_recent or not self.tail(self.length).endswith(self.read_options.terminator)

    def prefetch(self, offsets: Iterable[int]) -> None:
        """Decodes the file once, and keeps its length and the tails and checksums at `offsets`.

        This does nothing for a plain file, where any offset can be read directly.
        """
        length = self._decoded_length
        wanted = {at for at in offsets if at not in self._tails and at <= (length or at)}
        if self._start.base is not None or (length is not None and not wanted):
            return
        waiting = sorted(wanted | {1 << power for power in range(63)}, reverse=True)
        recent, reached, checksum = b"", 0, 0
        for chunk in self.content().text.chunks():
            summed = 0
            while waiting[-1] <= reached + len(chunk):
                end = waiting.pop() - reached
                checksum, summed = crc32(memoryview(chunk)[summed:end], checksum), end
                self._tails[reached + end] = (recent + chunk[max(end - WINDOW, 0) : end])[-WINDOW:]
                self._checksums[reached + end] = checksum
            checksum = crc32(memoryview(chunk)[summed:], checksum)
            recent, reached = (recent + chunk[-WINDOW:])[-WINDOW:], reached + len(chunk)
        self._decoded_length = reached
        self._tails[reached], self._checksums[reached] = recent, checksum

    def tail(self, offset: int) -> bytes:
        """Returns up to `WINDOW` bytes that end at an offset within the content."""
        if offset <= len(self.head):
            return self.head[:offset]
        if self._start.base is not None:
            return self.source.read_at(self._start.base + offset - WINDOW, WINDOW)
        self.prefetch([offset])
        return self._tails[offset]

    def checksum(self, offset: int) -> int:
        """Returns the CRC-32 of all content before an offset."""
        self.prefetch([offset])
        if offset not in self._checksums:
            known = max(at for at in self._checksums if at < offset)
            checksum, base = self._checksums[known], self._start.base or 0
            for at in range(known, offset, CHUNK):
                checksum = crc32(self.source.read_at(base + at, min(CHUNK, offset - at)), checksum)
            self._checksums[offset] = checksum
        return self._checksums[offset]

    def variety(self, offset: int) -> Variety:
        """Judges the content before an offset by its last lines."""
        if self.is_capture:
            return Variety.TIMESTAMPED
        tail = self.tail(offset)
        is_all_content = len(tail) < WINDOW
        lines = tail.split(self.read_options.terminator)
        if not is_all_content:
            lines = lines[1:] or [tail]  # the first is cut off
        different = set(filter(None, lines))
        timestamped = sum(bool(re.search(_TIMESTAMP, line)) for line in different)
        if timestamped and 2 * timestamped >= len(lines) - 1:
            return Variety.TIMESTAMPED
        is_periodic = tail.find(tail[: len(tail) // 2], 1) > 0
        if is_periodic or (is_all_content and len(different) <= 2):
            return Variety.REPETITIVE
        return Variety.VARIED

    def is_finished_by(self, checkpoint: Checkpoint) -> bool:
        """Tells, without decompressing, whether a checkpoint has read these compressed bytes."""
        known = checkpoint.compressed_digest
        return bool(known) and known == self.compressed_digest

    def continues(self, checkpoint: Checkpoint) -> bool:
        """Tells whether the content starts with all that a checkpoint has counted."""
        if self.is_finished_by(checkpoint):
            return True
        offset = checkpoint.offset
        if checkpoint.head_digest != digest(self.head[:offset]) or checkpoint.hole != self.hole:
            return False
        self.prefetch([offset])
        if offset > self.length or checkpoint.tail_digest != digest(self.tail(offset)):
            return False
        if checkpoint.checksum == NO_CHECKSUM:
            return True
        is_same_large_file = offset > _MOST_CHECKED_EACH_RUN and checkpoint.inode == self.inode
        if is_same_large_file and self.variety(offset) is Variety.VARIED:
            self._checksums[offset] = checkpoint.checksum  # trusted, to spare each run the reading
        return self.checksum(offset) == checkpoint.checksum

    def falls_short_of(self, checkpoint: Checkpoint) -> bool:
        """Tells whether the content is only the start of what a checkpoint has counted.

        The checkpoint's digests can confirm that for half of the content or more.
        """
        if not 0 < self.length < checkpoint.offset:
            return False
        if not checkpoint.prefix_checksums:  # version 1
            middle = checkpoint.offset // 2
            is_alike = checkpoint.head_digest == digest(self.head) and middle <= self.length
            return is_alike and checkpoint.middle_digest == digest(self.tail(middle))
        confirmed_length = 1 << (self.length.bit_length() - 1)
        if confirmed_length <= checkpoint.body:  # many files share a header
            return False
        return checkpoint.prefix_checksums.startswith(self._prefix_checksums(self.length))

    def _prefix_checksums(self, offset: int) -> str:
        known, count = self._known_prefix_checksums, offset.bit_length()
        known += [prefix_checksum(self.tail(1 << power)) for power in range(len(known), count)]
        return "".join(known[:count])

    def checkpoint(self, offset: int, lines: int, read_at: int) -> Checkpoint:
        """Returns a checkpoint which says that the content before an offset has been counted."""
        is_timestamped = self.variety(offset) is Variety.TIMESTAMPED
        return Checkpoint(
            offset,
            lines,
            digest(self.head[:offset]),
            digest(self.tail(offset)),
            path=self.path,
            prefix_checksums=self._prefix_checksums(offset),
            checksum=NO_CHECKSUM if is_timestamped else self.checksum(offset),
            hole=self.hole,
            inode=self.inode,
            born=self.facts.born,
            read_at=read_at,
            encoding=self.read_options.encoding or "",
            zero_terminated=self.read_options.zero_terminated,
        )

    def verified_checkpoint(self, offset: int, read_at: int) -> Checkpoint:
        """Returns a checkpoint without its lines, or raises if the file has been rewritten."""
        checkpoint = self.checkpoint(offset, 0, read_at)
        self.check_not_rewritten()  # last, so that it vouches for the digests too
        return checkpoint

    def adopt(self, checkpoint: Checkpoint) -> Checkpoint:
        """Returns a checkpoint that this file continues, as one of this file."""
        return checkpoint._replace(
            path=self.path,
            inode=self.inode,
            born=self.facts.born,
            hole=self.hole,
            missing_since=0,
            final_status="",
            compressed_digest=self.compressed_digest if self.is_finished_by(checkpoint) else "",
        )

    def finish(self, checkpoint: Checkpoint) -> Checkpoint:
        """Adds to a checkpoint that the file need not be read again until it changes."""
        return checkpoint._replace(
            compressed_digest=self.compressed_digest, final_status=self.status
        )
