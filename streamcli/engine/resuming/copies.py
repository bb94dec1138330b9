"""Decides whether a file that holds only the start of other content is a copy of it."""

from collections.abc import Mapping

from streamcli.engine.resuming.log_file import WINDOW, LogFile, Variety
from streamcli.engine.resuming.succession import Verdict
from streamcli.formats.packets.reader import CaptureReader
from streamcli.sources.rotation import live_name, uncompressed_name
from streamcli.store.checkpoints import Checkpoint


def judge_copy(copy: LogFile, original: LogFile, starts: Mapping[LogFile, Checkpoint]) -> Verdict:
    """Tells whether `copy` is a copy of `original`, which must start with all of its content."""
    if uncompressed_name(copy.path) == uncompressed_name(original.path):
        return Verdict(holds=True)
    if copy.is_capture and not _has_packets(copy):  # all files of one tcpdump start alike
        return Verdict(holds=False)
    variety = copy.variety(copy.length)
    is_same_log = live_name(copy.path) == live_name(original.path)
    if variety is Variety.TIMESTAMPED:
        is_copy = True
    elif is_same_log:
        is_copy = _is_copy_of_live_file(copy, original, variety, starts)
    else:
        is_copy = variety is Variety.VARIED
    note = ""
    if is_copy:
        note = f"{copy.name} repeats the start of {original.name}: taken for a copy, and read once"
    elif copy.length == original.length and not is_same_log:
        note = (
            f"{copy.name} has the lines of {original.name}: assumed not to be a copy, and read too"
        )
    return Verdict(is_copy, note)


def _has_packets(capture: LogFile) -> bool:
    reader = CaptureReader(0, None, capture.read_options.max_record)
    return any(reader.blocks(capture.content()))


def _is_copy_of_live_file(
    copy: LogFile, original: LogFile, variety: Variety, starts: Mapping[LogFile, Checkpoint]
) -> bool:
    """Tells a live file and its copy, before `copytruncate` truncates, from two generations."""
    is_equal = copy.length == original.length
    live, rotated = (copy, original) if copy.is_live and is_equal else (original, copy)
    if not live.is_live or live.facts.born > rotated.facts.born:
        return False
    start = starts.get(rotated)
    if start and (start.path == live.path or variety is Variety.REPETITIVE):
        return False  # the rotated file has been counted as a generation of its own
    is_unwritten_since_copy = live.facts.written <= rotated.copied_at
    has_only_grown = not is_equal and variety is Variety.VARIED
    return is_unwritten_since_copy or has_only_grown


def is_copy_of_counted(file: LogFile, checkpoint: Checkpoint, *, was_truncated: bool) -> bool:
    """Tells whether a file is an early copy of the file that a checkpoint has counted further.

    `was_truncated` says that the checkpoint's inode is still there, with other content.
    """
    if file.path == checkpoint.path or not file.falls_short_of(checkpoint):
        return False
    variety = file.variety(file.length)
    if variety is Variety.TIMESTAMPED or (variety is Variety.VARIED and file.length > WINDOW):
        return True
    was_made_in_time = checkpoint.born <= file.facts.born and file.copied_at <= checkpoint.read_at
    return was_truncated and was_made_in_time
