"""Works out which checkpoint each file of a run goes on from, and which files are copies.

There are three rules, which apply in this order:

1. A file that has the inode of a checkpoint, and continues it, goes on from there.
2. Any other checkpoint passes to a successor: a file that continues it under another inode.
3. A file that holds only the start of another file, or of what was counted, is a copy.

Equal content proves that two files hold the same records only if it has timestamps. A program may
well write other content twice, so there `succession` and `copies` also ask whether rotation could
have made the one file of the other. They judge that by all the files of the log that are in its
folder, so the outcome does not depend on which of them a run names. Where names and times cannot
decide either, a note says what was assumed.

Rules 2 and 3 hold only within one Hive partition. Its values are fields of the records, so equal
files in `day=1/` and `day=2/` hold different records.
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress

from streamcli.engine.resuming.checkpoint_index import CheckpointIndex
from streamcli.engine.resuming.copies import is_copy_of_counted, judge_copy
from streamcli.engine.resuming.file_facts import facts_at
from streamcli.engine.resuming.inventory import Inventory
from streamcli.engine.resuming.log_file import LogFile, Variety, digest
from streamcli.engine.resuming.prefixes import prefix_pairs
from streamcli.engine.resuming.rotated_captures import was_left_by_its_writer
from streamcli.engine.resuming.succession import judge_successor, possible_truncation_copies
from streamcli.errors import InputError
from streamcli.formats.path_fields import partitions_on
from streamcli.sources.rotation import is_rotated, live_name, uncompressed_name
from streamcli.store.checkpoints import NO_CHECKSUM, Checkpoint

_MOST_COMPARED = 64  # checkpoints of one log that a possible short copy is compared with


class Lineage:
    """The matching of a run's files with the checkpoints of earlier runs.

    Attributes:
        starts: The checkpoint that each file goes on from. Other files are read from their start.
        copies: The files that are not read, because their lines are counted elsewhere.
        unnamed: The checkpoints of files that the run does not name, but found in their folder.
        missing: The checkpoints whose files were not found.
        notes: What was assumed where the files left a doubt.
    """

    def __init__(self, inventory: Inventory, checkpoints: list[Checkpoint]) -> None:
        self._inventory, self._folders = inventory, inventory.folders
        self._named_by_path = {file.path: file.facts for file in inventory.files}
        self.starts: dict[LogFile, Checkpoint] = {}
        self.copies: set[LogFile] = set()
        self.unnamed: list[Checkpoint] = []
        self.notes: list[str] = []
        self._unclaimed = dict.fromkeys(checkpoints)
        self._continued: dict[LogFile, list[Checkpoint]] = {}
        # For a live file that may have been truncated, the inodes of the copies that would show it.
        self._truncation_copies: dict[Checkpoint, set[str]] = {}
        self._copied_in_part: set[Checkpoint] = set()

        for file, checkpoint in inventory.unchanged.items():
            self._assign(file, checkpoint)
        doubtful = self._follow_inodes()
        self._promote_copies()
        unnamed_files = self._open_unnamed_relatives(checkpoints)
        named_files = [file for file in self._unexplained() if file not in doubtful]
        self._find_successors(checkpoints, named_files, unnamed_files)
        self._settle_truncations(doubtful)
        self._find_copies()
        self._follow_forks()
        self._find_copies_of_counted()
        self._note_replaced_files(unnamed_files, checkpoints)
        self._keep_unnamed(unnamed_files)
        self.missing = list(self._unclaimed)

    def is_explained(self, file: LogFile) -> bool:
        """Tells whether a file has a checkpoint to go on from, or is a copy."""
        return file in self.starts or file in self.copies

    def _unexplained(self) -> list[LogFile]:
        return [file for file in self._inventory.files if not self.is_explained(file) and file.head]

    def _assign(self, file: LogFile, *checkpoints: Checkpoint) -> None:
        furthest = max(checkpoints)
        if furthest.is_copy:
            self.copies.add(file)
        else:
            self.starts[file] = furthest
        for checkpoint in checkpoints:
            self._unclaimed.pop(checkpoint, None)

    def _follow_inodes(self) -> dict[LogFile, list[Checkpoint]]:
        """Applies rule 1. Returns the files for which it must wait, with their checkpoints."""
        by_inode = defaultdict(list)
        for checkpoint in self._unclaimed:
            if not checkpoint.is_copy:
                by_inode[checkpoint.inode].append(checkpoint)
        doubtful = {}
        for file in self._unexplained():
            own = list(filter(file.continues, by_inode[file.inode]))
            if not own:
                continue
            if copies := possible_truncation_copies(file, max(own), self._folders):
                doubtful[file], self._truncation_copies[max(own)] = own, copies
            else:
                self._assign(file, *own)
        return doubtful

    def _settle_truncations(self, doubtful: dict[LogFile, list[Checkpoint]]) -> None:
        """A file was truncated if a copy has taken its checkpoint. Otherwise rule 1 holds."""
        for file, own in doubtful.items():
            if max(own) in self._unclaimed:
                self._assign(file, *own)
            else:
                self.notes.append(
                    f"{file.name} starts as it did, but has a new copy beside it: "
                    "taken to have been truncated, and read from its start"
                )

    def _promote_copies(self) -> None:
        """Lets a known copy take over the checkpoint of its original, once that is truncated."""
        truncated = {
            checkpoint.path: checkpoint
            for checkpoint in self._unclaimed
            if self._inventory.is_named(checkpoint.inode)
            and not (checkpoint.is_copy or checkpoint.missing_since)
            and checkpoint not in self._truncation_copies
        }
        for file in [file for file in self._inventory.files if file in self.copies]:
            checkpoint = truncated.get(live_name(file.path))
            if checkpoint and checkpoint in self._unclaimed and file.continues(checkpoint):
                self.copies.remove(file)
                self._assign(file, checkpoint)

    def _must_be_followed(self, checkpoint: Checkpoint) -> bool:
        """Tells whether to look for a checkpoint's file among those that the run does not name.

        Content with timestamps is recognised whenever it turns up again, so it needs no following.
        """
        return checkpoint.checksum != NO_CHECKSUM and not checkpoint.missing_since

    def _open_unnamed_relatives(self, checkpoints: list[Checkpoint]) -> list[LogFile]:
        """Opens the unnamed files that rotation may have made of an unclaimed checkpoint's file."""
        wanted_inodes: set[str] = set()
        earliest_birth: dict[str, int] = {}  # by log
        for checkpoint in self._unclaimed:
            log = live_name(checkpoint.path)
            if checkpoint in self._truncation_copies:
                wanted_inodes |= self._truncation_copies[checkpoint]
                earliest_birth.setdefault(log, 2**63)
            elif self._must_be_followed(checkpoint) and not self._unnamed_path_of(checkpoint):
                earliest_birth[log] = min(checkpoint.born, earliest_birth.get(log, 2**63))
        known_inodes = {checkpoint.inode for checkpoint in checkpoints if not checkpoint.is_copy}
        files = []
        for log, earliest in earliest_birth.items():
            for inode, facts in self._folders.generations(log).items():
                is_known = inode in known_inodes or self._inventory.is_named(inode)
                is_wanted = inode in wanted_inodes or facts.born >= earliest
                if is_wanted and not is_known and is_rotated(facts.path):
                    with suppress(InputError):  # it has vanished, or cannot be read
                        files.append(self._inventory.open(facts.path))
        return files

    def _unnamed_path_of(self, checkpoint: Checkpoint) -> str | None:
        """Returns where the checkpoint's own file is now, if it is there and is not named."""
        if self._inventory.is_named(checkpoint.inode):
            return None
        facts = self._folders.find(checkpoint.path, checkpoint.inode)
        return facts.path if facts else None

    def _find_successors(
        self, checkpoints: list[Checkpoint], named: list[LogFile], unnamed: list[LogFile]
    ) -> None:
        """Applies rule 2, for files that were compressed, copied or replaced."""
        if not (named or unnamed):
            return
        # A copy that lay beside its compressed original is succeeded by that original alone.
        counted = {
            uncompressed_name(each.path)
            for each in checkpoints
            if not (each.is_copy or each.missing_since)
        }
        by_partition = defaultdict(list)
        for each in checkpoints:
            if not (each.is_copy and each.path in counted):
                by_partition[_partition_of(each.path)].append(each)
        partitions = {_partition_of(file.path) for file in (*named, *unnamed)}
        indexes = {each: CheckpointIndex(by_partition[each]) for each in partitions}
        for file in named:
            self._continued[file] = _continued_by(file, indexes[_partition_of(file.path)])
        for file in unnamed:
            with suppress(InputError):
                self._continued[file] = _continued_by(file, indexes[_partition_of(file.path)])
        candidates = defaultdict(list)
        for file, continued in self._continued.items():
            for checkpoint in self._of_plain_twin(file, continued) or continued:
                candidates[checkpoint].append(file)
        ordered = sorted(
            candidates, key=lambda each: (each.is_copy, bool(each.missing_since), -each.offset)
        )
        # A rotated file has seldom grown, so its checkpoint first takes a file of its very length.
        for checkpoint in ordered:
            if is_rotated(checkpoint.path) and not (checkpoint.is_copy or checkpoint.missing_since):
                self._pass_on(checkpoint, _of_same_length(candidates[checkpoint], checkpoint))
        for checkpoint in ordered:
            files = candidates[checkpoint]
            self._pass_on(
                checkpoint, _of_same_length(files, checkpoint) if checkpoint.is_copy else files
            )

    def _of_plain_twin(self, file: LogFile, checkpoints: list[Checkpoint]) -> list[Checkpoint]:
        """Returns the checkpoints of the plain file that a compressor has just made a file of."""
        plain_path = uncompressed_name(file.path)
        if plain_path == file.path or not checkpoints:
            return []
        twin = self._named_by_path.get(plain_path) or facts_at(plain_path)
        return [
            each for each in checkpoints if twin and each.inode == twin.inode and not each.is_copy
        ]

    def _pass_on(self, checkpoint: Checkpoint, candidates: Iterable[LogFile]) -> None:
        """Gives an unclaimed checkpoint to the likeliest candidate that can be its successor."""
        if checkpoint not in self._unclaimed:
            return

        def unlikeliness(file: LogFile) -> tuple[bool, bool, int]:
            is_unnamed = not self._inventory.is_named(file.inode)
            return file.path == checkpoint.path, is_unnamed, _length_for(file, checkpoint)

        free = (file for file in candidates if not self.is_explained(file))
        if copies := self._truncation_copies.get(checkpoint):
            free = (file for file in free if file.inode in copies)
        for file in sorted(free, key=unlikeliness):
            verdict = judge_successor(file, checkpoint, self._folders, self._named_by_path)
            if verdict.note:
                self.notes.append(verdict.note)
            if verdict.holds:
                self._assign(file, checkpoint)
                return

    def _find_copies(self) -> None:
        """Applies rule 3 to pairs of files. The longer is read, from as far as either was."""
        unexplained = set(self._unexplained())
        if not unexplained:
            return
        by_partition = defaultdict(list)
        for file in self._inventory.files:
            if file not in self.copies and file.head:
                by_partition[_partition_of(file.path)].append(file)
        for files in by_partition.values():
            self._find_copies_among(files, unexplained)

    def _find_copies_among(self, files: list[LogFile], unexplained: set[LogFile]) -> None:
        for prefix, extensions in prefix_pairs(files, unexplained):
            for extension in extensions:
                copy, original = self._copy_and_original(prefix, extension)
                if copy in self.copies or original in self.copies:
                    continue
                verdict = judge_copy(copy, original, self.starts)
                if verdict.note:
                    self.notes.append(verdict.note)
                if verdict.holds:
                    self.copies.add(copy)
                    if start := self.starts.pop(copy, None):
                        self.starts[original] = max(start, self.starts.get(original, start))
                    break

    def _copy_and_original(self, prefix: LogFile, extension: LogFile) -> tuple[LogFile, LogFile]:
        """Of two equal files, the original is the one that has been read before, or may grow."""
        may_swap = (
            prefix.length == extension.length
            and extension not in self.starts
            and not extension.is_compressed
        )
        if may_swap and (prefix in self.starts or prefix.is_live):
            return extension, prefix
        return prefix, extension

    def _follow_forks(self) -> None:
        """Lets several files go on from one checkpoint, where timestamps show them to share it."""
        for file in self._unexplained():
            counted = [each for each in self._continued.get(file, ()) if not each.is_copy]
            if counted and file.variety(max(counted).offset) is Variety.TIMESTAMPED:
                self.starts[file] = max(counted)

    def _find_copies_of_counted(self) -> None:
        """Applies rule 3 to files that hold less than a checkpoint whose own file is gone.

        `copytruncate` leaves these when a run reads on between its copy and its truncation.
        """
        by_log, by_head = defaultdict(list), defaultdict(list)
        for checkpoint in self._unclaimed:
            if not checkpoint.is_copy:
                by_log[live_name(checkpoint.path)].append(checkpoint)
                by_head[_partition_of(checkpoint.path), checkpoint.head_digest].append(checkpoint)
        for file in self._unexplained():
            of_same_log = by_log[live_name(file.path)][-_MOST_COMPARED:]
            with_same_head = by_head[_partition_of(file.path), digest(file.head)]
            for checkpoint in (*with_same_head, *of_same_log):
                was_truncated = self._inventory.is_named(checkpoint.inode)
                if is_copy_of_counted(file, checkpoint, was_truncated=was_truncated):
                    self.copies.add(file)
                    self._copied_in_part.add(checkpoint)
                    self.notes.append(
                        f"{file.name} is the start of what {checkpoint.path} held: not read again"
                    )
                    break

    def _note_replaced_files(
        self, unnamed_files: list[LogFile], checkpoints: list[Checkpoint]
    ) -> None:
        """Notes each file that is read afresh, although no named file has its old content."""
        read_afresh = {file.path: file for file in self._inventory.files if file not in self.starts}
        copied_logs = {live_name(file.path) for file in self.copies}
        passed_to_unnamed = [self.starts[file] for file in unnamed_files if file in self.starts]
        for checkpoint in (*self._unclaimed, *passed_to_unnamed):
            file = read_afresh.get(checkpoint.path)
            is_accounted_for = (
                checkpoint.missing_since
                or checkpoint.is_copy
                or checkpoint in self._copied_in_part
                or checkpoint in self._truncation_copies
                or live_name(checkpoint.path) in copied_logs
            )
            if not file or is_accounted_for:
                continue
            if checkpoint.format == "pcap":
                if not was_left_by_its_writer(checkpoint, checkpoints):
                    self.notes.append(
                        f"{file.name} has been overwritten and is read from its start: any packets "
                        "that were captured and overwritten since the last reading are not counted"
                    )
            elif file.head:
                self.notes.append(
                    f"{file.name} no longer starts with what was read from it, and no other file "
                    "named does: read from its start, so any lines that it kept count again"
                )

    def _keep_unnamed(self, unnamed_files: list[LogFile]) -> None:
        for file in unnamed_files:
            if start := self.starts.pop(file, None):
                self.unnamed.append(file.adopt(start))
            elif file in self.copies:
                self.copies.remove(file)
                self.unnamed.append(file.adopt(max(self._continued[file]))._replace(is_copy=True))
        for checkpoint in list(filter(self._must_be_followed, self._unclaimed)):
            if path := self._unnamed_path_of(checkpoint):
                del self._unclaimed[checkpoint]
                self.unnamed.append(checkpoint._replace(path=path))


def _partition_of(path: str) -> frozenset[tuple[str, bytes]]:
    """Returns the names and values of the Hive partitions on a path, of which most have none."""
    return frozenset(partitions_on(path).items())


def _continued_by(file: LogFile, index: CheckpointIndex) -> list[Checkpoint]:
    alike = list(index.starting_like(file.head))
    if alike and not any(map(file.is_finished_by, alike)):
        file.prefetch(checkpoint.offset for checkpoint in alike)
    return list(filter(file.continues, alike))


def _length_for(file: LogFile, checkpoint: Checkpoint) -> int:
    """Returns the file's length, from the checkpoint if that spares decompressing it."""
    return checkpoint.offset if file.is_finished_by(checkpoint) else file.length


def _of_same_length(files: list[LogFile], checkpoint: Checkpoint) -> Iterable[LogFile]:
    return (file for file in files if _length_for(file, checkpoint) == checkpoint.offset)
