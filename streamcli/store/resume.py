"""--resume: reads of each file only what the marks in a sketch do not cover."""

import os
import resource
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing, suppress

from streamcli.engine.scan import Pass, Scan
from streamcli.errors import InputError
from streamcli.reading.blocks import Extent
from streamcli.reading.options import InputOptions
from streamcli.reading.sources import Source
from streamcli.store.identity import WINDOW, Identity, digest
from streamcli.store.saved import Mark

KEPT_UNSEEN = 64  # a run can miss a file, if that is renamed just then


def resume(
    scan: Scan, paths: Sequence[str], marks: list[Mark], say: Callable[[str], None]
) -> list[Mark]:
    """Reads what is new, and returns the marks to save with it, the latest seen first."""
    _allow_open_files()
    with ExitStack() as stack:
        # All are opened at once, so that a rotation during the run cannot swap them.
        sources = [stack.enter_context(closing(Source(path))) for path in paths]
        files = [Identity(source, scan.options) for source in sources]
        finished = {mark.packed: mark for mark in marks if mark.packed}
        current = [finished[file.packed] for file in files if file.packed in finished]
        files = [file for file in files if file.head and file.packed not in finished]
        originals = _originals(files)
        outgrown: list[Mark] = []
        for file in files:
            if file not in originals and not scan.stop.requested:
                known = _marks_of(file, marks)
                current += _read_on(scan, file, known, marks, say)
                outgrown += known
        if scan.stop.requested:  # a file not yet read may still need an old mark
            return _without_repeats(current + marks)
        for copy, original in originals.items():
            if copy.length < original.length:
                current.append(_mark(copy, copy.length, 0)._replace(is_copy=True))
                if not any(mark.offset == copy.length for mark in _marks_of(copy, marks)):
                    say(
                        f"{copy.source.name} repeats the start of {original.source.name}: read once"
                    )
    unseen = [mark for mark in marks if mark not in outgrown]
    kept = _without_repeats(current + unseen)
    cut = len(_without_repeats(current)) + KEPT_UNSEEN
    return kept[:cut] + [mark for mark in kept[cut:] if _is_still_there(mark, scan.options)]


def _read_on(
    scan: Scan, file: Identity, known: list[Mark], marks: list[Mark], say: Callable[[str], None]
) -> list[Mark]:
    last = max(known, default=None)
    if (last and last.is_copy) or _is_shorter_copy(file, marks):
        return [_mark(file, file.length, 0)._replace(is_copy=True, packed=file.packed)]
    extent = Extent(last.offset if last else 0, None, last.lines if last else 0, not file.is_packed)
    reading = scan.read(file.source, extent)
    if not reading:
        return known
    mark = _finished_mark(file, reading, scan.stop.requested)
    if file.read_head() != file.head:
        raise InputError(f"{file.source.name} was rewritten while it was being read: run again")
    was_only_renamed = last and last.offset == mark.offset and last.path != mark.path
    if was_only_renamed and not (mark.packed or scan.stop.requested) and file.length > mark.offset:
        say(f"{file.source.name} ends without a line end: its last record is not counted yet")
    return [mark] if mark.offset else []


def _finished_mark(file: Identity, reading: Pass, was_stopped: bool) -> Mark:
    offset = reading.offset
    if offset == reading.body:  # a header alone tells nothing, and may be unfinished
        offset = 0
    mark = _mark(file, offset, reading.lines, reading.body)
    return mark if was_stopped else mark._replace(packed=file.packed)


def _mark(file: Identity, offset: int, lines: int, body: int | None = None) -> Mark:
    has_middle = body is not None and offset // 2 >= body + 2 * WINDOW
    digests = file.digests([offset, offset // 2])
    half = digests[offset // 2] if has_middle else ""
    path = os.path.abspath(file.source.path)
    return Mark(offset, lines, digest(file.head[:offset]), digests[offset], half, False, "", path)


def _with_same_head(file: Identity, marks: list[Mark]) -> list[Mark]:
    whole = digest(file.head)
    return [
        mark
        for mark in marks
        if mark.head == (whole if mark.offset >= WINDOW else digest(file.head[: mark.offset]))
    ]


def _marks_of(file: Identity, marks: list[Mark]) -> list[Mark]:
    alike = _with_same_head(file, marks)
    tails = file.digests(mark.offset for mark in alike)
    return [
        mark
        for mark in alike
        if tails.get(mark.offset) == mark.tail and (not mark.is_copy or file.length == mark.offset)
    ]


def _is_shorter_copy(file: Identity, marks: list[Mark]) -> bool:
    """copytruncate may copy fewer lines than a run then reads, just before the truncation."""
    alike = [mark for mark in _with_same_head(file, marks) if mark.half]
    digests = file.digests(at for mark in alike for at in (mark.offset // 2, mark.offset))
    return any(
        mark.offset not in digests and digests.get(mark.offset // 2) == mark.half for mark in alike
    )


def _originals(files: list[Identity]) -> dict[Identity, Identity]:
    """For each file that is the start of another, that other: rotation shows both for a while."""
    # Among equals the compressed one is read, since only its last line is known to be finished.
    ordered = sorted(files, key=lambda file: (file.head, file.is_packed))
    originals: dict[Identity, Identity] = {}
    for place, file in enumerate(ordered):
        for other in ordered[place + 1 :]:
            if file in originals or not other.head.startswith(file.head):
                break
            if other not in originals and file.begins(other):
                originals[file] = other
            elif other not in originals and other.begins(file):
                originals[other] = file
    return originals


def _without_repeats(marks: list[Mark]) -> list[Mark]:
    first: dict[tuple[object, ...], Mark] = {}
    for mark in marks:
        first.setdefault((mark.offset, mark.head, mark.tail, mark.is_copy), mark)
    return list(first.values())


def _is_still_there(mark: Mark, options: InputOptions) -> bool:
    """Another job may be feeding that file into the same sketch."""
    with suppress(InputError):
        if os.path.isfile(mark.path):
            with closing(Source(mark.path)) as source:
                return bool(_with_same_head(Identity(source, options), [mark]))
    return False


def _allow_open_files() -> None:
    with suppress(ValueError, OSError):
        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
