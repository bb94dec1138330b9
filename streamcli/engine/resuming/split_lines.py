"""Tells a resumed scan which pieces of a container's split lines wait at the start of a file."""

import os
from functools import cached_property

from streamcli.engine.resuming.file_facts import Folders, facts_at
from streamcli.engine.resuming.log_file import LogFile
from streamcli.engine.scanning.generations import Generations
from streamcli.errors import FileChanged, InputError
from streamcli.formats.containers import Container
from streamcli.sources.read_options import ReadOptions
from streamcli.store.checkpoints import Checkpoint


class ResumedGenerations(Generations):
    """The generations of the log that is being read: all that its folder holds, named or not.

    The other half of a split line may be counted by an earlier run, or by a later one. What was
    learnt of a log serves all of its files, for as long as those that it concerns keep their names.
    """

    _file: LogFile
    _start: Checkpoint | None

    def __init__(self, checkpoints: list[Checkpoint], read_options: ReadOptions) -> None:
        super().__init__([], read_options)
        self._checkpoints = checkpoints
        self._paths_by_inode: dict[str, str] = {}
        self._inodes_by_path: dict[str, str] = {}
        self._is_listing_confirmed = False  # by a second one, so no rotation was under way
        self._opened: list[str] = []
        self._folders = Folders(), Folders()  # one listing can miss a file as it is renamed

    def turn_to(self, file: LogFile, start: Checkpoint | None) -> None:
        """Names the file that is read next, and the checkpoint from which it is."""
        self._file, self._start = file, start

    def pieces_before(self, path: str, layout: Container) -> list[bytes]:
        """Returns the pieces of the file's checkpoint, or else those of the older generations."""
        if self._start:
            return self._pieces_of(self._start)
        if self._is_only_generation():
            return []
        if own_path := self._listed_path():
            self._opened.clear()
            pieces = super().pieces_before(own_path, layout)
            if all(map(self._is_as_listed, self._opened)):
                return pieces
        own_path = self._list_folder()
        try:
            return super().pieces_before(own_path, layout)
        finally:
            if self._listing() != self._paths_by_inode:
                raise self._rotation_error()
            self._is_listing_confirmed = True

    def is_continued(self, path: str, layout: Container) -> bool:
        """Tells whether there is a newer file, which may get its first line yet."""
        if (own_path := self._listed_path()) and any(self._relatives(own_path, are_newer=True)):
            return True
        return any(self._relatives(self._list_folder(), are_newer=True))

    @cached_property
    def _final_checkpoints(self) -> dict[str, Checkpoint]:
        """The checkpoints of compressed files, which cannot grow, by their inodes."""
        final = (each for each in self._checkpoints if each.compressed_digest and not each.is_copy)
        return {checkpoint.inode: checkpoint for checkpoint in final}

    def _known_pieces_at_end(self, path: str) -> list[bytes] | None:
        if checkpoint := self._final_checkpoints.get(self._inodes_by_path[path]):
            return self._pieces_of(checkpoint)
        return super()._known_pieces_at_end(path)

    def _first_line(self, path: str) -> bytes:
        self._opened.append(path)
        return super()._first_line(path)

    def _pieces_of(self, checkpoint: Checkpoint) -> list[bytes]:
        text = checkpoint.pieces.encode("latin-1")
        return text.split(self._read_options.terminator) if text else []

    def _is_only_generation(self) -> bool:
        """Tells whether the log had no other file when its folder was first listed in this run.

        That was after the file was opened, so no older one can have come since.
        """
        real_path = os.path.realpath(self._file.path)
        return all(folders.paths(real_path) == [real_path] for folders in self._folders)

    def _listed_path(self) -> str | None:
        """Returns the file's name in the last listing, if that can still be trusted."""
        path = self._paths_by_inode.get(self._file.inode)
        return path if path and self._is_listing_confirmed and self._is_as_listed(path) else None

    def _is_as_listed(self, path: str) -> bool:
        facts = facts_at(path)
        return facts is not None and facts.inode == self._inodes_by_path[path]

    def _listing(self) -> dict[str, str]:
        real_path = os.path.realpath(self._file.path)  # Kubernetes links to its live logs
        own = facts_at(real_path)  # in case the folder cannot be listed
        found = [*Folders().generations(real_path).values(), *filter(None, [own])]
        return {facts.inode: facts.path for facts in found}

    def _list_folder(self) -> str:
        """Lists the log's files afresh, and returns the name that this one has by now."""
        self._paths_by_inode, self._is_listing_confirmed = self._listing(), False
        self._inodes_by_path = {path: inode for inode, path in self._paths_by_inode.items()}
        self._pieces_at_end.clear()
        self._index(list(self._inodes_by_path))
        if self._file.inode not in self._paths_by_inode:
            raise self._rotation_error()
        return self._paths_by_inode[self._file.inode]

    def _rotation_error(self) -> InputError:
        return FileChanged(f"{self._file.name} was rotated during the run: run again")
