"""Looks checkpoints up by how their files start, so that no file is compared with all of them."""

from collections.abc import Iterable, Iterator

from streamcli.engine.resuming.log_file import WINDOW, digest, prefix_checksum
from streamcli.store.checkpoints import Checkpoint

_DIGITS = len(prefix_checksum(b""))
_ByHead = dict[int, dict[str, list[Checkpoint]]]  # by the length of the head, and then its digest


class CheckpointIndex:
    """A set of checkpoints that can be searched with the head of a file.

    The head of a checkpoint may have any length up to `WINDOW`. To avoid a digest for each of
    those lengths, checkpoints are first grouped by their longest prefix checksum within the head.
    """

    def __init__(self, checkpoints: Iterable[Checkpoint]) -> None:
        self._groups: dict[tuple[int, str], _ByHead] = {}
        for checkpoint in checkpoints:
            head_length = min(checkpoint.offset, WINDOW)
            key = (0, prefix_checksum(b""))  # version 1 has no prefix checksums
            if checkpoint.prefix_checksums:
                power = head_length.bit_length() - 1
                key = (1 << power, checkpoint.prefix_checksums[_DIGITS * power :][:_DIGITS])
            by_digest = self._groups.setdefault(key, {}).setdefault(head_length, {})
            by_digest.setdefault(checkpoint.head_digest, []).append(checkpoint)

    def starting_like(self, head: bytes) -> Iterator[Checkpoint]:
        """Yields the checkpoints whose own head is `head`, or a prefix of it."""
        for length in (0, *(1 << power for power in range(len(head).bit_length()))):
            group = self._groups.get((length, prefix_checksum(head[:length])), {})
            for head_length, by_digest in group.items():
                if head_length <= len(head):
                    yield from by_digest.get(digest(head[:head_length]), ())
