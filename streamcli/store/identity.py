"""Knows a file by its inode and its content, whatever it is called or compressed with."""

import os
import re
import zlib
from collections.abc import Iterable
from functools import cached_property
from hashlib import blake2b

from streamcli.sources.content import Content
from streamcli.sources.files import CHUNK, Source
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop
from streamcli.store.checkpoints import Checkpoint
from streamcli.store.file_facts import birth_time, inode_name, live_name

WINDOW = 4096
REPETITIVE, VARIED, STAMPED = range(3)  # how surely equal content means the same records
_CHECKED_EACH_RUN = 64 << 20
_TIMESTAMP = rb"\d\d:\d\d:\d\d|(?<!\d)1\d{9}"


def digest(data: bytes) -> str:
    return blake2b(data, digest_size=12).hexdigest()


def rung(data: bytes) -> str:
    return f"{zlib.crc32(data):08x}"


def head_of(content: Content) -> bytes:
    while len(content.text.head) < WINDOW and content.text.extend():
        pass
    return bytes(content.text.head[:WINDOW])


class LogFile:
    def __init__(self, source: Source, read_options: ReadOptions) -> None:
        self.source, self.read_options, status = source, read_options, source.status
        self.name, self.path = source.name, os.path.abspath(source.path)
        self.is_live = live_name(self.path) == self.path
        born = birth_time(source.descriptor)
        self.inode, self.born = inode_name(status, born), born or status.st_ctime_ns
        self.written = status.st_mtime_ns
        self.state = f"{source.size} {status.st_mtime_ns} {status.st_ctime_ns}"
        self._tails = {0: b""}
        self._checksums = {0: 0}
        self._length: int | None = None

    def content(self) -> Content:
        return Content(self.source, self.read_options, Stop())

    @cached_property
    def is_container(self) -> bool:
        return bool(self.content().container)

    def read_start(self) -> tuple[bytes, int, bool, int | None]:
        content = self.content()
        base = content.base if content.is_direct else None
        return head_of(content), content.hole, content.is_packed, base

    @cached_property
    def start(self) -> tuple[bytes, int, bool, int | None]:
        return self.read_start()

    @property
    def head(self) -> bytes:
        return self.start[0]

    @property
    def hole(self) -> int:
        return self.start[1]

    @property
    def is_packed(self) -> bool:
        return self.start[2]

    @cached_property
    def packed(self) -> str:
        """A digest of the compressed bytes, so that a finished archive is not unpacked again."""
        if not self.is_packed:
            return ""
        size, read = self.source.size, self.source.read_at
        return digest(b"%d" % size + read(0, WINDOW) + read(max(size - WINDOW, 0), WINDOW))

    @property
    def length(self) -> int:
        if (base := self.start[3]) is not None:
            return self.source.size - base
        if self._length is None:
            self.survey(())
        return self._length or 0

    def survey(self, offsets: Iterable[int]) -> None:
        """Unpacks the file once, for all that will be asked about these offsets."""
        wanted = {at for at in offsets if at not in self._tails and at <= (self._length or at)}
        if self.start[3] is not None or (self._length is not None and not wanted):
            return
        waiting = sorted(wanted | {1 << power for power in range(63)}, reverse=True)
        recent, reached, checksum = b"", 0, 0
        for chunk in self.content().text.chunks():
            done = 0
            while waiting[-1] <= reached + len(chunk):
                end = waiting.pop() - reached
                checksum, done = _checksum(memoryview(chunk)[done:end], checksum), end
                self._tails[reached + end] = (recent + chunk[max(end - WINDOW, 0) : end])[-WINDOW:]
                self._checksums[reached + end] = checksum
            checksum = _checksum(memoryview(chunk)[done:], checksum)
            recent, reached = (recent + chunk[-WINDOW:])[-WINDOW:], reached + len(chunk)
        self._length, self._tails[reached], self._checksums[reached] = reached, recent, checksum

    def tail(self, offset: int) -> bytes:
        """The bytes just before an offset within the content."""
        if offset <= len(self.head):
            return self.head[:offset]
        if (base := self.start[3]) is not None:
            return self.source.read_at(base + offset - WINDOW, WINDOW)
        self.survey([offset])
        return self._tails[offset]

    def checksum(self, offset: int) -> int:
        self.survey([offset])
        if offset not in self._checksums:
            known = max(at for at in self._checksums if at < offset)
            checksum, base = self._checksums[known], self.start[3] or 0
            for at in range(known, offset, CHUNK):
                checksum = _checksum(
                    self.source.read_at(base + at, min(CHUNK, offset - at)), checksum
                )
            self._checksums[offset] = checksum
        return self._checksums[offset]

    def variety(self, offset: int) -> int:
        tail = self.tail(offset)
        lines = tail.split(self.read_options.terminator)[len(tail) == WINDOW :] or [tail]
        different = set(filter(None, lines))
        stamped = sum(bool(re.search(_TIMESTAMP, line)) for line in different)
        if 2 * stamped >= len(lines) - 1 and stamped:
            return STAMPED
        recurs = tail.find(tail[: len(tail) // 2], 1) > 0
        return REPETITIVE if recurs or (len(different) <= 2 and len(tail) < WINDOW) else VARIED

    def continues(self, checkpoint: Checkpoint) -> bool:
        """Whether it starts with all that the mark stands for."""
        if checkpoint.packed and checkpoint.packed == self.packed:
            return True
        if (
            checkpoint.head != digest(self.head[: checkpoint.offset])
            or checkpoint.hole != self.hole
        ):
            return False
        self.survey([checkpoint.offset])
        if checkpoint.offset > self.length or checkpoint.tail != digest(
            self.tail(checkpoint.offset)
        ):
            return False
        if checkpoint.checksum < 0:
            return True
        is_too_large = checkpoint.offset > _CHECKED_EACH_RUN and checkpoint.inode == self.inode
        if is_too_large and self.variety(checkpoint.offset) == VARIED:
            self._checksums[checkpoint.offset] = checkpoint.checksum
        return self.checksum(checkpoint.offset) == checkpoint.checksum

    def falls_short_of(self, checkpoint: Checkpoint) -> bool:
        """Whether it is less than the mark stands for, and half of it or more is known to agree."""
        if not 0 < self.length < checkpoint.offset:
            return False
        if not checkpoint.rungs:
            middle = checkpoint.offset // 2
            is_alike = checkpoint.head == digest(self.head) and middle <= self.length
            return is_alike and checkpoint.half == digest(self.tail(middle))
        powers = range(self.length.bit_length())
        return 1 << powers[-1] > checkpoint.body and checkpoint.rungs.startswith(
            self._rungs(powers)
        )

    def _rungs(self, powers: range) -> str:
        return "".join(rung(self.tail(1 << power)) for power in powers)

    def checkpoint(self, offset: int, lines: int, seen: int) -> Checkpoint:
        return Checkpoint(
            offset,
            lines,
            digest(self.head[:offset]),
            digest(self.tail(offset)),
            path=self.path,
            rungs=self._rungs(range(offset.bit_length())),
            checksum=-1 if self.variety(offset) == STAMPED else self.checksum(offset),
            hole=self.hole,
            inode=self.inode,
            born=self.born,
            seen=seen,
            encoding=self.read_options.encoding or "",
            zero_terminated=self.read_options.zero_terminated,
        )


def _checksum(data: bytes | memoryview, checksum: int) -> int:
    if len(data) >= CHUNK // 2:
        try:
            from isal.isal_zlib import crc32  # the same sum, ten times as fast

            return crc32(data, checksum)
        except ImportError:
            pass
    return zlib.crc32(data, checksum)
