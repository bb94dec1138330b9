"""Warns when a file inside an archive starts like something else that the sketch has counted.

No checkpoint is kept inside an archive, so such lines do count twice.
"""

from streamcli.engine.resuming.checkpoint_index import CheckpointIndex
from streamcli.engine.resuming.log_file import LogFile, digest
from streamcli.store.checkpoints import Checkpoint

_MOST_MEMBERS = 4096  # that the checkpoint of one archive remembers


class Overlaps:
    """Compares the members of archives with counted files, new files, and other members."""

    def __init__(self, checkpoints: list[Checkpoint], new_files: list[LogFile]) -> None:
        self._counted = CheckpointIndex(each for each in checkpoints if each.offset > each.body)
        self._new_files = {_short_digest(file.head): file.name for file in new_files}
        self._archive_of = {
            member: checkpoint.path
            for checkpoint in checkpoints
            for member in checkpoint.members.split()
        }
        self._current_members: dict[str, None] = {}
        self.notes: list[str] = []

    def check_member(self, name: str, head: bytes) -> None:
        """Checks a member of the archive that is being read, and remembers it."""
        if not head:
            return
        key = _short_digest(head)
        self._current_members[key] = None
        counted = next((each.path for each in self._counted.starting_like(head)), None)
        if other := counted or self._new_files.get(key):
            self._note(name, other)
        self._check_archives(name, key)

    def check_new_file(self, file: LogFile) -> None:
        """Checks a file that is read from its start against the members of counted archives."""
        self._check_archives(file.name, _short_digest(file.head))

    def close_archive(self, name: str) -> str:
        """Ends the archive that was being read, and returns the `members` of its checkpoint."""
        members, self._current_members = list(self._current_members)[:_MOST_MEMBERS], {}
        self._archive_of |= dict.fromkeys(members, name)
        return " ".join(members)

    def _check_archives(self, name: str, key: str) -> None:
        if archive := self._archive_of.get(key):
            self._note(name, f"a file in {archive}")

    def _note(self, name: str, other: str) -> None:
        self.notes.append(
            f"{name} starts as {other} does, and both are counted: "
            "if they are one log, its lines count twice"
        )


def _short_digest(head: bytes) -> str:
    return digest(head)[:12]
