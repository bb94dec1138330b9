"""Replaces a file atomically and durably, one writer at a time.

The temporary file has a fixed name and is itself the lock. So taking it proves the directory
writable, the kernel frees it when a job is killed, and the next job clears what that one left.
"""

import errno
import fcntl
import os
import stat
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Self

from streamcli.errors import SketchFileError
from streamcli.kernels.buffers import Bytes
from streamcli.writing import replaced_paths, write_all

_ACL = "system.posix_acl_access"


class Target:
    """A file to be replaced, which is locked while this context manager is open.

    The path `-` is stdout. `may_replace` is given the first bytes of an existing file, so that one
    of another `kind` is never overwritten. `on_wait` is told when another job holds the lock.
    """

    def __init__(
        self,
        path: str,
        may_replace: Callable[[bytes], bool],
        on_wait: Callable[[str], None] = lambda message: None,
        kind: str = "sketch",
    ) -> None:
        self.path, self._kind = path, kind
        self._may_replace, self._on_wait = may_replace, on_wait
        self._real = os.path.realpath(path)
        folder, name = os.path.split(self._real)
        self._temporary = os.path.join(folder, f".{name}.tmp")
        self._aside = os.path.join(folder, f".{name}.next")
        self._descriptor: int | None = None

    def __enter__(self) -> Self:
        if self.path == "-":
            return self
        try:
            if os.path.isdir(self.path) or self.path.endswith(os.sep):
                raise SketchFileError(f"cannot write {self.path}: it is a directory")
            if not os.path.exists(self.path) or os.path.isfile(self.path):  # else a device or pipe
                self._check_replaceable()
                self._lock()
                with suppress(FileNotFoundError):
                    os.unlink(self._aside)
        except OSError as error:
            raise self._failure(error) from None
        return self

    def __exit__(self, *_: object) -> None:
        if self._descriptor is not None:
            if self._is_temporary(self._descriptor):
                os.unlink(self._temporary)
            os.close(self._descriptor)

    def _failure(self, error: OSError) -> SketchFileError:
        return SketchFileError(f"cannot write {self.path}: {error.strerror}")

    def _check_replaceable(self) -> None:
        with suppress(FileNotFoundError), open(self._real, "r+b") as file:
            if (start := file.read(64)) and not self._may_replace(start):
                raise SketchFileError(f"{self.path} is not a {self._kind} file: not replacing it")

    def _lock(self) -> None:
        while True:
            try:
                descriptor = os.open(self._temporary, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            except FileExistsError:
                self._outwait_other()
                continue
            self._descriptor = descriptor
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            if self._is_temporary(descriptor):  # else another job took it for a leftover
                return
            self._descriptor = None
            os.close(descriptor)

    def _outwait_other(self) -> None:
        mode = os.O_RDWR if os.access(self._temporary, os.W_OK) else os.O_RDONLY  # NFS needs RDWR
        try:
            descriptor = os.open(self._temporary, mode | os.O_NOFOLLOW | os.O_NONBLOCK)
        except FileNotFoundError:
            return
        try:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._on_wait(f"waiting for another job to finish with {self.path}")
                fcntl.flock(descriptor, fcntl.LOCK_EX)
            if self._is_temporary(descriptor):  # its writer died
                os.unlink(self._temporary)
        finally:
            os.close(descriptor)

    def _is_temporary(self, descriptor: int, path: str = "") -> bool:
        try:
            return os.path.samestat(os.fstat(descriptor), os.lstat(path or self._temporary))
        except FileNotFoundError:
            return False

    def commit(self, parts: Iterable[Bytes], *, keeps_lock: bool = False) -> None:
        """Replaces the file with these bytes. With `keeps_lock`, more commits may follow."""
        try:
            if self._descriptor is not None and keeps_lock:
                self._replace_aside(parts)
            elif self._descriptor is not None:
                self._replace(self._descriptor, self._temporary, parts)
            elif self.path == "-":
                write_all(1, parts)
            else:
                with open(self.path, "wb") as device:
                    write_all(device.fileno(), parts)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise self._failure(error) from None

    def _replace_aside(self, parts: Iterable[Bytes]) -> None:
        """Replaces the file through a second temporary file, so that the first stays locked."""
        descriptor = os.open(self._aside, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        try:
            self._replace(descriptor, self._aside, parts)
        finally:
            os.close(descriptor)
            with suppress(FileNotFoundError):
                os.unlink(self._aside)

    def _replace(self, descriptor: int, temporary: str, parts: Iterable[Bytes]) -> None:
        with suppress(FileNotFoundError):
            old = os.stat(self._real)
            for owner in (old.st_uid, -1):  # only root can give a file away; try the group alone
                with suppress(PermissionError):
                    os.fchown(descriptor, owner, old.st_gid)
            _copy_attributes(self._real, descriptor)
            os.fchmod(descriptor, stat.S_IMODE(old.st_mode))
        write_all(descriptor, parts)
        os.fsync(descriptor)
        try:
            os.replace(temporary, self._real)
        finally:  # a signal may come between the two
            if not self._is_temporary(descriptor, temporary) and self._kind != "report":
                replaced_paths.append(self.path)
        # The new file is in place: reporting failure now would have the job run again.
        with suppress(OSError):
            folder = os.open(os.path.dirname(self._real), os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def _copy_attributes(path: str, descriptor: int) -> None:
    """Copies a file's extended attributes, among them its access control list.

    Without that list, the file's mode would give the group what the list gave to one user.
    """
    if not hasattr(os, "listxattr"):
        return
    try:
        names = os.listxattr(path)
    except OSError as error:
        if error.errno != errno.ENOTSUP:
            raise
        return
    if _ACL in os.listxattr(descriptor):  # the folder's default
        os.removexattr(descriptor, _ACL)
    for name in names:
        try:
            os.setxattr(descriptor, name, os.getxattr(path, name))
        except PermissionError:  # only root may set some
            if name == _ACL:
                raise
