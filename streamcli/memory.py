"""Tells how much memory this process may use, and how much it does use."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache


@cache
def memory_limit() -> int:
    """Returns the lowest limit in bytes: the machine's, `ulimit`'s, or a control group's."""
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    limits += [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *_group_limits()]
    return min(limit for limit in limits if limit > 0)


def _group_limits() -> Iterator[int]:
    for line in _text_of("/proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers:
            continue
        root, name = ("/memory", "limit_in_bytes") if controllers else ("", "max")
        folders = group.rstrip("/").split("/")
        for depth in range(1, len(folders) + 1):
            limit = _text_of(f"/sys/fs/cgroup{root}{'/'.join(folders[:depth])}/memory.{name}")
            if limit.strip().isdigit():
                yield int(limit)


def memory_in_use() -> int:
    """Returns the resident memory in bytes, or 0 where the system does not tell."""
    pages = _text_of("/proc/self/statm").split()
    return int(pages[1]) * os.sysconf("SC_PAGE_SIZE") if pages else 0


def _text_of(path: str) -> str:
    with suppress(OSError), open(path, "rb") as file:
        return os.fsdecode(file.read())
    return ""
