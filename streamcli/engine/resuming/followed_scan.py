"""A resumed scan that survives a file which fails in the middle of being read."""

from streamcli.engine.resuming.log_file import LogFile
from streamcli.engine.resuming.resume import ResumedScan
from streamcli.engine.scanning.dispatcher import ParsedBlock
from streamcli.engine.scanning.file_scan import FileScan
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.sink import Sink
from streamcli.errors import FileChanged, InputError, StreamcliError
from streamcli.query.selecting import Selected
from streamcli.sources.blocks import Extent
from streamcli.store.checkpoints import Checkpoint


class _Discarding(Sink):
    def consume(self, selected: Selected) -> None:
        pass


class FollowedScan(ResumedScan):
    """Keeps the checkpoints in step with the sinks, so that any failure of a file can be survived.

    A single run can fail and leave its sketch file as it was. One that follows files has nothing
    to go back to, and may have printed the records. So the checkpoint at the end of each block is
    made before that block is consumed, while the file is known to hold it still. An input that
    counts only as a whole, such as an archive, is first read into sinks that discard it.

    The errors that `read` does raise are those after which the sinks match no checkpoint.
    """

    # These describe the file that is being read.
    _file_scan: FileScan | None = None  # its scan, once a block has been consumed
    _next: Checkpoint | None = None  # the end of the block that is about to be consumed
    _reached: Checkpoint | None = None  # the end of the last block that was consumed
    _is_within_block = False
    _has_passed_trial = False

    _quiet = 2 * 10**9  # nanoseconds without a write, after which a file's last record has ended
    has_waiting_record = False  # whether a record of several lines is waiting for that silence

    def check_some_were_readable(self) -> None:
        """Does nothing, since the next poll may find the files mended."""

    def common_failure(self) -> InputError | None:
        """Returns an error that all files have as they are read, as a wrong option causes."""
        errors = [self._inventory.failures[file.name] for file in self._left_out]
        is_lasting = not any(isinstance(error, FileChanged) for error in errors)
        return errors[0] if errors and is_lasting and self._has_nothing_readable() else None

    def before_block(self, file_scan: FileScan, parsed: ParsedBlock, end_offset: int) -> None:
        """Raises unless the block can be consumed in full, with a checkpoint to follow it."""
        file_scan.check_not_refused(parsed)
        if file_scan.is_whole:
            self._read_on_trial()
        elif self._file.is_direct:  # any other file would be decoded anew for each block
            self._next = self._file.verified_checkpoint(end_offset, self._now)
        self._is_within_block = True

    def after_block(self, file_scan: FileScan) -> None:
        """Notes how far the file has been counted."""
        self._file_scan = file_scan
        if self._next and file_scan.offset:
            self._reached = self._checkpoint_at(self._file, file_scan)
        super().after_block(file_scan)
        self._is_within_block = False

    def _note_waiting_record(self, file_scan: FileScan) -> None:
        self.has_waiting_record = True

    def _read_on_trial(self) -> None:
        """Raises if the file cannot be read to its end, before any of it has been counted."""
        if self._has_passed_trial:
            return
        scan = self._scan
        sinks = [_Discarding(each._replace(value_type=None)) for each in scan.projections]
        trial = Scan(scan.read_options, sinks, scan.stop, scan.context)
        trial.read(self._file.source, Extent(is_resumed=True, is_whole=True))
        self._has_passed_trial = True

    def _position(self, file: LogFile, offset: int) -> Checkpoint:
        if self._next and self._next.offset == offset:
            return self._next
        return super()._position(file, offset)

    def _read_file(self, file: LogFile) -> Checkpoint | None:
        self._file_scan = self._next = self._reached = None
        self._has_passed_trial = False
        try:
            return super()._read_file(file)
        except StreamcliError as error:
            file_scan = self._file_scan
            if self._is_within_block or (file_scan and file_scan.is_whole):
                raise
            self._leave_out(file, error if isinstance(error, InputError) else InputError(error))
            if file_scan and file_scan.offset:
                return self._reached or self._checkpoint_at(file, file_scan)
            return self._checkpoint_if_unread(file)
