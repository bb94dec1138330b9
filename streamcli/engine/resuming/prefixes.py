"""Finds the files whose whole content is the start of another's, without comparing all pairs."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, islice

from streamcli.engine.resuming.log_file import WINDOW, LogFile, Variety

_MOST_EXTENSIONS = 64


def prefix_pairs(
    files: list[LogFile], new: set[LogFile]
) -> Iterator[tuple[LogFile, list[LogFile]]]:
    """Yields each file with some of its extensions: the files that start with all of its content.

    Shorter files come first, and at least one file of each pair is `new`. Among equal files a
    compressed one counts as longer, since its last line is known to be finished.
    """
    ordered = sorted(files, key=lambda file: (file.head, file.is_compressed))
    heads = [file.head for file in ordered]
    for place, file in enumerate(ordered):
        if len(file.head) < WINDOW:  # the head is all of it, so its extensions follow it in order
            end = bisect_left(heads, file.head + b"\xff" * WINDOW, place)
            yield file, _first_few(file, (ordered[at] for at in range(place + 1, end)), new)
    for head, alike in groupby(ordered, lambda file: file.head):
        if len(head) == WINDOW:
            yield from _pairs_with_one_head(list(alike), new)


def _pairs_with_one_head(
    files: list[LogFile], new: set[LogFile]
) -> Iterator[tuple[LogFile, list[LogFile]]]:
    """Groups the files by what they hold where the shortest ends, and so on within each group."""
    groups = [files]
    while groups:
        group = groups.pop()
        if len(group) < 2 or new.isdisjoint(group):
            continue
        group.sort(key=lambda file: (file.length, file.is_compressed))
        end, by_tail = group[0].length, defaultdict(list)
        for file in group:
            by_tail[file.tail(end)].append(file)
        for alike in by_tail.values():
            shortest = [file for file in alike if file.length == end]
            for place, file in enumerate(shortest):
                others = _first_few(file, (alike[at] for at in range(place + 1, len(alike))), new)
                if others and file.variety(end) is not Variety.TIMESTAMPED:
                    others = [each for each in others if each.checksum(end) == file.checksum(end)]
                yield file, others
            groups.append(alike[len(shortest) :])


def _first_few(file: LogFile, others: Iterator[LogFile], new: set[LogFile]) -> list[LogFile]:
    relevant = (other for other in others if file in new or other in new)
    return list(islice(relevant, _MOST_EXTENSIONS))
