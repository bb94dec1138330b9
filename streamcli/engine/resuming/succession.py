"""Decides whether a file that continues a checkpoint really holds that checkpoint's records."""

from collections.abc import Container
from typing import NamedTuple

from streamcli.engine.resuming.file_facts import Folders
from streamcli.engine.resuming.log_file import LogFile, Variety
from streamcli.sources.rotation import is_rotated, live_name, uncompressed_name
from streamcli.store.checkpoints import Checkpoint


class Verdict(NamedTuple):
    """The answer to a question about a file, and a note for the user if it is an assumption."""

    holds: bool
    note: str = ""


def possible_truncation_copies(file: LogFile, checkpoint: Checkpoint, folders: Folders) -> set[str]:
    """Returns the inodes of the files that would show a file to be no longer what it seems.

    After `copytruncate`, a repetitive log can grow back into what it was, under the same inode.
    The sign of that is a copy which was made after the checkpoint, and before the last write.
    """
    may_grow_back = file.is_live and not file.is_compressed
    if not may_grow_back or file.variety(checkpoint.offset) is not Variety.REPETITIVE:
        return set()
    return {
        relative.inode
        for relative in folders.relatives(file.path)
        if checkpoint.read_at < relative.born and relative.made <= file.facts.written
    }


def judge_successor(
    file: LogFile, checkpoint: Checkpoint, folders: Folders, named_paths: Container[str]
) -> Verdict:
    """Tells whether a file, which must continue the checkpoint, may go on from it."""
    if not checkpoint.inode:  # version 1 knows nothing but the content
        return Verdict(holds=True)
    if file.inode == checkpoint.inode:  # unless it is a copy, it has been found to be truncated
        return Verdict(holds=checkpoint.is_copy)
    variety = file.variety(checkpoint.offset)
    if variety is Variety.TIMESTAMPED:
        return Verdict(holds=True)
    if file.path == checkpoint.path:
        # Rotation moves one generation after another through the same name.
        is_rotating = not file.is_live and live_name(file.path) in named_paths
        if is_rotating and variety is Variety.REPETITIVE:
            return Verdict(holds=False)
        return _judge_replacement(file, checkpoint, folders)
    if variety is Variety.VARIED or live_name(file.path) != live_name(checkpoint.path):
        return Verdict(holds=True)
    return Verdict(holds=_could_rotation_make(file, checkpoint, folders))


def _judge_replacement(file: LogFile, checkpoint: Checkpoint, folders: Folders) -> Verdict:
    """A new file in the old one's place is the same log, unless a rotated file has appeared."""
    was_rotated = file.is_live and any(
        relative.inode == checkpoint.inode or relative.born > checkpoint.read_at
        for relative in folders.relatives(file.path)
    )
    fate = "taken to be rotated, and read from its start" if was_rotated else "read on from there"
    note = f"{file.name} is a new file that starts as the old one did: {fate}"
    return Verdict(holds=not was_rotated, note=note)


def _could_rotation_make(file: LogFile, checkpoint: Checkpoint, folders: Folders) -> bool:
    """Tells whether rotation could have made a file out of the file of a checkpoint.

    Rotation makes a new file in two ways: it copies the live file, or it compresses a plain one.
    """
    is_copied_or_compressed = file.is_compressed or not is_rotated(checkpoint.path)
    if file.is_live or checkpoint.compressed_digest or not is_copied_or_compressed:
        return False
    # The content passed from one file to the other while the checkpoint's file was still there.
    if file.facts.born < checkpoint.born or 0 < checkpoint.missing_since < file.facts.made:
        return False
    own_file = folders.generations(checkpoint.path).get(checkpoint.inode)
    if own_file and is_rotated(own_file.path):  # it was only renamed, and is still there
        return uncompressed_name(own_file.path) == uncompressed_name(file.path)
    return True
