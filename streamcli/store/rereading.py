"""Carries a mark over to a file that is now read in another way than when the mark was made."""

from contextlib import suppress

from streamcli.errors import InputError, ParameterError
from streamcli.store.identity import WINDOW, LogFile, digest
from streamcli.store.marks import Mark


def in_todays_terms(marks: list[Mark], files: list[LogFile]) -> list[Mark]:
    """Offsets count in the decoded text, so they change with --encoding."""
    renewed: dict[Mark, Mark] = {}
    ways = {(mark.encoding, mark.zero_terminated) for mark in marks}
    for file in files:
        for way in ways - {(file.reading.encoding or "", file.reading.zero_terminated)}:
            reading = file.reading._replace(encoding=way[0] or None, zero_terminated=way[1])
            with suppress(InputError):  # it was not read in that way, then
                old = LogFile(file.source, reading)
                for mark in marks:
                    if (mark.encoding, mark.zero_terminated) == way and old.continues(mark):
                        renewed.setdefault(mark, _decoded_anew(mark, file))
        for mark in marks if file.hole else ():
            if not mark.rungs and _counted_the_hole(mark, file):
                renewed[mark] = file.mark(mark.offset - file.hole, mark.lines, mark.seen)
    return [renewed.get(mark, mark) for mark in marks]


def _decoded_anew(mark: Mark, file: LogFile) -> Mark:
    if mark.zero_terminated != file.reading.zero_terminated:
        raise ParameterError(f"{file.name} was read with other line ends before: -z cannot change")
    offset, left, end = 0, mark.lines, file.reading.terminator
    for chunk in file.content().text.chunks():
        if not mark.is_copy and (count := chunk.count(end)) >= left:
            offset += len(chunk) - len(chunk.split(end, left)[-1])
            break
        offset, left = offset + len(chunk), left if mark.is_copy else left - count
    header = mark.header.encode("latin-1")
    if not mark.encoding:
        header = header.decode(file.reading.encoding or "utf-8", "replace").encode()
    new = file.mark(offset, mark.lines, mark.seen)
    digests = ("offset", "head", "tail", "rungs", "checksum", "hole", "encoding")
    return mark._replace(
        header=header.decode("latin-1"), **{name: getattr(new, name) for name in digests}
    )


def _counted_the_hole(mark: Mark, file: LogFile) -> bool:
    """Version 1 took the NULs at the start of a file for text."""
    if not 0 < mark.offset - file.hole <= file.length:
        return False
    tail = bytes(min(file.hole, WINDOW)) + file.tail(mark.offset - file.hole)
    return mark.tail == digest(tail[-WINDOW:])
