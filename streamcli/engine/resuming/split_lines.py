"""Tells a resumed scan which pieces of a container's split lines wait at the start of a file."""

import os

from streamcli.engine.resuming.file_facts import Folders, facts_at
from streamcli.engine.resuming.log_file import LogFile
from streamcli.engine.scanning.generations import Generations
from streamcli.errors import FileChanged, InputError
from streamcli.formats.containers import Container
from streamcli.store.checkpoints import Checkpoint


class ResumedGenerations(Generations):
    """The generations of one file's log: all that its folder holds, whether named or not.

    The other half of a split line may be counted by an earlier run, or by a later one.
    """

    def __init__(
        self, file: LogFile, start: Checkpoint | None, checkpoints: list[Checkpoint]
    ) -> None:
        self._file, self._start, self._checkpoints = file, start, checkpoints
        self._listing: dict[str, str] = {}
        super().__init__([], file.read_options)

    def pieces_before(self, path: str, layout: Container) -> list[bytes]:
        """Returns the pieces of the file's checkpoint, or else those of the older generations."""
        if self._start:
            return self._pieces_of(self._start)
        own_path = self._list_folder()
        try:
            return super().pieces_before(own_path, layout)
        finally:
            if self._paths_by_inode() != self._listing:
                raise self._rotation_error()

    def is_continued(self, path: str, layout: Container) -> bool:
        """Tells whether there is a newer file, which may get its first line yet."""
        return any(self._relatives(self._list_folder(), are_newer=True))

    def _known_pieces_at_end(self, path: str) -> list[bytes] | None:
        for checkpoint in self._checkpoints:
            is_final = checkpoint.compressed_digest and not checkpoint.is_copy
            if is_final and self._listing.get(checkpoint.inode) == path:
                return self._pieces_of(checkpoint)
        return None

    def _pieces_of(self, checkpoint: Checkpoint) -> list[bytes]:
        text = checkpoint.pieces.encode("latin-1")
        return text.split(self._file.read_options.terminator) if text else []

    def _paths_by_inode(self) -> dict[str, str]:
        real_path = os.path.realpath(self._file.path)  # Kubernetes links to its live logs
        own = facts_at(real_path)  # in case the folder cannot be listed
        found = [*Folders().generations(real_path).values(), *filter(None, [own])]
        return {facts.inode: facts.path for facts in found}

    def _list_folder(self) -> str:
        """Lists the log's files afresh, and returns the name that this one has by now."""
        self._listing = self._paths_by_inode()
        self._index(list(self._listing.values()))
        if self._file.inode not in self._listing:
            raise self._rotation_error()
        return self._listing[self._file.inode]

    def _rotation_error(self) -> InputError:
        return FileChanged(f"{self._file.name} was rotated during the run: run again")
