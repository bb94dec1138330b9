"""Finds the files whose whole content is the start of another's."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, islice

from streamcli.store.identity import STAMPED, WINDOW, LogFile

_MOST_PARTNERS = 64


def prefix_pairs(
    files: list[LogFile], new: set[LogFile]
) -> Iterator[tuple[LogFile, list[LogFile]]]:
    """Each file with some that start with it, shorter files first. One of each pair is `new`.

    Among equals a compressed file counts as longer, since its last line is known to be finished.
    """
    ordered = sorted(files, key=lambda file: (file.head, file.is_packed))
    heads = [file.head for file in ordered]
    for place, file in enumerate(ordered):
        if len(file.head) < WINDOW:
            end = bisect_left(heads, file.head + b"\xff" * WINDOW, place)
            yield _chosen(file, map(ordered.__getitem__, range(place + 1, end)), new)
    for head, alike in groupby(ordered, lambda file: file.head):
        if len(head) == WINDOW:
            yield from _among_long(list(alike), new)


def _among_long(files: list[LogFile], new: set[LogFile]) -> Iterator[tuple[LogFile, list[LogFile]]]:
    """Parts the files by what they hold where the shortest ends, and so on within each part."""
    parts = [files]
    while parts:
        part = parts.pop()
        if len(part) < 2 or new.isdisjoint(part):
            continue
        part.sort(key=lambda file: (file.length, file.is_packed))
        end, by_tail = part[0].length, defaultdict(list)
        for file in part:
            by_tail[file.tail(end)].append(file)
        for alike in by_tail.values():
            shortest = [file for file in alike if file.length == end]
            for place, file in enumerate(shortest):
                _, others = _chosen(file, map(alike.__getitem__, range(place + 1, len(alike))), new)
                if others and file.variety(end) != STAMPED:
                    others = [each for each in others if each.checksum(end) == file.checksum(end)]
                yield file, others
            parts.append(alike[len(shortest) :])


def _chosen(
    file: LogFile, others: Iterator[LogFile], new: set[LogFile]
) -> tuple[LogFile, list[LogFile]]:
    return file, list(
        islice((other for other in others if file in new or other in new), _MOST_PARTNERS)
    )
