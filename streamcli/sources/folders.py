"""Replaces each folder among the inputs by the files under it."""

import os
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import TypeVar

from streamcli.errors import InputError
from streamcli.sources.non_data import TAKEN_FOR_DOCUMENTATION, is_documentation, is_system_file

Other = TypeVar("Other")


def expand_folders(
    inputs: Iterable[str | Other], ignored: Collection[str | None], note: Callable[[str], None]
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
        files, documents = _data_and_documents(each)
        files = [path for path in files if not _is_among(path, real_paths)]
        if documents:
            more = f" (and {len(documents) - 1:,} more)" if documents[1:] else ""
            note(f"in {documents[0]}: {TAKEN_FOR_DOCUMENTATION}{more}")
        if not files:
            raise InputError(f"{each} is a folder with no data files under it")
        expanded += files
    return expanded


def files_under(folder: str) -> list[str]:
    """Returns the data files of a folder at any depth, in order of their paths."""
    return _data_and_documents(folder)[0]


def _data_and_documents(folder: str) -> tuple[list[str], list[str]]:
    """Returns the two kinds of file under a folder, without links to files that are among them."""
    found = list(_files_under(folder, set()))
    real_paths = {real_path for entry, real_path in found if not entry.is_symlink()}
    data: list[str] = []
    documents: list[str] = []
    for entry, real_path in found:
        if not (entry.is_symlink() and real_path in real_paths):
            real_paths.add(real_path)
            (documents if is_documentation(entry.name) else data).append(entry.path)
    return data, documents


def _is_among(path: str, real_paths: set[str]) -> bool:
    return bool(real_paths) and os.path.realpath(path) in real_paths


def _files_under(folder: str, visited: set[str]) -> Iterator[tuple[os.DirEntry[str], str]]:
    """Yields the regular files at any depth, with their real paths. Each folder is read once."""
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
        if _is_hidden_or_marker(entry.name) or is_system_file(entry.name):
            continue
        if entry.is_dir():
            yield from _files_under(entry.path, visited)
        elif entry.is_file():
            inside = os.path.join(real_path, entry.name)
            yield entry, os.path.realpath(inside) if entry.is_symlink() else inside


def _is_hidden_or_marker(name: str) -> bool:
    """Returns whether Hadoop and Spark would leave it out too, as they do `_SUCCESS`."""
    is_marker = (name.startswith("_") and "=" not in name) or name.endswith("_$folder$")
    return is_marker or name.startswith(".")
