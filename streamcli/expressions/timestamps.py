"""Parses columns of timestamps, and words the warnings and errors about them."""

import re
import time
from datetime import UTC

from streamcli import kernels
from streamcli.columns.deferred import stored_times
from streamcli.columns.rows import Rows
from streamcli.columns.text import Text
from streamcli.expressions.timestamp_layouts import (
    DATES,
    DATES_OR_COUNTS,
    SPREADSHEET,
    stated_layouts,
)
from streamcli.expressions.zone_names import zone_names
from streamcli.expressions.zones import DAY, moment_at, shifts_of, zone_named
from streamcli.kernels.buffers import NO_TIME, int64s, packed
from streamcli.kernels.timestamp_steps import Calendar, Verdict

_NEAR = 366 * DAY
_COUNT_VERDICTS = (Verdict.COUNT, Verdict.SMALL_NUMBER, Verdict.UNLIKELY_COUNT)
_COUNTS = bytes(verdict in _COUNT_VERDICTS for verdict in range(256))
_DOUBTS = {
    Verdict.SMALL_NUMBER: "was read as seconds since 1970: for a spreadsheet's day numbers give "
    f"--time-format {SPREADSHEET}, and for seconds --time-format %s",
    Verdict.GOES_ON: "seems to go on after the part that was read as its timestamp: "
    "see --time-format",
    Verdict.WORD_AS_ZONE: "has a word after its clock that was read as a time zone: "
    "if it is none, give --time-format",
    Verdict.NUMBER_AS_VALUE: "has a number after its clock that was not read as an offset: "
    "if it is one, give a --time-format with %z",
    Verdict.UNLIKELY_COUNT: "was read as a count since 1970: for the digits of a date give a "
    "--time-format such as '%y%m%d', and for a count --time-format %s",
    Verdict.REPEATED_TIME: "occurs twice in its time zone, since the clocks were set back, "
    "and was read as the first of the two",
    Verdict.SKIPPED_TIME: "never occurs in its time zone, since the clocks were set forward: "
    "check --timezone",
    Verdict.EARLIER_LEAP_DAY: "has no year and was put in the last leap year, while other days are "
    "put in the year before the input was last written: set an old file's time with touch -d",
}
_MIXED = "is a date among numbers, which were read as times since 1970"


class TimestampReader:
    """Parses timestamps in a given zone, and in a given format or any known one.

    `first_date` is the input's first timestamp, if that is a date. A number that follows it counts
    as a time only if it lies within a year of that date. A timestamp without a year lies in the
    year before `written_at`, which is when the input was last written, or else before now.
    """

    def __init__(
        self,
        zone_name: str,
        time_format: str | None,
        written_at: int | None = None,
        *,
        is_prefix: bool,
    ) -> None:
        self._zone_name, self._format, self._written_at = zone_name, time_format, written_at
        self._is_prefix = is_prefix  # other words may follow a timestamp
        self.first_date: int | None = None

    def read(self, timestamps: Text) -> tuple[bytes, bytes]:
        """Returns the times, and a `Verdict` for each."""
        if not self._format and (stored := stored_times(timestamps, self._zone_name)) is not None:
            return bytes(stored.raw), bytes([Verdict.DATE]) * len(stored)
        if self._format:
            return self._read_as(timestamps, stated_layouts(self._format))
        if self.first_date is not None and self._is_prefix:
            return self._read_as(timestamps, DATES)
        times, verdicts = self._read_as(timestamps, DATES_OR_COUNTS)
        if self.first_date is None or not has_counts(verdicts):
            return times, verdicts
        # Services that share a log may differ in how they write its time field.
        near, judged = int64s(times).tolist(), bytearray(verdicts)
        for found in re.finditer(b"\1", verdicts.translate(_COUNTS)):
            if abs(near[found.start()] - self.first_date) > _NEAR:
                near[found.start()], judged[found.start()] = NO_TIME, Verdict.NOT_A_TIMESTAMP
        return packed("q", near), bytes(judged)

    def _read_as(self, timestamps: Text, layouts: bytes) -> tuple[bytes, bytes]:
        zone = zone_named(self._zone_name)
        written_at = self._written_at or time.time_ns() // 1000
        latest = written_at + 2 * DAY  # allows for any zone, and a clock that is ahead
        names = zone_names(zone), self._zone_name.encode()
        calendar = Calendar(shifts_of(zone), *names, moment_at(latest, UTC).year, latest)
        return kernels.read_timestamps(
            timestamps.data, timestamps.spans, layouts, calendar, is_prefix=self._is_prefix
        )

    def doubts(self, verdicts: bytes) -> list[tuple[int, str]]:
        """Returns the first row with each doubtful verdict, and a warning about it.

        The warning is the end of a sentence that starts with the timestamp.
        """
        doubts = dict(_DOUBTS)
        if self.first_date is None and self._is_prefix and has_counts(verdicts):
            doubts[Verdict.DATE] = _MIXED
        return [(verdicts.find(each), doubts[each]) for each in doubts if each in verdicts]

    def failure_reason(self, timestamp: bytes) -> str:
        """Returns why a text is not a time, as the end of a sentence that starts with the text."""
        alone = Text.of([timestamp])
        if self.read(alone)[1][0] == Verdict.UNSETTLED_ZONE:
            return (
                "names a time zone that is unknown or has several meanings: "
                "give --timezone, such as Asia/Kolkata or America/Chicago"
            )
        if self._format:
            return f"does not fit the time format {self._format!r}"
        if has_counts(self._read_as(alone, DATES_OR_COUNTS)[1]):
            return "is a number among dates, not a time"
        from streamcli.expressions.timestamp_hints import format_hint

        def fits(form: str) -> bool:
            return self._read_as(alone, stated_layouts(form))[1][0] != Verdict.NOT_A_TIMESTAMP

        return format_hint(timestamp.decode("latin-1"), fits) or "is not a time: see --time-format"


def has_counts(verdicts: bytes) -> bool:
    """Returns whether any of the timestamps was a count since 1970, and not a date."""
    return any(verdict in verdicts for verdict in _COUNT_VERDICTS)


def count_rows(verdicts: bytes) -> Rows:
    """Returns the rows whose timestamps were counts since 1970."""
    return kernels.rows_with(verdicts.translate(_COUNTS), 1)
