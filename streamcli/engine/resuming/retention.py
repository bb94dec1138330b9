"""Decides how long the checkpoints of missing files are kept. A later run may meet them again."""

from streamcli.engine.resuming.file_facts import facts_at
from streamcli.store.checkpoints import Checkpoint

ALWAYS_KEPT = 1000  # checkpoints, however long they have been missing
_MOST_KEPT = 20_000
_WEEK = 7 * 86_400 * 10**9


def retain(missing: list[Checkpoint], now: int) -> tuple[list[Checkpoint], int]:
    """Returns the checkpoints to keep, and the time before which files may have been forgotten."""
    missing = [each._replace(missing_since=each.missing_since or now) for each in missing]
    missing.sort(key=lambda checkpoint: -checkpoint.missing_since)
    recent = sum(checkpoint.missing_since > now - _WEEK for checkpoint in missing)
    count = min(max(recent, ALWAYS_KEPT), _MOST_KEPT)
    kept, surplus = missing[:count], missing[count:]
    forgotten_before = kept[-1].read_at if len(missing) >= ALWAYS_KEPT else 0
    # Another job may be feeding the files that are still there into the same sketch.
    return kept + list(filter(_is_still_there, surplus)), forgotten_before


def _is_still_there(checkpoint: Checkpoint) -> bool:
    facts = facts_at(checkpoint.path)
    return facts is not None and checkpoint.inode in (facts.inode, "")
