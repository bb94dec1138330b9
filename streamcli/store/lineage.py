"""Works out which mark each file of a run goes on from, and which files are copies.

An inode settles most. Failing that, content with time stamps is the same records wherever it
lies. Content without them may have been written twice, so names and birth times decide, and
where those cannot either, a note says what was assumed.
"""

from collections import defaultdict
from collections.abc import Iterator

from streamcli.store.checkpoints import Checkpoint
from streamcli.store.file_facts import Folders, live_name, unpacked_name
from streamcli.store.identity import REPETITIVE, STAMPED, WINDOW, LogFile, digest, rung
from streamcli.store.prefixes import prefix_pairs


class Lineage:
    def __init__(
        self, files: list[LogFile], idle: dict[LogFile, Checkpoint], checkpoints: list[Checkpoint]
    ) -> None:
        """`idle` are the files that have not changed since their marks were made."""
        self.starts = {
            file: checkpoint for file, checkpoint in idle.items() if not checkpoint.is_copy
        }
        self.copies = {file for file, checkpoint in idle.items() if checkpoint.is_copy}
        self.notes: list[str] = []
        self._files, self._folders = files, Folders()
        self._inodes = {file.inode for file in files}
        self._paths = {file.path: file for file in files}
        self._cut_short: set[Checkpoint] = set()
        self._continued: dict[LogFile, list[Checkpoint]] = {}
        self.orphans = dict.fromkeys(checkpoints)
        for checkpoint in idle.values():
            self.orphans.pop(checkpoint, None)
        self._follow_inodes()
        if self._unexplained():
            self._find_heirs(checkpoints)
            self._find_copies()
            self._find_shorter_copies()
        self._note_losses()

    def _unexplained(self) -> list[LogFile]:
        unknown = (file for file in self._files if file not in self.starts)
        return [file for file in unknown if file not in self.copies and file.head]

    def _follow_inodes(self) -> None:
        by_inode = defaultdict(list)
        for checkpoint in self.orphans:
            by_inode[checkpoint.inode].append(checkpoint)
        for file in self._unexplained():
            own = [
                checkpoint
                for checkpoint in by_inode[file.inode]
                if not checkpoint.is_copy and file.continues(checkpoint)
            ]
            if own and not self._was_truncated(file, max(own)):
                self._inherit(file, *own)

    def _inherit(self, file: LogFile, *checkpoints: Checkpoint) -> None:
        if max(checkpoints).is_copy:
            self.copies.add(file)
        else:
            self.starts[file] = max(checkpoints)
        for checkpoint in checkpoints:
            self.orphans.pop(checkpoint, None)

    def _was_truncated(self, file: LogFile, checkpoint: Checkpoint) -> bool:
        """After copytruncate, a repetitive log can grow back into what it was."""
        if not file.is_live or file.is_packed or file.variety(checkpoint.offset) != REPETITIVE:
            return False
        for path, _, born in self._folders.relatives(file.path):
            if not checkpoint.seen < born <= file.written or self._is_archive_of_known(path):
                continue
            if path not in self._paths or self._paths[path].continues(checkpoint):
                self.notes.append(
                    f"{file.name} starts as it did, but has a new copy beside it: "
                    "taken to have been truncated, and read from its start"
                )
                return True
        return False

    def _is_archive_of_known(self, path: str) -> bool:
        file, name = self._paths.get(path), unpacked_name(path)
        known = (checkpoint for checkpoint in self.orphans if checkpoint.path == name != path)
        return any(
            file and checkpoint.inode not in self._inodes and checkpoint.offset == file.length
            for checkpoint in known
        )

    def _find_heirs(self, checkpoints: list[Checkpoint]) -> None:
        """A file may have been compressed, copied or replaced since its mark was made."""
        heirs: dict[Checkpoint, list[LogFile]] = defaultdict(list)
        index = CheckpointIndex(checkpoints)
        for file in self._unexplained():
            alike = list(index.alike(file.head))
            if not any(checkpoint.packed == file.packed != "" for checkpoint in alike):
                file.survey(checkpoint.offset for checkpoint in alike)
            self._continued[file] = [
                checkpoint for checkpoint in alike if file.continues(checkpoint)
            ]
            for checkpoint in self._continued[file]:
                if checkpoint in self.orphans and (
                    checkpoint.inode != file.inode or checkpoint.is_copy
                ):
                    heirs[checkpoint].append(file)
        for must_fit in (True, False):  # a rotated file no longer grows, so those go first
            for checkpoint in sorted(
                heirs,
                key=lambda checkpoint: (
                    checkpoint.is_copy,
                    bool(checkpoint.missed),
                    -checkpoint.offset,
                ),
            ):
                is_rotated = (
                    live_name(checkpoint.path) != checkpoint.path and not checkpoint.is_copy
                )
                if checkpoint in self.orphans and (is_rotated or not must_fit):
                    self._bequeath(checkpoint, heirs[checkpoint], must_fit or checkpoint.is_copy)

    def _bequeath(self, checkpoint: Checkpoint, files: list[LogFile], must_fit: bool) -> None:
        def length(file: LogFile) -> int:
            return checkpoint.offset if file.packed == checkpoint.packed != "" else file.length

        free = (file for file in files if file not in self.starts and file not in self.copies)
        for file in sorted(free, key=lambda file: (file.path == checkpoint.path, length(file))):
            if (length(file) == checkpoint.offset or not must_fit) and self._may_inherit(
                file, checkpoint
            ):
                self._inherit(file, checkpoint)
                return

    def _may_inherit(self, file: LogFile, checkpoint: Checkpoint) -> bool:
        if not checkpoint.inode or file.inode == checkpoint.inode:
            return True
        if (variety := file.variety(checkpoint.offset)) == STAMPED:
            return True
        if file.path == checkpoint.path:
            relatives = self._folders.relatives(file.path) if file.is_live else ()
            is_new = any(
                inode == checkpoint.inode or born > checkpoint.seen for _, inode, born in relatives
            )
            is_rotating = not file.is_live and live_name(file.path) in self._paths
            if is_rotating and variety == REPETITIVE:
                return False
            self.notes.append(
                f"{file.name} is a new file that starts as the old one did: "
                + (
                    "taken to be rotated, and read from its start"
                    if is_new
                    else "read on from there"
                )
            )
            return not is_new
        if variety != REPETITIVE or live_name(file.path) != live_name(checkpoint.path):
            return True
        is_younger = file.born >= checkpoint.born and not file.is_live and not checkpoint.missed
        return (
            is_younger
            and not checkpoint.packed
            and (file.is_packed or live_name(checkpoint.path) == checkpoint.path)
        )

    def _find_copies(self) -> None:
        """Of a file and its copy, the longer is read, from as far as either was."""
        unexplained = set(self._unexplained())
        if not unexplained:
            return
        present = [file for file in self._files if file not in self.copies and file.head]
        for short, longer in prefix_pairs(present, unexplained):
            for long in longer:
                if short.length == long.length and long not in self.starts and not long.is_packed:
                    short, long = (
                        (long, short) if short in self.starts or short.is_live else (short, long)
                    )
                if self._is_copy(short, long):
                    self.copies.add(short)
                    if short in self.starts:
                        checkpoint = self.starts.pop(short)
                        self.starts[long] = max(checkpoint, self.starts.get(long, checkpoint))
                    break
        for file in self._unexplained():
            forks = [checkpoint for checkpoint in self._continued[file] if not checkpoint.is_copy]
            if forks and file.variety(max(forks).offset) == STAMPED:
                self.starts[file] = max(forks)

    def _is_copy(self, short: LogFile, long: LogFile) -> bool:
        if short in self.copies or long in self.copies:
            return False
        if unpacked_name(short.path) == unpacked_name(long.path):
            return True
        variety, is_equal = short.variety(short.length), short.length == long.length
        if variety == STAMPED:
            is_copy = True
        elif live_name(short.path) != live_name(long.path):
            is_copy = variety != REPETITIVE
        else:
            live, other = (short, long) if short.is_live and is_equal else (long, short)
            was_replaced = other in self.starts and self.starts[other].path == live.path
            if not live.is_live or live.born > other.born or was_replaced:
                return False  # two generations of one log
            is_copy = live.written <= other.born or not (is_equal or variety == REPETITIVE)
        if is_copy:
            self.notes.append(
                f"{short.name} repeats the start of {long.name}: taken for a copy, and read once"
            )
        elif is_equal and live_name(short.path) != live_name(long.path):
            self.notes.append(
                f"{short.name} has the lines of {long.name}: taken for no copy, and read too"
            )
        return is_copy

    def _find_shorter_copies(self) -> None:
        """copytruncate may copy fewer lines than a run then reads, just before the truncation."""
        by_family = defaultdict(list)
        for checkpoint in self.orphans:
            if not checkpoint.is_copy:
                by_family[live_name(checkpoint.path)].append(checkpoint)
                by_family[checkpoint.head].append(checkpoint)
        for file in self._unexplained():
            for checkpoint in (
                *by_family[digest(file.head)],
                *by_family[live_name(file.path)][-64:],
            ):
                if file.path == checkpoint.path or not file.falls_short_of(checkpoint):
                    continue
                variety = file.variety(file.length)
                made = min(file.born, file.written) if file.is_packed else file.born
                is_timely = (
                    checkpoint.born <= file.born
                    and made <= checkpoint.seen
                    and not checkpoint.missed
                )
                is_telling = variety == STAMPED or (variety != REPETITIVE and file.length > WINDOW)
                if is_telling or (is_timely and checkpoint.inode in self._inodes):
                    self.copies.add(file)
                    self._cut_short.add(checkpoint)
                    self.notes.append(
                        f"{file.name} is the start of what {checkpoint.path} held: not read again"
                    )
                    break

    def _note_losses(self) -> None:
        replaced = {file.path: file for file in self._files if file not in self.starts}
        copied = {live_name(file.path) for file in self.copies}
        for checkpoint in self.orphans:
            file = replaced.get(checkpoint.path)
            if not file or checkpoint.missed or checkpoint.is_copy or checkpoint in self._cut_short:
                continue
            if file.head and live_name(file.path) not in copied:
                self.notes.append(
                    f"{file.name} no longer starts with what was read from it, and no other file "
                    "named does: read from its start, so any lines that it kept count again"
                )


class CheckpointIndex:
    """Marks by the start of their files, so that no file is held against them all."""

    def __init__(self, checkpoints: list[Checkpoint]) -> None:
        self._checkpoints: dict[tuple[int, str], dict[int, dict[str, list[Checkpoint]]]] = {}
        for checkpoint in checkpoints:
            size = min(checkpoint.offset, WINDOW)
            power = size.bit_length() - 1
            key = (
                (1 << power, checkpoint.rungs[8 * power : 8 * power + 8])
                if checkpoint.rungs
                else (0, rung(b""))
            )
            self._checkpoints.setdefault(key, {}).setdefault(size, {}).setdefault(
                checkpoint.head, []
            ).append(checkpoint)

    def alike(self, head: bytes) -> Iterator[Checkpoint]:
        for edge in (0, *(1 << power for power in range(len(head).bit_length()))):
            for size, by_digest in self._checkpoints.get((edge, rung(head[:edge])), {}).items():
                if size <= len(head):
                    yield from by_digest.get(digest(head[:size]), ())
