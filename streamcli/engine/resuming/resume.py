"""--resume: reads of each file only what the marks in a sketch do not cover."""

import os
import resource
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress

from streamcli.engine.scanning.file_scan import FileObserver, FileScan
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.statistics import first_few
from streamcli.errors import InputError
from streamcli.formats.detect import lacks_header
from streamcli.sources.blocks import Extent, Heading
from streamcli.sources.content import Content
from streamcli.sources.files import Source
from streamcli.store.checkpoints import Checkpoint
from streamcli.store.file_facts import birth_time, inode_name, live_name
from streamcli.store.identity import LogFile, head_of
from streamcli.store.lineage import Lineage
from streamcli.store.overlaps import Overlaps
from streamcli.store.rereading import in_todays_terms

# A run can miss files, and a later one meet them again.
KEPT_MISSING, MOST_MISSING, _WEEK = 1000, 20_000, 7 * 86_400 * 10**9


def resume(
    scan: Scan,
    paths: Sequence[str],
    checkpoints: list[Checkpoint],
    between_blocks: Callable[[Callable[[], list[Checkpoint]]], None] = lambda checkpoints_now: None,
) -> list[Checkpoint]:
    """Reads what is new, and returns the marks to save with it.

    `between_blocks` is called wherever the run could be saved, with a way to get its marks.
    """
    _allow_open_files()
    with ExitStack() as stack:
        run = _Run(scan, checkpoints, between_blocks)
        # All are opened at once, so that a rotation during the run cannot swap them.
        for path in paths:
            with run.passing_over():
                run.add(LogFile(stack.enter_context(closing(Source(path))), scan.read_options))
        checkpoints = run.read()
    failures = [f"{error}; that file was left out" for error in run.failures]
    for note in (*first_few(failures), *first_few(run.notes)):
        scan.warn(note)
    return checkpoints


class _Run(FileObserver):
    def __init__(
        self,
        scan: Scan,
        checkpoints: list[Checkpoint],
        between_blocks: Callable[[Callable[[], list[Checkpoint]]], None],
    ) -> None:
        self._between_blocks = between_blocks
        self._scan, self._checkpoints, self._now = scan, checkpoints, time.time_ns()
        self._finished = {
            (checkpoint.inode, checkpoint.state): checkpoint for checkpoint in sorted(checkpoints)
        }
        self._packed = {checkpoint.packed for checkpoint in checkpoints}
        self._files: dict[str, LogFile] = {}
        self._idle: dict[LogFile, Checkpoint] = {}
        headed = sorted(
            (checkpoint for checkpoint in checkpoints if checkpoint.header),
            key=lambda checkpoint: checkpoint.seen,
        )
        self._headed = {live_name(checkpoint.path): checkpoint for checkpoint in headed}
        self.notes: list[str] = []
        self.failures: list[InputError] = []

    @contextmanager
    def passing_over(self) -> Iterator[None]:
        """One bad file must not keep the others from being counted, run after run."""
        try:
            yield
        except InputError as error:
            if self._scan.read_options.strict:
                raise
            self.failures.append(error)

    def add(self, file: LogFile) -> None:
        if file.inode in self._files:
            return
        if checkpoint := self._finished.get((file.inode, file.state)):
            self._idle[file] = checkpoint
        elif not file.packed or file.packed not in self._packed:
            file.survey(self._offsets_for(file))  # finds any damage before a record is counted
        self._files[file.inode] = file

    def _offsets_for(self, file: LogFile) -> list[int]:
        """Those of the marks that a compressed file is likeliest to go on from."""
        if not file.is_packed:
            return []
        family = live_name(file.path)
        return [
            checkpoint.offset
            for checkpoint in self._checkpoints[:64]
            if live_name(checkpoint.path) == family
        ]

    def read(self) -> list[Checkpoint]:
        files = list(self._files.values())
        if self.failures and not files:
            raise self.failures[0]
        changed = [file for file in files if file not in self._idle]
        kept = set(self._idle.values())
        checkpoints = in_todays_terms(
            [checkpoint for checkpoint in self._checkpoints if checkpoint not in kept], changed
        )
        lineage = Lineage(files, self._idle, [*kept, *checkpoints])
        self.notes += lineage.notes
        fresh = [file for file in changed if file not in lineage.starts]
        overlaps = self._overlaps = Overlaps(self._checkpoints if fresh else [], fresh)
        current = self._current = list[Checkpoint]()
        self._lineage, self._unread = lineage, files[::-1]
        while self._unread:
            file = self._file = self._unread.pop()
            start, idle = lineage.starts.get(file), self._idle.get(file)
            if idle and (idle == start or idle.is_copy):
                current.append(idle._replace(path=file.path, missed=0))
            elif file in lineage.copies:
                checkpoint = file.checkpoint(file.length, 0, self._now)._replace(is_copy=True)
                current += [_finished(checkpoint, file)] if not self._scan.stop.requested else []
            elif file.head:
                current += self._read_on(file, start)
        self.notes += overlaps.notes
        if self._scan.stop.requested:  # a file not yet read may still need an old mark
            return list(dict.fromkeys([*current, *lineage.orphans]))
        return current + self._worth_keeping(lineage)

    def before_member(self, member: Content) -> None:
        self._overlaps.meet_member(member.source.name, head_of(member))

    def after_block(self, file_scan: FileScan) -> None:
        if not file_scan.is_whole:
            self._between_blocks(lambda: self.checkpoints_now(file_scan))

    def checkpoints_now(self, done: FileScan) -> list[Checkpoint]:
        """As if the run were stopped here."""
        starts = self._lineage.starts
        checkpoints = [
            *self._current,
            self._checkpoint_at(self._file, done),
            *self._lineage.orphans,
        ]
        for file in self._unread:
            if (idle := self._idle.get(file)) and (idle == starts.get(file) or idle.is_copy):
                checkpoints.append(idle._replace(path=file.path))
            elif file not in self._lineage.copies and file.head:
                checkpoints += _left_unread(file, starts.get(file))
        return list(dict.fromkeys(checkpoints))

    def _checkpoint_at(self, file: LogFile, done: FileScan) -> Checkpoint:
        layout = done.layout
        checkpoint = file.checkpoint(done.offset, done.lines, self._now)._replace(body=layout.body)
        if header := layout.heading().header:
            is_lent = done.has_inherited_header or not layout.is_divisible
            checkpoint = checkpoint._replace(format=layout.format, header=header, is_lent=is_lent)
        return checkpoint

    def _read_on(self, file: LogFile, start: Checkpoint | None) -> list[Checkpoint]:
        scan = self._scan
        if start and start.packed == file.packed != "":
            return [_finished(start._replace(path=file.path, inode=file.inode, missed=0), file)]
        if not start:
            self._overlaps.meet_new_file(file)
        if file.is_container:
            return self._read_whole(file, start)
        offset, lines = (start.offset, start.lines) if start else (0, 0)
        lent = self._header_for(file, start)
        extent = Extent(offset, None, lines, not file.is_packed, is_resumed=True, lent=lent)
        done = None if scan.stop.requested else scan.read(file.source, extent, self)
        if not done:
            return _left_unread(file, start)
        layout = done.layout
        if file.read_start() != file.start:
            raise InputError(f"{file.name} was rewritten while it was being read: run again")
        if done.is_whole:
            return [_finished(file.checkpoint(file.length, 0, self._now), file)]
        was_only_renamed = start and start.offset == done.offset and start.path != file.path
        if was_only_renamed and not scan.stop.requested and file.length > done.offset:
            self.notes.append(
                f"{file.name} ends without a line end: its last record is not counted yet"
            )
        is_finished = done.offset and file.tail(done.offset).endswith(scan.read_options.terminator)
        if done.offset == layout.body and not (is_finished and layout.header):
            return []
        checkpoint = self._checkpoint_at(file, done)
        return [checkpoint if scan.stop.requested else _finished(checkpoint, file)]

    def _read_whole(self, file: LogFile, start: Checkpoint | None) -> list[Checkpoint]:
        """An archive or a file of columns counts all at once, or not at all."""
        scan = self._scan
        if start and start.offset:
            if start.offset < file.length:
                self.notes.append(f"{file.name} is read only whole: what was added is left out")
            checkpoint = file.checkpoint(start.offset, 0, start.seen)
            return [_finished(checkpoint._replace(members=start.members), file)]
        if scan.stop.requested:
            return []
        before = scan.dispatcher.blocks_delivered
        try:
            scan.read(file.source, Extent(is_resumed=True, is_whole=True), self)
        except InputError as error:
            if scan.dispatcher.blocks_delivered > before or scan.read_options.strict:
                raise
            self.failures.append(error)
            return []
        members = self._overlaps.close_archive(file.name)
        return [
            _finished(file.checkpoint(file.length, 0, self._now)._replace(members=members), file)
        ]

    def _header_for(self, file: LogFile, start: Checkpoint | None) -> Heading | None:
        """After copytruncate, a writer does not repeat its header."""
        if start:
            return Heading(start.format, start.header) if start.is_lent else None
        before = self._headed.get(live_name(file.path))
        if not before or self._scan.read_options.header is False:
            return None
        heading = Heading(before.format, before.header)
        if not lacks_header(file.content(), self._scan.read_options, self._scan.requested, heading):
            return None
        self.notes.append(f"{file.name} has no header: that of the file before it is used")
        return heading

    def _worth_keeping(self, lineage: Lineage) -> list[Checkpoint]:
        missing = [
            checkpoint._replace(missed=checkpoint.missed or self._now)
            for checkpoint in lineage.orphans
        ]
        missing.sort(key=lambda checkpoint: -checkpoint.missed)
        recent = sum(checkpoint.missed > self._now - _WEEK for checkpoint in missing)
        cut = min(max(recent, KEPT_MISSING), MOST_MISSING)
        if len(missing) >= KEPT_MISSING:
            self.notes += [
                f"{file.name} is older than the positions that are kept, so it may count again"
                for file in self._files.values()
                if file not in lineage.starts and file not in lineage.copies
                if file.written < missing[:cut][-1].seen
            ]
        # Another job may be feeding those files into the same sketch.
        return missing[:cut] + [
            checkpoint for checkpoint in missing[cut:] if _is_still_there(checkpoint)
        ]


def _left_unread(file: LogFile, start: Checkpoint | None) -> list[Checkpoint]:
    if not start:
        return []
    names = ("body", "format", "header", "is_lent", "members")
    kept = {name: getattr(start, name) for name in names}
    return [file.checkpoint(start.offset, start.lines, start.seen)._replace(**kept)]


def _finished(checkpoint: Checkpoint, file: LogFile) -> Checkpoint:
    return checkpoint._replace(packed=file.packed, state=file.state)


def _is_still_there(checkpoint: Checkpoint) -> bool:
    with suppress(OSError):
        return (
            inode_name(os.stat(checkpoint.path), birth_time(checkpoint.path)) == checkpoint.inode
            or not checkpoint.inode
        )
    return False


def _allow_open_files() -> None:
    with suppress(ValueError, OSError):
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
