"""What the file system says about a log file."""

import os
import stat
import struct
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

from streamcli.sources.rotation import live_name

_AT_FDCWD, _AT_EMPTY_PATH, _STATX_BTIME = -100, 0x1000, 0x800
_STATX_SIZE, _STATX_BTIME_OFFSET = 256, 80


class FileFacts(NamedTuple):
    """The identity and the times of a file. Times are in nanoseconds since the epoch."""

    path: str
    inode: str
    born: int  # or, where the file system keeps no birth time, its last change of status
    written: int

    @classmethod
    def of(cls, path: str, status: os.stat_result, descriptor: int | None = None) -> "FileFacts":
        """Returns the facts of the file with this status, which may be open as `descriptor`."""
        born = _birth_time(path if descriptor is None else descriptor)
        # A birth time tells a reused inode apart, and outlasts the number of a device.
        inode = f"{status.st_ino}@{born}" if born else f"{status.st_dev}:{status.st_ino}"
        return cls(path, inode, born or status.st_ctime_ns, status.st_mtime_ns)

    @property
    def made(self) -> int:
        """When the content came to be. Compressors give their output the time of their input."""
        return min(self.born, self.written)


def facts_at(path: str) -> FileFacts | None:
    """Returns the facts of the regular file at a path, if there is one."""
    with suppress(OSError, ValueError):
        status = os.stat(path)
        if stat.S_ISREG(status.st_mode):
            return FileFacts.of(path, status)
    return None


def _birth_time(file: int | str) -> int:
    """Returns the birth time of a path or a descriptor, or 0 where the file system keeps none."""
    if not (statx := _statx()):
        return int(getattr(os.stat(file), "st_birthtime", 0) * 1e9)
    import ctypes

    result = ctypes.create_string_buffer(_STATX_SIZE)
    if isinstance(file, int):
        failed = statx(file, b"", _AT_EMPTY_PATH, _STATX_BTIME, result)
    else:
        failed = statx(_AT_FDCWD, os.fsencode(file), 0, _STATX_BTIME, result)
    (filled_fields,) = struct.unpack_from("I", result)
    if failed or not filled_fields & _STATX_BTIME:
        return 0
    seconds, nanoseconds = struct.unpack_from("qI", result, _STATX_BTIME_OFFSET)
    return int(seconds * 10**9 + nanoseconds)


@cache
def _statx() -> Any:
    with suppress(ImportError, OSError, AttributeError):
        import ctypes

        return ctypes.CDLL(None).statx
    return None


class Folders:
    """Lists the generations of a log. Each folder is read once, when it is first needed."""

    def __init__(self) -> None:
        self._listed: set[str] = set()
        self._paths_by_log: dict[str, list[str]] = {}
        self._facts_by_log: dict[str, dict[str, FileFacts]] = {}

    def paths(self, path: str) -> list[str]:
        """Returns the paths that the listing has for the log that `path` belongs to."""
        folder = os.path.dirname(path)
        if folder not in self._listed:
            self._listed.add(folder)
            with suppress(OSError, ValueError):
                for each in (os.path.join(folder, name) for name in sorted(os.listdir(folder))):
                    self._paths_by_log.setdefault(live_name(each), []).append(each)
        return self._paths_by_log.get(live_name(path), [])

    def generations(self, path: str) -> dict[str, FileFacts]:
        """Returns, by inode, all files that are there of the log that `path` belongs to."""
        log = live_name(path)
        if log not in self._facts_by_log:
            found = filter(None, map(facts_at, self.paths(path)))
            self._facts_by_log[log] = {facts.inode: facts for facts in found}
        return self._facts_by_log[log]

    def relatives(self, path: str) -> list[FileFacts]:
        """Returns the other files of the log that `path` belongs to."""
        return [facts for facts in self.generations(path).values() if facts.path != path]

    def find(self, path: str, inode: str) -> FileFacts | None:
        """Returns the file that was at `path` with this inode, even if rotation has renamed it."""
        facts = facts_at(path)
        return facts if facts and facts.inode == inode else self.generations(path).get(inode)
