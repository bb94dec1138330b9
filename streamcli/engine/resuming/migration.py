"""Adapts a checkpoint to a file that is now decoded in another way than when it was made."""

from contextlib import suppress

from streamcli.engine.resuming.log_file import WINDOW, LogFile, digest
from streamcli.errors import InputError, ParameterError
from streamcli.store.checkpoints import Checkpoint


def migrate(checkpoints: list[Checkpoint], files: list[LogFile]) -> list[Checkpoint]:
    """Returns the checkpoints, with offsets and digests that fit today's decoding of the files.

    Offsets count in the decoded text, so they change with --encoding.
    """
    by_decoding: dict[tuple[str, bool], list[Checkpoint]] = {}
    for checkpoint in checkpoints:
        decoding = checkpoint.encoding, checkpoint.zero_terminated
        by_decoding.setdefault(decoding, []).append(checkpoint)
    migrated: dict[Checkpoint, Checkpoint] = {}
    for file in files:
        today = file.read_options
        for (encoding, zero_terminated), made_that_way in by_decoding.items():
            if (encoding, zero_terminated) == (today.encoding or "", today.zero_terminated):
                continue
            before = today._replace(encoding=encoding or None, zero_terminated=zero_terminated)
            with suppress(InputError):  # a file that cannot be decoded that way was not read so
                for checkpoint in filter(LogFile(file.source, before).continues, made_that_way):
                    migrated.setdefault(checkpoint, _decoded_anew(checkpoint, file))
        for checkpoint in checkpoints if file.hole else ():
            if _has_counted_the_hole(checkpoint, file):
                offset = checkpoint.offset - file.hole
                migrated[checkpoint] = file.checkpoint(offset, checkpoint.lines, checkpoint.read_at)
    return [migrated.get(checkpoint, checkpoint) for checkpoint in checkpoints]


def _decoded_anew(checkpoint: Checkpoint, file: LogFile) -> Checkpoint:
    if checkpoint.zero_terminated != file.read_options.zero_terminated:
        raise ParameterError(f"{file.name} was read with other line ends before: -z cannot change")
    offset = file.length if checkpoint.is_copy else _offset_after_lines(file, checkpoint.lines)
    header = checkpoint.header.encode("latin-1")
    if not checkpoint.encoding:
        header = header.decode(file.read_options.encoding or "utf-8", "replace").encode()
    new = file.checkpoint(offset, checkpoint.lines, checkpoint.read_at)
    return checkpoint._replace(
        offset=offset,
        head_digest=new.head_digest,
        tail_digest=new.tail_digest,
        prefix_checksums=new.prefix_checksums,
        checksum=new.checksum,
        hole=new.hole,
        encoding=new.encoding,
        header=header.decode("latin-1"),
    )


def _offset_after_lines(file: LogFile, lines: int) -> int:
    offset, terminator = 0, file.read_options.terminator
    for chunk in file.content().text.chunks():
        lines_in_chunk = chunk.count(terminator)
        if lines_in_chunk >= lines:
            rest = chunk.split(terminator, lines)[-1]
            return offset + len(chunk) - len(rest)
        offset, lines = offset + len(chunk), lines - lines_in_chunk
    return offset


def _has_counted_the_hole(checkpoint: Checkpoint, file: LogFile) -> bool:
    """Tells whether a checkpoint is of version 1, which took the NULs before a file for text."""
    offset = checkpoint.offset - file.hole
    if checkpoint.prefix_checksums or not 0 < offset <= file.length:
        return False
    tail = bytes(min(file.hole, WINDOW)) + file.tail(offset)
    return checkpoint.tail_digest == digest(tail[-WINDOW:])
