"""Replaces each folder among the inputs by the files under it."""

import os
from collections.abc import Collection, Iterable, Iterator
from typing import TypeVar

from streamcli.errors import InputError

Other = TypeVar("Other")


def expand_folders(
    inputs: Iterable[str | Other], ignored: Collection[str | None] = ()
) -> list[str | Other]:
    """Returns the inputs with the data files of each folder in its place, in order of their paths.

    `ignored` are files that the run itself writes, and so are no input even inside a folder.
    """
    expanded: list[str | Other] = []
    for each in inputs:
        if not (isinstance(each, str) and each != "-" and os.path.isdir(each)):
            expanded.append(each)
            continue
        real_paths = set(map(os.path.realpath, filter(None, ignored)))
        files = [path for path in files_under(each) if not _is_among(path, real_paths)]
        if not files:
            raise InputError(f"{each} is a folder with no data files under it")
        expanded += files
    return expanded


def files_under(folder: str) -> list[str]:
    """Returns the data files of a folder at any depth, in order of their paths."""
    return list(_files_under(folder, set()))


def _is_among(path: str, real_paths: set[str]) -> bool:
    return bool(real_paths) and os.path.realpath(path) in real_paths


def _files_under(folder: str, visited: set[str]) -> Iterator[str]:
    """Yields the regular files at any depth. Links are followed, but each folder is read once."""
    real_path = os.path.realpath(folder)
    if real_path in visited:
        return
    visited.add(real_path)
    try:
        with os.scandir(folder) as scan:
            entries = sorted(scan, key=lambda entry: entry.name)
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    for entry in entries:
        if _is_hidden_or_marker(entry.name):
            continue
        if entry.is_dir():
            yield from _files_under(entry.path, visited)
        elif entry.is_file():
            yield entry.path


def _is_hidden_or_marker(name: str) -> bool:
    """Returns whether Hadoop and Spark would leave it out too, as they do `_SUCCESS`."""
    is_marker = (name.startswith("_") and "=" not in name) or name.endswith("_$folder$")
    return is_marker or name.startswith(".")
