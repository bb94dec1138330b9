"""Replaces each folder among the inputs by the files under it."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple, TypeVar

from streamcli.errors import InputError
from streamcli.sources.non_data import TAKEN_FOR_DOCUMENTATION, is_documentation, is_system_file
from streamcli.sources.table_formats import note_on_part, refusal, table_of_log

Other = TypeVar("Other")

# A name that Hadoop would take for a marker, although it ends as the name of a data file does.
_UNDERSCORED_DATA = r"_.*\.(?:[ct]sv|(?:nd)?jsonl?|log|txt|parquet|arrow)(?:\..+)?"


class _Unreadable(InputError):
    """The error for a folder that cannot be listed."""


class _Listing(NamedTuple):
    """What lies under a folder, at any depth."""

    data: list[str]
    doubts: dict[str, list[str]]  # for each note, the paths that it is about


def expand_folders(
    inputs: Iterable[str | Other], ignored: Collection[str | None], note: Callable[[str], None]
) -> list[str | Other]:
    """Returns the inputs with the data files of each folder in its place, in order of their paths.

    `ignored` are files that the run itself writes, and so are no input even inside a folder.
    """
    expanded: list[str | Other] = []
    tables_noted = {""}
    for each in inputs:
        if not (isinstance(each, str) and each != "-" and os.path.isdir(each)):
            expanded.append(each)
            continue
        real_paths = set(map(os.path.realpath, filter(None, ignored)))
        files, doubts = _listing_of(each)
        files = [path for path in files if not _is_among(path, real_paths)]
        if (on_table := note_on_part(each)) not in tables_noted:
            tables_noted.add(on_table)
            note(on_table)
        for doubt, paths in doubts.items():
            more = f" (and {len(paths) - 1:,} more)" if paths[1:] else ""
            note(f"in {paths[0]}: {doubt}{more}")
        if not files:
            raise InputError(f"{each} is a folder with no data files under it")
        expanded += files
    return expanded


def check_followed_folders(names: Iterable[str], note: Callable[[str], None]) -> None:
    """Refuses a folder that holds a table with a log, and notes one inside such a table."""
    for folder in filter(os.path.isdir, names):
        with suppress(_Unreadable):  # it may become readable, and a follower waits for that
            _listing_of(folder)
        if on_table := note_on_part(folder):
            note(on_table)


def files_under(folder: str) -> list[str]:
    """Returns the data files of a folder at any depth, in order of their paths."""
    return _listing_of(folder).data


def _listing_of(folder: str) -> _Listing:
    """Lists the files under a folder, without links to files that are among them."""
    doubts: dict[str, list[str]] = {}
    found = list(_files_under(folder, set(), doubts))
    real_paths = {real_path for entry, real_path in found if not entry.is_symlink()}
    data: list[str] = []
    for entry, real_path in found:
        if not (entry.is_symlink() and real_path in real_paths):
            real_paths.add(real_path)
            if is_documentation(entry.name):
                doubts.setdefault(TAKEN_FOR_DOCUMENTATION, []).append(entry.path)
            else:
                data.append(entry.path)
    return _Listing(data, doubts)


def _is_among(path: str, real_paths: set[str]) -> bool:
    return bool(real_paths) and os.path.realpath(path) in real_paths


def _files_under(
    folder: str, visited: set[str], doubts: dict[str, list[str]]
) -> Iterator[tuple[os.DirEntry[str], str]]:
    """Yields the regular files at any depth, with their real paths. Each folder is read once.

    What the user should know about the entries that it leaves out is added to `doubts`.
    """
    real_path = os.path.realpath(folder)
    if real_path in visited:
        return
    visited.add(real_path)
    try:
        with os.scandir(folder) as scan:
            entries = sorted(scan, key=lambda entry: entry.name)
    except OSError as error:
        raise _Unreadable(f"{folder}: {error.strerror}") from None
    for entry in entries:
        if table := table_of_log(folder, entry.name):
            raise InputError(refusal(folder, table))
        if _is_hidden_or_marker(entry.name) or is_system_file(entry.name):
            if doubt := _doubt_about_leaving_out(entry):
                doubts.setdefault(doubt, []).append(entry.path)
        elif entry.is_dir():
            yield from _files_under(entry.path, visited, doubts)
        elif entry.is_file():
            inside = os.path.join(real_path, entry.name)
            yield entry, os.path.realpath(inside) if entry.is_symlink() else inside


def _doubt_about_leaving_out(entry: os.DirEntry[str]) -> str:
    """Returns the note for a hidden file or a marker whose absence may change the answer."""
    if re.fullmatch(_UNDERSCORED_DATA, entry.name) and entry.is_file():
        return "the file was left out, since its name starts with _: name it to have it read"
    return ""


def _is_hidden_or_marker(name: str) -> bool:
    """Returns whether Hadoop and Spark would leave it out too, as they do `_SUCCESS`."""
    is_marker = (name.startswith("_") and "=" not in name) or name.endswith("_$folder$")
    return is_marker or name.startswith(".")
