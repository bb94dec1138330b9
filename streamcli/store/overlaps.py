"""Tells when a file inside an archive starts as something else does that a sketch has counted.

No position is kept inside an archive, so such lines do count twice. The run says so.
"""

from streamcli.store.checkpoints import Checkpoint
from streamcli.store.identity import LogFile, digest
from streamcli.store.lineage import CheckpointIndex

_MOST_MEMBERS = 4096  # that the mark of one archive remembers


class Overlaps:
    def __init__(self, checkpoints: list[Checkpoint], files: list[LogFile]) -> None:
        self._checkpoints = CheckpointIndex(
            [checkpoint for checkpoint in checkpoints if checkpoint.offset > checkpoint.body]
        )
        self._files = {_short(file.head): file.name for file in files}
        self._archived = {
            member: checkpoint.path
            for checkpoint in checkpoints
            for member in checkpoint.members.split()
        }
        self._members: dict[str, None] = {}
        self.notes: list[str] = []

    def meet_member(self, name: str, head: bytes) -> None:
        if head:
            self._members[short := _short(head)] = None
            counted = next((checkpoint.path for checkpoint in self._checkpoints.alike(head)), None)
            self._note(name, counted or self._files.get(short))
            self._check_archives(name, short)

    def meet_new_file(self, file: LogFile) -> None:
        self._check_archives(file.name, _short(file.head))

    def close_archive(self, name: str) -> str:
        """The members for its mark."""
        members, self._members = list(self._members)[:_MOST_MEMBERS], {}
        self._archived |= dict.fromkeys(members, name)
        return " ".join(members)

    def _check_archives(self, name: str, short: str) -> None:
        if archive := self._archived.get(short):
            self._note(name, f"a file in {archive}")

    def _note(self, name: str, other: str | None) -> None:
        if other:
            self.notes.append(
                f"{name} starts as {other} does, and both are counted: "
                "if they are one log, its lines count twice"
            )


def _short(head: bytes) -> str:
    return digest(head)[:12]
