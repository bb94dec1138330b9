"""Finds the files that the names, patterns and folders of --follow stand for at the moment."""

import glob
import os
import stat
import time
from collections import defaultdict
from collections.abc import Collection, Sequence
from contextlib import closing, suppress
from typing import NamedTuple

from streamcli.engine.resuming.checkpoint_index import CheckpointIndex
from streamcli.engine.resuming.file_facts import FileFacts, facts_at
from streamcli.engine.resuming.log_file import LogFile
from streamcli.engine.resuming.reopening import ReopeningSource
from streamcli.engine.resuming.rotated_captures import NumberedCaptures
from streamcli.errors import InputError, ParameterError
from streamcli.sources.folders import files_under
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.rotation import generation_of, live_name
from streamcli.store.checkpoints import Checkpoint


class Status(NamedTuple):
    """What `stat` says of a file, as far as it shows that the file has changed."""

    device: int
    inode: int
    size: int
    modified: int
    changed: int

    @classmethod
    def of(cls, status: os.stat_result) -> "Status":
        """Takes the members from the result of `stat`."""
        times = status.st_mtime_ns, status.st_ctime_ns
        return cls(status.st_dev, status.st_ino, status.st_size, *times)


class Listing(NamedTuple):
    """The files at one moment. If two listings are equal, there is nothing new to read.

    Attributes:
        named: The files that the names stand for.
        relatives: The other files beside them that rotation may have made, such as app.log.1, each
            with the path of its log.
        missing: The names that stand for no file, each with a message.
    """

    named: dict[str, Status]
    relatives: dict[str, tuple[Status, str]]
    missing: dict[str, str]


def check_followable(names: Sequence[str]) -> None:
    """Refuses the inputs that have no position to go on from."""
    for name in names:
        if name == "-" or (os.path.exists(name) and not os.path.isdir(name) and not facts_at(name)):
            raise ParameterError(
                "--follow needs regular files, not stdin or a pipe, which are read until they end"
            )


class Watchlist:
    """The names that a run follows.

    Rotation takes the last lines of a log to a file with another name, which a name such as app.log
    or a pattern such as *.log does not cover. So the relatives of each named file are watched too,
    and are read if they hold what the named file held since the following began.

    Args:
        names: Paths, patterns and folders.
        ignored: The files that the run itself writes.
        began: When the following first began, before any restart.
    """

    def __init__(
        self, names: Sequence[str], ignored: Collection[str], read_options: ReadOptions, began: int
    ) -> None:
        self._names, self._ignored, self._read_options = names, ignored, read_options
        self._numbered = NumberedCaptures(read_options)
        self._began = min(began, time.time_ns())
        self._logs: dict[str, str] = {}  # each named path, past any symbolic link, and its name

    def listing(self) -> Listing:
        """Lists the files. It opens only those that are named like tcpdump's numbered ones."""
        ignored = self._ignored_inodes()
        named, missing = dict[str, Status](), {}
        for name in self._names:
            try:
                found = _statuses(_paths_of(name) + self._later_captures(name), ignored)
            except InputError as error:
                missing[name] = str(error)
                continue
            named |= found
            if not found:
                missing[name] = _why_missing(name)
        literal = [name for name in missing if not (glob.has_magic(name) or os.path.isdir(name))]
        return Listing(named, self._relatives(named, literal, ignored), missing)

    def _later_captures(self, name: str) -> list[str]:
        is_plain = not (glob.has_magic(name) or os.path.isdir(name))
        return self._numbered.of(name) if is_plain else []

    def _ignored_inodes(self) -> set[tuple[int, int]]:
        inodes = set()
        outputs: list[str | int] = [*self._ignored, 1, 2]
        for each in outputs:
            with suppress(OSError):
                inodes.add(Status.of(os.stat(each))[:2])
        return inodes

    def _relatives(
        self, named: dict[str, Status], awaited: list[str], ignored: set[tuple[int, int]]
    ) -> dict[str, tuple[Status, str]]:
        current = {
            os.path.realpath(path) if os.path.islink(path) else path: path
            for path in (*awaited, *named)
        }
        # A file that has just been rotated away matches no pattern, but still has relatives.
        self._logs |= current
        by_live_name = defaultdict(list)
        for log in self._logs:
            by_live_name[live_name(log)].append(log)
        known = {status[:2] for status in named.values()} | ignored
        relatives: dict[str, tuple[Status, str]] = {}
        for folder in set(map(os.path.dirname, by_live_name)):
            with suppress(OSError):
                paths = (os.path.join(folder, name) for name in os.listdir(folder or "."))
                near = [each for each in paths if each not in current]
                near = [each for each in near if live_name(each) in by_live_name]
                for path, status in _statuses(near, known).items():
                    own = generation_of(path)[0]
                    log = own if own in self._logs else by_live_name[live_name(path)][0]
                    relatives[path] = status, log
        wanted = {log for _, log in relatives.values()}
        self._logs = {log: self._logs[log] for log in (*current, *wanted)}
        return relatives

    def paths_to_read(self, listing: Listing, checkpoints: list[Checkpoint]) -> list[str]:
        """Returns the named files and the relatives that count, each log from old to new."""
        by_log = defaultdict(list)
        for checkpoint in checkpoints if listing.relatives else ():
            by_log[live_name(checkpoint.path)].append(checkpoint)
        paths = list(listing.named)
        for path, (_, log) in listing.relatives.items():
            names = {live_name(os.path.abspath(each)) for each in (log, self._logs[log])}
            own = [checkpoint for name in names for checkpoint in by_log[name]]
            if (facts := facts_at(path)) and self._was_followed(facts, log, own):
                paths.append(path)
        places: dict[str, int] = {}
        for path in paths:
            places.setdefault(self._age(path)[0], len(places))
        return sorted(paths, key=lambda path: (places[self._age(path)[0]], self._age(path)[1]))

    def earlier_generations(self, checkpoints: list[Checkpoint]) -> dict[str, str]:
        """Returns the newest rotated file that is left out, for each log that has no checkpoint.

        Such a file may be older than the following. But it may also be the very log that an
        earlier run began on, and had not committed when it was killed. Nothing tells them apart.
        """
        listing = self.listing()
        to_read = set(self.paths_to_read(listing, checkpoints))
        known = {live_name(checkpoint.path) for checkpoint in checkpoints}
        newest = {}
        for path in sorted(listing.relatives.keys() - to_read, key=self._age):
            status, log = listing.relatives[path]
            name = self._logs[log]
            is_known = any(live_name(os.path.abspath(each)) in known for each in (log, name))
            if status.size and not is_known:
                newest[name] = path
        return newest

    def _age(self, path: str) -> tuple[str, tuple[int, str]]:
        log, age = generation_of(path)
        return self._logs.get(log, log), age

    def _was_followed(self, facts: FileFacts, log: str, checkpoints: list[Checkpoint]) -> bool:
        """Tells whether a relative has content that the log had while it was followed."""
        if any(checkpoint.inode == facts.inode for checkpoint in checkpoints):
            return True
        began = min([self._began, *(checkpoint.read_at for checkpoint in checkpoints)])
        # A name such as app-2.log may be that of another program's log, whenever it was written.
        if facts.written >= began and generation_of(facts.path)[0] == log:
            return True
        if facts.born < began or not checkpoints:
            return False
        index = CheckpointIndex(each for each in checkpoints if each.offset > each.body)
        with suppress(InputError), closing(ReopeningSource(facts.path)) as source:
            return any(index.starting_like(LogFile(source, self._read_options).head))
        return False


def _paths_of(name: str) -> list[str]:
    is_pattern = glob.has_magic(name) and not os.path.lexists(name)
    paths = []
    for path in sorted(glob.glob(name, recursive=True)) if is_pattern else [name]:
        paths += files_under(path) if os.path.isdir(path) else [path]
    return paths


def _statuses(paths: list[str], ignored: set[tuple[int, int]]) -> dict[str, Status]:
    statuses = {}
    for path in paths:
        try:
            status = os.stat(path)
        except OSError:
            continue
        if stat.S_ISREG(status.st_mode) and (status.st_dev, status.st_ino) not in ignored:
            statuses[path] = Status.of(status)
    return statuses


def _why_missing(name: str) -> str:
    if os.path.isdir(name):
        return f"{name} is a folder with no data files under it"
    try:
        os.stat(name)
    except OSError as error:
        return f"no file matches {name}" if glob.has_magic(name) else f"{name}: {error.strerror}"
    return f"{name} is no regular file, or is one that this run writes"
