"""Opens the files of a resumed run, and sorts out those that have not changed."""

import os
import resource
import time
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from streamcli.engine.resuming.file_facts import Folders
from streamcli.engine.resuming.log_file import LogFile
from streamcli.engine.resuming.reopening import ReopeningSource
from streamcli.errors import FileChanged, InputError
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.rotation import live_name
from streamcli.store.checkpoints import Checkpoint

_RESERVED_DESCRIPTORS = 32  # for imports, the sketch file, and what the process has inherited
_MOST_ATTEMPTS = 20
_MOST_PREFETCHED = 64  # checkpoints


class Inventory:
    """The files that a run names.

    All are opened at the start, and stay open as far as the limit on open files allows, so that a
    rotation during the run cannot swap them.

    Attributes:
        files: The readable files in the order of their naming, each inode once.
        unchanged: The checkpoint of each file whose size and times show that it has nothing new.
        failures: Why files were left out, by their names.
        folders: What else lies beside the files.
        opened_at: A time just before the files were opened, in nanoseconds.
    """

    def __init__(self, read_options: ReadOptions, checkpoints: list[Checkpoint]) -> None:
        self._read_options, self._checkpoints = read_options, checkpoints
        self._finished = {(each.inode, each.final_status): each for each in sorted(checkpoints)}
        self._compressed_digests = {each.compressed_digest for each in checkpoints}
        self._by_inode: dict[str, LogFile] = {}
        self._open_sources: list[ReopeningSource] = []
        self._most_open = (raise_open_file_limit() - _RESERVED_DESCRIPTORS) // 2
        self.files: list[LogFile] = []
        self.unchanged: dict[LogFile, Checkpoint] = {}
        self.failures: dict[str, InputError] = {}
        self.folders = Folders()
        self.opened_at = time.time_ns()

    def close(self) -> None:
        """Closes all files."""
        while self._open_sources:
            self._open_sources.pop().close()

    def add_all(self, paths: Sequence[str]) -> None:
        """Opens the named files, and leaves out those that are missing or damaged."""
        opened, errors = self._open_at_one_moment(paths)
        for path, error in errors.items():
            self.leave_out(path, error)
        for file in opened:
            try:
                self._add(file)
            except InputError as error:
                self.leave_out(file.name, error)

    def add_nameless(self, descriptor: int, last_path: str) -> LogFile:
        """Adds and returns an open file that has been deleted, or moved to an unknown place."""
        self._open_sources.append(source := ReopeningSource(last_path, descriptor))
        file = LogFile(source, self._read_options)
        file.is_live = False
        self._add(file)
        return file

    def _open_at_one_moment(
        self, paths: Sequence[str]
    ) -> tuple[list[LogFile], dict[str, InputError]]:
        """Opens the files, and starts over if any has lost its name meanwhile.

        Names tell how files are related. If a rotation fell between two openings, log.1 and its
        compressed form log.2.gz could pass for two generations.
        """
        for _ in range(_MOST_ATTEMPTS):
            opened, errors = [], {}
            for path in paths:
                try:
                    opened.append(self.open(path))
                except InputError as error:
                    errors[path] = error
            if all(map(_has_kept_its_name, opened)):
                return opened, errors
            self.close()
        raise FileChanged("the files keep being rotated or replaced: run again")

    def open(self, path: str) -> LogFile:
        """Opens a file until the end of the run, without making it one of `files`."""
        source = ReopeningSource(path)
        if len(self._open_sources) < self._most_open:
            self._open_sources.append(source)
        else:
            source.close()
        return LogFile(source, self._read_options)

    def is_named(self, inode: str) -> bool:
        """Tells whether one of `files` has this inode."""
        return inode in self._by_inode

    def leave_out(self, name: str, error: InputError) -> None:
        """Records why a file cannot be read. Under --strict, a single run raises it instead.

        One bad file must not keep the others from being counted, run after run.
        """
        if self._read_options.strict and not self._read_options.follow:
            raise error
        self.failures[name] = error

    def _add(self, file: LogFile) -> None:
        if self.is_named(file.inode):
            return
        if checkpoint := self._finished.get((file.inode, file.status)):
            self.unchanged[file] = checkpoint
        elif not file.is_compressed:
            file.prefetch(())  # finds any bad encoding before a record is counted
        elif file.compressed_digest not in self._compressed_digests:
            # This finds any damage, and the likeliest offsets spare a second decompression.
            log = live_name(file.path)
            likeliest = islice(self._checkpoints, _MOST_PREFETCHED)
            file.prefetch(each.offset for each in likeliest if live_name(each.path) == log)
        self._by_inode[file.inode] = file
        self.files.append(file)


def _has_kept_its_name(file: LogFile) -> bool:
    with suppress(OSError):
        return os.path.samestat(file.source.status, os.stat(file.source.path))
    return False


def raise_open_file_limit() -> int:
    """Raises the limit on open files as far as is allowed, and returns it."""
    with suppress(ValueError, OSError):
        _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard_limit, hard_limit))
    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return 1 << 20 if limit == resource.RLIM_INFINITY else limit
