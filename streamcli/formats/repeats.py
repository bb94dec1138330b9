"""Finds the lines that a syslog daemon writes in place of several equal messages."""

import re

from streamcli import kernels
from streamcli.columns.rows import first_row, row_count
from streamcli.formats.splitting import RecordWarning, Split
from streamcli.kernels.buffers import laid_out, packed

_MARK = b"message repeated "
# rsyslog writes "message repeated 28 times: [ ... ]", and older daemons start with "last".
_REPEAT = r"(?::| last) message repeated [0-9]+ time"
_SYSLOG_START = rb"(?:<\d+>)?(?:[A-Z][a-z]{2} [ \d]?\d \d\d:\d\d:\d\d|\d{4}-\d\d-\d\dT\S+) \S+ \S"
_TOPIC = "a line that says 'message repeated N times' stands for N messages, but counts once"


def starts_like_syslog(line: bytes) -> bool:
    """Tells whether a line starts with one of syslog's timestamps and a host."""
    return line[:1] in b"<12ADFJMNOS" and b":" in line and bool(re.match(_SYSLOG_START, line))


def warn_of_repeats(split: Split, start: int, end: int) -> None:
    """Adds a warning if some of the records, which lie from `start` to `end`, are such lines."""
    records = split.records
    whole = packed("I", [start, end])  # the kernel is faster than bytes.find
    if not kernels.rows_containing(records.data, whole, *laid_out([_MARK])):
        return
    from streamcli.matching.searching import regex_for

    if rows := regex_for(_REPEAT, ()).matching_rows(records):
        split.warnings += (RecordWarning(_TOPIC, split.place(first_row(rows)), row_count(rows)),)
