"""Carries a mark over to a file that is now read in another way than when the mark was made."""

from contextlib import suppress

from streamcli.errors import InputError, ParameterError
from streamcli.store.checkpoints import Checkpoint
from streamcli.store.identity import WINDOW, LogFile, digest


def in_todays_terms(checkpoints: list[Checkpoint], files: list[LogFile]) -> list[Checkpoint]:
    """Offsets count in the decoded text, so they change with --encoding."""
    renewed: dict[Checkpoint, Checkpoint] = {}
    ways = {(checkpoint.encoding, checkpoint.zero_terminated) for checkpoint in checkpoints}
    for file in files:
        for way in ways - {(file.read_options.encoding or "", file.read_options.zero_terminated)}:
            read_options = file.read_options._replace(
                encoding=way[0] or None, zero_terminated=way[1]
            )
            with suppress(InputError):  # it was not read in that way, then
                old = LogFile(file.source, read_options)
                for checkpoint in checkpoints:
                    if (checkpoint.encoding, checkpoint.zero_terminated) == way and old.continues(
                        checkpoint
                    ):
                        renewed.setdefault(checkpoint, _decoded_anew(checkpoint, file))
        for checkpoint in checkpoints if file.hole else ():
            if not checkpoint.rungs and _counted_the_hole(checkpoint, file):
                renewed[checkpoint] = file.checkpoint(
                    checkpoint.offset - file.hole, checkpoint.lines, checkpoint.seen
                )
    return [renewed.get(checkpoint, checkpoint) for checkpoint in checkpoints]


def _decoded_anew(checkpoint: Checkpoint, file: LogFile) -> Checkpoint:
    if checkpoint.zero_terminated != file.read_options.zero_terminated:
        raise ParameterError(f"{file.name} was read with other line ends before: -z cannot change")
    offset, left, end = 0, checkpoint.lines, file.read_options.terminator
    for chunk in file.content().text.chunks():
        if not checkpoint.is_copy and (count := chunk.count(end)) >= left:
            offset += len(chunk) - len(chunk.split(end, left)[-1])
            break
        offset, left = offset + len(chunk), left if checkpoint.is_copy else left - count
    header = checkpoint.header.encode("latin-1")
    if not checkpoint.encoding:
        header = header.decode(file.read_options.encoding or "utf-8", "replace").encode()
    new = file.checkpoint(offset, checkpoint.lines, checkpoint.seen)
    digests = ("offset", "head", "tail", "rungs", "checksum", "hole", "encoding")
    return checkpoint._replace(
        header=header.decode("latin-1"), **{name: getattr(new, name) for name in digests}
    )


def _counted_the_hole(checkpoint: Checkpoint, file: LogFile) -> bool:
    """Version 1 took the NULs at the start of a file for text."""
    if not 0 < checkpoint.offset - file.hole <= file.length:
        return False
    tail = bytes(min(file.hole, WINDOW)) + file.tail(checkpoint.offset - file.hole)
    return checkpoint.tail == digest(tail[-WINDOW:])
