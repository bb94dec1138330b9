"""What the file system and a name say about a log file."""

import os
import re
import struct
from contextlib import suppress
from functools import cache
from typing import Any

_CODEC = r"\.(?:gz|gzip|zst|zstd|bz2|xz|lzma|lz4)$"
_AT_FDCWD, _AT_EMPTY_PATH, _STATX_BTIME = -100, 0x1000, 0x800


def unpacked_name(path: str) -> str:
    return re.sub(_CODEC, "", path)


@cache
def live_name(path: str) -> str:
    """The name before any rotation: that of app.log.2.gz and app-20250310.log is app.log."""
    folder, name = os.path.split(unpacked_name(path))
    return os.path.join(folder, re.sub(r"(?<=.)[._-]\d[\d_-]*(?=\.|$)", "", name))


def birth_time(file: int | str) -> int:
    """In nanoseconds, or 0 where the file system keeps none."""
    if not (statx := _statx()):
        return int(getattr(os.stat(file), "st_birthtime", 0) * 1e9)
    place = (
        (file, b"", _AT_EMPTY_PATH) if isinstance(file, int) else (_AT_FDCWD, os.fsencode(file), 0)
    )
    import ctypes

    facts = ctypes.create_string_buffer(256)
    if statx(*place, _STATX_BTIME, facts) or not struct.unpack_from("I", facts)[0] & _STATX_BTIME:
        return 0
    seconds, nanoseconds = struct.unpack_from("qI", facts, 80)
    return int(seconds * 10**9 + nanoseconds)


@cache
def _statx() -> Any:
    with suppress(ImportError, OSError, AttributeError):
        import ctypes

        return ctypes.CDLL(None).statx
    return None


def inode_name(status: os.stat_result, born: int) -> str:
    """A birth time tells a reused inode apart, and outlasts a device's number."""
    return f"{status.st_ino}@{born}" if born else f"{status.st_dev}:{status.st_ino}"


class Folders:
    """The files beside those of a run, listed when first asked for."""

    def __init__(self) -> None:
        self._families: dict[str, dict[str, list[str]]] = {}

    def relatives(self, path: str) -> list[tuple[str, str, int]]:
        """The path, inode and birth of each other file that rotation may have made of this one."""
        folder, found = os.path.dirname(path), []
        if folder not in self._families:
            self._families[folder] = {}
            with suppress(OSError):
                for each in (os.path.join(folder, name) for name in os.listdir(folder)):
                    self._families[folder].setdefault(live_name(each), []).append(each)
        for other in self._families[folder].get(live_name(path), ()):
            with suppress(OSError):
                status, born = os.stat(other), birth_time(other)
                found.append((other, inode_name(status, born), born or status.st_ctime_ns))
        return [relative for relative in found if relative[0] != path]
