"""Recognises the tables of Delta Lake, Hudi and Iceberg.

Such a table keeps the files of rows that it has deleted or rewritten, and lists the current ones in
a log. To read all of its files may therefore count rows that are gone, and others twice.
"""

import os
from contextlib import suppress

_LOGS = {"_delta_log": "a Delta Lake table", ".hoodie": "a Hudi table"}
_ICEBERG_ENDINGS = (".metadata.json", ".metadata.json.gz")
_RISK = "whose log is not read, so rows that it has deleted or rewritten"


def table_of_log(folder: str, name: str) -> str:
    """Returns the kind of table that `folder` is if its entry `name` is the log, and else ""."""
    if name == "metadata":
        with suppress(OSError):
            names = os.listdir(os.path.join(folder, name))
            if any(each.endswith(_ICEBERG_ENDINGS) for each in names):
                return "an Iceberg table"
    return _LOGS[name] if name in _LOGS and os.path.isdir(os.path.join(folder, name)) else ""


def note_on_member(path: str) -> str:
    """Returns the warning for a file of an archive that belongs to a table's log, or else ""."""
    *folders, name = path.split("/")
    tables = [_LOGS[folder] for folder in folders if folder in _LOGS]
    if folders[-1:] == ["metadata"] and name.endswith(_ICEBERG_ENDINGS):
        tables.append("an Iceberg table")
    return f"the archive holds {tables[0]}, {_RISK} count too" if tables else ""


def refusal(folder: str, table: str) -> str:
    """Returns the error for a folder that is a whole table."""
    return (
        f"{folder} is {table}, {_RISK} would count too. Export its current rows with a reader of "
        "such tables, or to read all its files anyway, name them or their subfolders"
    )


def note_on_part(folder: str) -> str:
    """Returns the warning for a folder that lies inside a table, or "" for any other."""
    inner = os.path.abspath(folder)
    while (outer := os.path.dirname(inner)) != inner:
        for name in {*_LOGS, "metadata"} - {os.path.basename(inner)}:
            if table := table_of_log(outer, name):
                return f"{outer} is {table}, {_RISK} count too, and the answer may be too high"
        inner = outer
    return ""
