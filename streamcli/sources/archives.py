"""Reads the files in a tar or a zip archive as streams, without unpacking them to disk."""

import io
import stat
import tarfile
import time
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO, Any, NamedTuple, Self, TypeVar

from streamcli.errors import InputError, StreamcliError
from streamcli.sources.content import Content
from streamcli.sources.files import CHUNK, Stream
from streamcli.sources.non_data import TAKEN_FOR_DOCUMENTATION, is_documentation, is_system_file
from streamcli.sources.stopping import Stopped
from streamcli.sources.table_formats import note_on_member

DEEPEST = 3  # the most archives that may be nested in one another
Item = TypeVar("Item")


class LeftOut(NamedTuple):
    """A member that is not read, although the user may expect it to be."""

    name: str
    reason: str


def members(content: Content) -> Iterator[Stream | LeftOut]:
    """Yields the archive's files. Each must be read before the next is asked for.

    Folders, symbolic links and the files that an operating system adds are passed over in silence.
    """
    name = content.source.name
    files = _tar_files(content) if content.container == "tar" else _zip_files(content)
    for path, modified, file in _reporting_damage(files, name):
        member_name, file_name = f"{name}:{path}", path.rpartition("/")[2]
        if is_system_file(file_name):
            continue
        if on_table := note_on_member(path):
            yield LeftOut(member_name, on_table)
        elif is_documentation(file_name):
            yield LeftOut(member_name, TAKEN_FOR_DOCUMENTATION)
        elif file is None:
            yield LeftOut(member_name, "the file is a hard link, so its records count only once")
        else:
            chunks = iter(partial(file.read, CHUNK), b"")
            yield Stream(member_name, _reporting_damage(chunks, name), modified)


def _reporting_damage(items: Iterator[Item], name: str) -> Iterator[Item]:
    try:
        yield from items
    except (StreamcliError, Stopped, MemoryError):
        raise
    except Exception as error:  # each codec of zip has a class of its own
        raise InputError(f"{name} is cut off or damaged, or cannot be unpacked: {error}") from None


class Chunked(io.RawIOBase):
    """Presents an iterator of chunks as a readable binary file."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, memoryview(b"")

    def readable(self) -> bool:
        """Returns True, as `io.BufferedReader` requires."""
        return True

    def readinto(self, buffer: Any) -> int:
        """Fills the buffer from the current chunk, and returns the number of bytes copied."""
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size


def _tar_files(content: Content) -> Iterator[tuple[str, float, IO[bytes] | None]]:
    """Yields each file with its time. A hard link comes as None, since its bytes have gone by."""
    was_zeros = False

    class Header(tarfile.TarInfo):
        """`tarfile` takes a damaged or missing header for the end of the archive."""

        @classmethod
        def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
            nonlocal was_zeros
            try:
                header = super().fromtarfile(archive)
            except tarfile.HeaderError as error:
                kind = type(error).__name__
                if kind == "EOFHeaderError" or (was_zeros and kind == "EmptyHeaderError"):
                    was_zeros = True
                    raise
                raise tarfile.ReadError(error) from None
            was_zeros = False
            return header

    stream = io.BufferedReader(Chunked(content.text.chunks()))
    with tarfile.open(
        fileobj=stream, mode="r|", tarinfo=Header, ignore_zeros=True, bufsize=1 << 16
    ) as archive:
        while member := archive.next():
            archive.members.clear()  # type: ignore[attr-defined]
            if member.isfile() and (file := archive.extractfile(member)):
                yield member.name, member.mtime, file
            elif member.islnk():
                yield member.name, member.mtime, None


def _zip_files(content: Content) -> Iterator[tuple[str, float, IO[bytes]]]:
    name = content.source.name
    with content.seekable("a zip archive") as whole, zipfile.ZipFile(whole) as archive:
        if {"[Content_Types].xml", "META-INF/manifest.xml"} & set(archive.namelist()):
            raise InputError(f"{name} is a workbook or a document: save the sheet as CSV")
        for member in archive.infolist():
            is_link = stat.S_ISLNK(member.external_attr >> 16)  # its content is a path
            if not (member.is_dir() or is_link):
                with archive.open(member) as file:
                    yield member.filename, time.mktime((*member.date_time, 0, 0, -1)), file
