"""Reads the fields of a log, record by record, without naming its format."""

from datetime import datetime
from pathlib import Path

from tests.batches import scanned
from tests.running import report

LOCAL_ZONE = f"--timezone={datetime.now().astimezone().isoformat()[-6:]}"


def column(path, field):
    """Returns the field's value in each record that has it."""
    return [value.decode() for value in scanned(Path(path).read_bytes(), field=(field,))[0]]


def format_of(path):
    """Returns the format that `profile` finds."""
    return report(f"profile {path}")["format"]


def assert_times_between(path, start, end, options=""):
    """Checks that all records have a time, from `start` to `end` in seconds since 1970."""
    # With a field named, PostgreSQL's DETAIL lines belong to the record before them.
    command = f"count {path} {options} --where 'has time'"
    within = f"{command} --since {int(start)} --until {int(end) + 1}"
    assert report(within)["records"] == len(column(path, "time")) > 0
