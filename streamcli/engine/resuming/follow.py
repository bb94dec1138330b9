"""Follows files as they grow and rotate, by resuming them again and again."""

import math
import time
from collections.abc import Callable
from contextlib import closing

from streamcli.engine.resuming.failures import Failures
from streamcli.engine.resuming.followed_scan import FollowedScan
from streamcli.engine.resuming.held_files import HeldFile, HeldFiles
from streamcli.engine.resuming.inventory import Inventory
from streamcli.engine.resuming.resume import SavePoint
from streamcli.engine.resuming.watchlist import Listing, Status, Watchlist
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.statistics import RecordRefused, first_few
from streamcli.errors import FileChanged, InputError
from streamcli.sources.rotation import may_be_live
from streamcli.store.checkpoints import Checkpoint

_ALL_FILES = ""  # stands for a path, in a failure that concerns no single file
# The pause after a poll is a multiple of the CPU time that the poll took.
_IDLE_PAUSE_FACTOR = 150  # so that an idle service takes under 1% of a core
_BUSY_PAUSE_FACTOR = 4
_LONGEST_PAUSE = 2.0  # seconds


class Follower:
    """Gives a scan whatever is new in some files, each time that it is asked to catch up.

    Each call of `catch_up` is one poll. It lists the files, and if any has changed, it reads them
    on from their checkpoints as a run with --resume would.

    Attributes:
        checkpoints: How far the sinks have consumed each file.
        troubles: The warnings about files that are still missing or unreadable.
    """

    def __init__(
        self,
        scan: Scan,
        watchlist: Watchlist,
        checkpoints: list[Checkpoint],
        at_save_point: SavePoint = lambda checkpoints_now: None,
    ) -> None:
        self._scan, self._watchlist, self._at_save_point = scan, watchlist, at_save_point
        self.checkpoints = checkpoints
        self._held, self._failures = HeldFiles(), Failures()
        self._listing: Listing | None = None
        self._files: dict[str, Status] = {}
        self._errors: dict[str, InputError] = {}
        self._pause = 0.0
        # When to read even unchanged files, because a record of several lines ends by silence.
        self._reread_at = math.inf
        self.troubles: list[str] = []

    def close(self) -> None:
        """Closes the files that it holds open."""
        self._held.close()

    def wait(self, least: float, most: float = math.inf) -> None:
        """Sleeps for between `least` and `most` seconds, the longer the more the last poll cost."""
        self._scan.stop.sleep(min(max(least, min(self._pause, _LONGEST_PAUSE)), most))

    def catch_up(self) -> None:
        """Reads what is new. It warns of a file that cannot be read, and tries that again later."""
        started, is_first = time.thread_time(), self._listing is None
        listing = self._watchlist.listing()
        has_changed, self._listing = listing != self._listing, listing
        if has_changed:
            statuses = listing.named | {path: each[0] for path, each in listing.relatives.items()}
            paths = self._watchlist.paths_to_read(listing, self.checkpoints)
            self._files = {path: statuses[path] for path in paths}
        for held in self._held.grown_out_of_sight(self._files):
            self._read_held(held)
        resting = self._failures.resting(self._files)
        must_read = has_changed or bool(self._errors.keys() - resting.keys())
        must_read |= time.monotonic() >= self._reread_at
        if must_read:
            self._held.hold(self._files)
            errors = self._read(
                [path for path in self._files if path not in resting], is_first=is_first
            )
            self._errors = {path: self._errors[path] for path in resting} | errors
        self._warn_of_failures(listing, is_first=is_first)
        for note in self._scan.layout_notes():
            self._scan.warn(note)
        self._scan.forget_inputs()
        factor = _BUSY_PAUSE_FACTOR if must_read else _IDLE_PAUSE_FACTOR
        self._pause = factor * (time.thread_time() - started)

    def _read(self, paths: list[str], *, is_first: bool) -> dict[str, InputError]:
        """Resumes these files, and returns the error of each that could not be read to its end."""
        scan = self._scan
        with closing(Inventory(scan.read_options, self.checkpoints)) as inventory:
            try:
                inventory.add_all(paths)
                followed = FollowedScan(scan, inventory, self.checkpoints, self._at_save_point)
            except InputError as error:  # no record has been consumed yet
                return {_ALL_FILES: error}
            is_new = is_first and not self.checkpoints
            before, self.checkpoints = self.checkpoints, followed.read()
            self._reread_at = time.monotonic() + (1 if followed.has_waiting_record else math.inf)
            if is_new and not self.checkpoints and (error_of_all := followed.common_failure()):
                raise error_of_all
        # Later on, a log that goes out of sight is held open, and is read to its end.
        lost = _lost_logs(before, self.checkpoints) if is_first and not inventory.failures else []
        for note in (*first_few(followed.notes), *first_few(lost)):
            scan.warn(note)
        return inventory.failures

    def _read_held(self, held: HeldFile) -> None:
        """Reads on in a file that has lost its name, unless a copy has taken its checkpoint.

        It is read on its own, since its old path would tell nothing of its place among the others.
        """
        scan = self._scan
        with closing(Inventory(scan.read_options, [])) as inventory:
            try:
                file = inventory.add_nameless(held.descriptor, held.path)
                own = [each for each in self.checkpoints if each.inode == file.inode]
                own = [each for each in own if not each.is_copy and file.continues(each)]
                others = [each for each in self.checkpoints if each not in own]

                def at_save_point(checkpoints_now: Callable[[], list[Checkpoint]]) -> None:
                    self._at_save_point(lambda: [*others, *checkpoints_now()])

                followed = FollowedScan(scan, inventory, own, at_save_point)
            except InputError:
                return
            if own or not held.size:
                self.checkpoints = [*others, *followed.read()]
        for error in inventory.failures.values():
            scan.warn(f"{error}; the last lines of that file were left out")

    def _warn_of_failures(self, listing: Listing, *, is_first: bool) -> None:
        """Warns of the failures that outlast a rotation. With --strict, it raises the first."""
        errors, scan = self._errors, self._scan
        is_transient = any(isinstance(error, FileChanged) for error in errors.values())
        failed = {path: self._files.get(path) for path in (*listing.missing, *errors)}
        lasting = self._failures.lasting(failed, are_final=is_first and not is_transient)
        for path, error in errors.items() if scan.read_options.strict else ():
            if path in lasting or isinstance(error, RecordRefused):
                raise error
        notes = {name: f"{why}; waiting for it" for name, why in listing.missing.items()}
        notes |= {path: f"{why}; that file is left out for now" for path, why in errors.items()}
        self.troubles = first_few([notes[path] for path in self._failures.reported()])
        for note in first_few([notes[path] for path in lasting]):
            scan.warn(note)


def _lost_logs(before: list[Checkpoint], after: list[Checkpoint]) -> list[str]:
    """Returns a warning for each live log that the last run read, and that this one cannot find."""
    were_there = {each.inode for each in before if not (each.missing_since or each.is_copy)}
    return [
        f"the file that was {each.path} has gone since the last run, so any lines that were added "
        "to it are not counted: if it was moved, follow its new folder too"
        for each in after
        if each.missing_since and each.inode in were_there and may_be_live(each.path)
    ]
