"""Opens files and pipes, and reads them as chunks of bytes."""

from __future__ import annotations

import os
import stat
import time
from collections.abc import Callable, Iterator, Sequence

from streamcli.errors import FileChanged, InputError, MissingFile
from streamcli.sources.stopping import Stop

CHUNK = 1 << 20
_FINGERPRINT_BYTES = 1024
_PAUSE = 0.0002
_EARLIEST_WRITING = 946_771_200  # 2 January 2000. Build tools and zip use earlier times for "none"
_SILENCE = 1.0  # seconds without input, after which a writer is taken to have paused
_SILENCE_WITHIN_A_LINE = 30.0  # a writer with a buffer stops anywhere, and has more to come


def check_readable(paths: Sequence[Input]) -> None:
    """Raises an error for a path that cannot be read, before any input has been read."""
    for path in paths:
        if not isinstance(path, str):
            continue
        try:
            if path != "-" and stat.S_ISDIR(os.stat(path).st_mode):
                inside = os.path.join(path, "*")
                raise InputError(f"{path} is a directory: name the files in it, as in {inside}")
        except FileNotFoundError:
            raise MissingFile(path) from None
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        if path != "-" and not os.access(path, os.R_OK):
            raise InputError(f"{path}: Permission denied")


def can_be_read_again(paths: Sequence[Input]) -> bool:
    """Returns whether all the inputs are regular files."""
    return all(isinstance(path, str) and path != "-" and os.path.isfile(path) for path in paths)


def _written_at(modified: float) -> int | None:
    """Converts a file's time to microseconds, unless it cannot be when the file was written."""
    return int(modified * 1e6) if _EARLIEST_WRITING <= modified <= time.time() else None


class Source:
    """An open input. A regular file is read by position, as far as it reached when opened.

    `written_at` is when it was last written, in microseconds since 1970, or None for a pipe.
    `on_pause` is called again and again, by the thread that waits, while a pipe stays silent.
    """

    on_pause: Callable[[], None] | None = None

    def __init__(self, path: str) -> None:
        self.path = path
        self.name = "stdin" if path == "-" else path
        try:
            self.descriptor = os.dup(0) if path == "-" else os.open(path, os.O_RDONLY)
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror}") from None
        self.status = status = os.fstat(self.descriptor)
        if stat.S_ISDIR(status.st_mode):
            self.close()
            raise InputError(f"{self.name} is a directory")
        self._start, self.size = 0, 0
        # The files of /proc and /sys are regular, but do not know their size.
        self.is_file = stat.S_ISREG(status.st_mode) and status.st_size not in (0, 4096)
        if stat.S_ISREG(status.st_mode) and not self.is_file:
            self.is_file = len(os.pread(self.descriptor, 4097, 0)) == status.st_size
        if self.is_file:
            self._start = os.lseek(self.descriptor, 0, os.SEEK_CUR)
            self.size = max(status.st_size - self._start, 0)
            os.lseek(self.descriptor, self._start + self.size, os.SEEK_SET)
        self.written_at = _written_at(status.st_mtime) if self.is_file else None
        self._has_large_pipe = stat.S_ISFIFO(status.st_mode) and _enlarge_pipe(self.descriptor)
        self.reached = 0  # for showing progress

    def close(self) -> None:
        """Closes the file descriptor."""
        os.close(self.descriptor)

    def read_at(self, offset: int, length: int) -> bytes:
        """Returns up to `length` bytes of a regular file, from `offset`."""
        length = max(min(length, self.size - offset), 0)
        try:
            data = os.pread(self.descriptor, length, self._start + offset)
        except OSError as error:
            raise InputError(f"{self.name}: {error.strerror}") from None
        if len(data) < length:
            raise FileChanged(f"{self.name} was truncated while it was being read: run again")
        self.reached = offset + length
        return data

    def fingerprint(self) -> tuple[bytes, bytes]:
        """Returns the first and last bytes, by which a later reader can recognise the file."""
        return self.read_at(0, _FINGERPRINT_BYTES), self.read_at(
            max(self.size - _FINGERPRINT_BYTES, 0), _FINGERPRINT_BYTES
        )

    def chunks(self, stop: Stop) -> Iterator[bytes]:
        """Yields the bytes in order. A pipe yields whatever has arrived, however little."""
        offset = 0
        while self.is_file and (chunk := self.read_at(offset, CHUNK if offset else 1 << 16)):
            offset += len(chunk)
            yield chunk
        silence = _SILENCE
        while not self.is_file:
            while not stop.wait_for(self.descriptor, silence if self.on_pause else None):
                assert self.on_pause
                self.on_pause()
            try:
                chunk = os.read(self.descriptor, CHUNK)
            except BlockingIOError:
                continue
            except OSError as error:
                raise InputError(f"{self.name}: {error.strerror}") from None
            if not chunk:
                return
            self.reached += len(chunk)
            silence = _SILENCE if chunk.endswith(b"\n") else _SILENCE_WITHIN_A_LINE
            yield chunk
            if self._has_large_pipe and len(chunk) < CHUNK // 2:
                time.sleep(_PAUSE)  # else many small batches would take the writer's core


def _enlarge_pipe(descriptor: int) -> bool:
    """Enlarges a pipe's buffer, so that the writer runs ahead and the reader wakes less often."""
    import fcntl

    try:
        return fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, CHUNK) >= CHUNK
    except (AttributeError, OSError):
        return False


class Lookahead:
    """An iterator of chunks whose start, `head`, can be inspected before it is consumed."""

    def __init__(self, chunks: Iterator[bytes], head: bytes = b"") -> None:
        self.head = bytearray(head)
        self.has_ended = False  # whether `extend` has found that nothing follows the head
        self._rest = chunks

    def extend(self) -> bool:
        """Adds the next chunk to `head`. Returns False at the end of the input."""
        chunk = next(self._rest, b"")
        self.head += chunk
        self.has_ended = not chunk
        return bool(chunk)

    def starts_with(self, signatures: Sequence[bytes]) -> bytes | None:
        """Returns the first of the signatures that the input starts with, if any.

        It waits for more bytes only while a signature may still match, so a slow pipe is not held
        up.
        """
        while any(
            len(self.head) < len(signature) and signature.startswith(self.head)
            for signature in signatures
        ):
            if not self.extend():
                break
        return next(filter(self.head.startswith, signatures), None)

    def take_head(self, skip: int = 0) -> bytes:
        """Removes the head, and returns it without its first `skip` bytes."""
        head, self.head = bytes(memoryview(self.head)[skip:]), bytearray()
        return head

    def chunks(self, skip: int = 0) -> Iterator[bytes]:
        """Consumes the input, and yields all of it after the first `skip` bytes."""
        while len(self.head) < skip:
            skip -= len(self.head)
            self.head.clear()
            if not self.extend():
                return
        if head := self.take_head(skip):
            yield head
        del head
        yield from self._rest


class Stream(Source):
    """An input that can be read only once and in order, such as a member of an archive."""

    is_file = False

    def __init__(self, name: str, chunks: Iterator[bytes], modified: float = 0) -> None:
        self.path = self.name = name
        self.written_at = _written_at(modified)
        self.size = self.reached = 0
        self._chunks = chunks

    def close(self) -> None:
        """Does nothing, since a stream has no file descriptor."""

    def chunks(self, stop: Stop) -> Iterator[bytes]:
        """Returns the chunks that the stream was made from."""
        return self._chunks


Input = str | Stream  # a path, where - is stdin
