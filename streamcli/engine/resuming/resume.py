"""Reads each file on from its checkpoint, and makes the checkpoints for the next run."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing

from streamcli.engine.resuming.inventory import Inventory
from streamcli.engine.resuming.lineage import Lineage
from streamcli.engine.resuming.log_file import LogFile, head_of
from streamcli.engine.resuming.migration import migrate
from streamcli.engine.resuming.overlaps import Overlaps
from streamcli.engine.resuming.retention import retain
from streamcli.engine.resuming.split_lines import ResumedGenerations
from streamcli.engine.scanning.file_scan import FileObserver, FileScan
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.statistics import Diagnostic, first_few
from streamcli.errors import InputError
from streamcli.formats.detect import lacks_header
from streamcli.sources.blocks import Extent, Heading
from streamcli.sources.content import Content
from streamcli.sources.rotation import live_name
from streamcli.store.checkpoints import Checkpoint

# It is called wherever the run could be saved, with a function that gives the checkpoints there.
SavePoint = Callable[[Callable[[], list[Checkpoint]]], None]


def resume(
    scan: Scan,
    paths: Sequence[str],
    checkpoints: list[Checkpoint],
    at_save_point: SavePoint = lambda checkpoints_now: None,
) -> list[Checkpoint]:
    """Scans what the checkpoints do not cover, and returns the checkpoints to save with that."""
    with closing(Inventory(scan.read_options, checkpoints)) as inventory:
        inventory.add_all(paths)
        resumed = ResumedScan(scan, inventory, checkpoints, at_save_point)
        new_checkpoints = resumed.read()
    failures = [f"{error}; that file was left out" for error in inventory.failures.values()]
    for note in (*first_few(failures), *first_few(resumed.notes)):
        scan.warn(note)
    return new_checkpoints


class ResumedScan(FileObserver):
    """Takes the files of an inventory through a scan, and collects their checkpoints."""

    _file: LogFile  # the one that is being read
    _quiet = 30 * 10**9  # nanoseconds without a write, after which a file's last record has ended

    def __init__(
        self,
        scan: Scan,
        inventory: Inventory,
        checkpoints: list[Checkpoint],
        at_save_point: SavePoint,
    ) -> None:
        self._scan, self._inventory, self._now = scan, inventory, inventory.opened_at
        self._at_save_point = at_save_point
        self._generations = ResumedGenerations(checkpoints, scan.read_options)
        changed = [file for file in inventory.files if file not in inventory.unchanged]
        settled = dict.fromkeys(inventory.unchanged.values())
        others = migrate([each for each in checkpoints if each not in settled], changed)
        self._lineage = Lineage(inventory, [*settled, *others])
        new_files = [file for file in changed if file not in self._lineage.starts]
        self._overlaps = Overlaps(checkpoints if new_files else [], new_files)
        self._latest_headings = {
            live_name(checkpoint.path): Heading(checkpoint.format, checkpoint.header)
            for checkpoint in sorted(checkpoints, key=lambda checkpoint: checkpoint.read_at)
            if checkpoint.header and checkpoint.format != "pcap"
        }
        self._unread = deque(inventory.files)
        self._done: list[Checkpoint] = []
        self._new_copies: list[Checkpoint] = []
        self._left_out: set[LogFile] = set()
        self.notes = list(self._lineage.notes)

    def read(self) -> list[Checkpoint]:
        """Scans what is new in each file, and returns all checkpoints."""
        inventory, lineage = self._inventory, self._lineage
        while self._unread:
            self._file = self._unread.popleft()
            if checkpoint := self._read_file(self._file):
                self._done.append(checkpoint)
        self.check_some_were_readable()
        self.notes += self._overlaps.notes
        if self._scan.stop.requested:  # a file that was not read may still need an old checkpoint
            return list(dict.fromkeys([*self._done, *lineage.unnamed, *lineage.missing]))
        # A copy may be passed over for good only once its original has been read.
        if not self._left_out:
            self._done += self._new_copies
        retained, forgotten_before = retain(lineage.missing, self._now)
        self.notes += [
            f"{file.name} is older than the positions that are kept, so it may count again"
            for file in inventory.files
            if file.facts.written < forgotten_before and not lineage.is_explained(file)
        ]
        return [*self._done, *lineage.unnamed, *retained]

    def check_some_were_readable(self) -> None:
        """Raises the first failure if no file could be read."""
        if self._inventory.failures and self._has_nothing_readable():
            raise next(iter(self._inventory.failures.values()))

    def _has_nothing_readable(self) -> bool:
        """Tells whether the failures concern all input, as those of a wrong option do."""
        files = self._inventory.files
        if not self._left_out:
            return not files
        return all(file in self._left_out or not file.head for file in files)

    def before_member(self, member: Content) -> None:
        """Warns if the member seems to have been counted outside its archive too."""
        self._overlaps.check_member(member.source.name, head_of(member))

    def after_block(self, file_scan: FileScan) -> None:
        """Offers to save the run, unless it is within an input that has no positions."""
        if file_scan.offset and not file_scan.is_whole:
            self._at_save_point(lambda: self._checkpoints_now(file_scan))

    def _checkpoints_now(self, file_scan: FileScan) -> list[Checkpoint]:
        """Returns the checkpoints that would be saved if the run were stopped here."""
        checkpoints = [
            *self._done,
            self._checkpoint_at(self._file, file_scan),
            *filter(None, map(self._checkpoint_if_unread, self._unread)),
            *self._lineage.unnamed,
            *self._lineage.missing,
        ]
        return list(dict.fromkeys(checkpoints))

    def _has_nothing_new(self, file: LogFile) -> bool:
        """An unchanged file can still have a new start, which it has taken over from another."""
        own = self._inventory.unchanged.get(file)
        if own and own.is_copy:
            return file in self._lineage.copies
        return own is not None and own == self._lineage.starts.get(file)

    def _checkpoint_if_unread(self, file: LogFile) -> Checkpoint | None:
        if self._has_nothing_new(file):
            return self._inventory.unchanged[file]._replace(path=file.path, missing_since=0)
        start = self._lineage.starts.get(file)
        return file.adopt(start) if start else None

    def _read_file(self, file: LogFile) -> Checkpoint | None:
        scan, start = self._scan, self._lineage.starts.get(file)
        if self._has_nothing_new(file) or scan.stop.requested or file.is_blank:
            return self._checkpoint_if_unread(file)
        if file in self._lineage.copies:
            self._new_copies.append(self._checkpoint_at_end(file)._replace(is_copy=True))
            return None
        if start and file.is_finished_by(start):
            return file.finish(file.adopt(start))
        if not start:
            self._overlaps.check_new_file(file)
        blocks_before = scan.dispatcher.blocks_delivered
        try:
            with file.source.held_open():
                if file.is_container:
                    return self._read_container(file, start)
                return self._read_text(file, start)
        except InputError as error:
            if scan.dispatcher.blocks_delivered > blocks_before:
                raise  # the sketches hold records that no checkpoint would cover
            self._leave_out(file, error)
            return self._checkpoint_if_unread(file)

    def _leave_out(self, file: LogFile, error: InputError) -> None:
        self._inventory.leave_out(file.name, error)
        self._left_out.add(file)

    def _read_text(self, file: LogFile, start: Checkpoint | None) -> Checkpoint | None:
        scan = self._scan
        # A header with no record below it may yet prove to be a record of another format.
        is_past_header = start and (start.offset > start.body or start.is_header_inherited)
        extent = Extent(
            start=start.offset if start and is_past_header else 0,
            lines=start.lines if start and is_past_header else 0,
            is_growing=not file.is_compressed,
            is_being_written=file.is_being_written(self._now, self._quiet),
            is_resumed=True,
            lent=self._inherited_heading(file, start),
            detected_from=start.detected_from if start and is_past_header else 0,
        )
        self._generations.turn_to(file, start)
        file_scan = scan.read(file.source, extent, self._generations, self)
        if not file_scan:
            return self._checkpoint_if_unread(file)
        if file_scan.is_whole:
            return self._checkpoint_at_end(file)
        offset, layout = file_scan.offset, file_scan.layout
        was_only_renamed = start and start.offset == offset and start.path != file.path
        if file_scan.has_waiting_record:
            self._note_waiting_record(file_scan)
        is_unfinished = scan.stop.requested or file_scan.has_waiting_record
        if was_only_renamed and not (is_unfinished or file.is_capture) and file.length > offset:
            self.notes.append(
                f"{file.name} ends without a line end: its last record is not counted yet"
            )
        ends_with_a_line = file.tail(offset).endswith(scan.read_options.terminator)
        if offset == layout.body and not (layout.header and ends_with_a_line):
            return None  # there is neither a record nor a whole header to remember
        checkpoint = self._checkpoint_at(file, file_scan)
        return checkpoint if is_unfinished else file.finish(checkpoint)

    def _note_waiting_record(self, file_scan: FileScan) -> None:
        reason = "the last record may not be whole yet, so it waits for a later run"
        name, line = file_scan.source.name, file_scan.lines + 1
        self.notes.append(str(Diagnostic(name, line, reason, unit=file_scan.layout.unit)))

    def _read_container(self, file: LogFile, start: Checkpoint | None) -> Checkpoint:
        """Reads an archive or a columnar file, which counts all at once or not at all."""
        if start:
            if start.offset < file.length:
                self.notes.append(
                    f"{file.name} has grown, but a file of this kind cannot be resumed partway: "
                    "what was added is left out"
                )
            return file.finish(file.adopt(start))
        self._scan.read(file.source, Extent(is_resumed=True, is_whole=True), observer=self)
        members = self._overlaps.close_archive(file.name)
        return self._checkpoint_at_end(file)._replace(members=members)

    def _checkpoint_at(self, file: LogFile, file_scan: FileScan) -> Checkpoint:
        layout = file_scan.layout
        checkpoint = self._position(file, file_scan.offset)._replace(lines=file_scan.lines)
        if header := file_scan.heading().header:
            checkpoint = checkpoint._replace(
                format=layout.format,
                header=header,
                is_header_inherited=file_scan.has_inherited_header or not layout.is_divisible,
            )
        pieces = self._scan.read_options.terminator.join(file_scan.waiting_pieces())
        return checkpoint._replace(
            body=layout.body, pieces=pieces.decode("latin-1"), detected_from=file_scan.detected_from
        )

    def _checkpoint_at_end(self, file: LogFile) -> Checkpoint:
        return file.finish(file.verified_checkpoint(file.length, self._now))

    def _position(self, file: LogFile, offset: int) -> Checkpoint:
        return file.verified_checkpoint(offset, self._now)

    def _inherited_heading(self, file: LogFile, start: Checkpoint | None) -> Heading | None:
        """Returns the header for a file that lacks its own, as after `copytruncate`."""
        if start:
            return Heading(start.format, start.header) if start.is_header_inherited else None
        read_options = self._scan.read_options
        heading = self._latest_headings.get(live_name(file.path))
        if not heading or read_options.header is False or file.is_capture:
            return None
        if not lacks_header(file.content(), read_options, self._scan.requested, heading):
            return None
        self.notes.append(f"{file.name} has no header: that of the file before it is used")
        return heading
