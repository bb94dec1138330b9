"""Expressions that give the time of each record."""

import re
from collections.abc import Container, Iterable, Iterator

from streamcli import kernels
from streamcli.columns.arrays import Codes, Times
from streamcli.columns.rows import picked
from streamcli.columns.text import Text
from streamcli.expressions.frame import Conversion, Expression, Frame, Reason
from streamcli.expressions.timestamps import TimestampReader, count_rows, has_counts
from streamcli.expressions.zones import is_recent, moment_at, zone_named
from streamcli.formats.fields import bytes_of, shown
from streamcli.kernels.buffers import NO_TIME
from streamcli.kernels.timestamp_steps import Verdict

EARLIEST_COUNT = 10**8 * 1_000_000  # in 1973. A smaller number is unlikely to mean a time
DATE_FIRST = "1"  # the field of a text whose lines start with their timestamps

_AMBIGUOUS_LOCAL_TIMES = (Verdict.REPEATED_TIME, Verdict.SKIPPED_TIME, Verdict.EARLIER_LEAP_DAY)


class ThroughEnd(Expression[Text]):
    """The text from a word to the end of its record, since a timestamp may span several words."""

    def __init__(self, word: Expression[Text]) -> None:
        self._word = word

    def evaluate(self, frame: Frame) -> Text:
        """Widens the span of each word to the end of its record."""
        words = frame.value(self._word)
        return Text(words.data, kernels.through_ends(words.spans, frame.records.spans))

    def failure_reason(self, row: Frame) -> Reason:
        """Returns why the word is missing."""
        return self._word.failure_reason(row)


class Verdicts(Expression[Codes]):
    """The `Verdict` on each timestamp. Evaluating its `AsTime` leaves this column in the frame."""


class AsTime(Expression[Times]):
    """A text, parsed as a timestamp."""

    def __init__(self, timestamps: Expression[Text], reader: TimestampReader) -> None:
        self.timestamps, self.reader = timestamps, reader
        self._verdicts = Verdicts()

    def evaluate(self, frame: Frame) -> Times:
        """Parses each value, and keeps the verdicts in the frame."""
        times, verdicts = self.reader.read(frame.value(self.timestamps))
        frame.keep(self._verdicts, Codes(verdicts))
        return Times(times)

    def failure_reason(self, row: Frame) -> Reason:
        """Says why the text is not a usable time, or why there is no text."""
        if not (timestamp := row.value(self.timestamps).value(0)):
            return self.timestamps.failure_reason(row)
        if Times(self.reader.read(Text.of([timestamp]))[0]).missing_rows():
            return Reason(f"{shown(timestamp)} {self.reader.failure_reason(timestamp)}")
        return Reason(f"{shown(timestamp)} is in the future, far ahead of the other records")

    def verdicts(self, frame: Frame) -> bytes:
        """Returns the `Verdict` on each row's timestamp."""
        frame.value(self)
        return bytes(frame.value(self._verdicts).raw)

    def doubts(
        self, frame: Frame, only: Container[int] = range(256)
    ) -> Iterator[tuple[int, int, str, str]]:
        """Yields a warning for each kind of timestamp that may have been misread.

        Each is the first such row, the number of such rows, the warning, and that row's timestamp.
        `only` limits it to some verdicts.
        """
        verdicts = self.verdicts(frame)
        for row, doubt in self.reader.doubts(verdicts):
            if verdicts[row] in only:
                timestamp = frame.row(row).value(self.timestamps).value(0)
                yield row, verdicts.count(verdicts[row]), doubt, shown(timestamp)

    def learn(self, rows: Iterable[Frame], *, is_awaited: bool) -> list[int]:
        """Finds out from the first records whether timestamps are dates or counts since 1970.

        It stores the finding in the reader's `first_date`, and returns the times that it has read.
        It reads past the first timestamp only if that one is implausible, and never if
        `is_awaited`, which means that more input may be slow to come.
        """
        times: list[int] = []
        for row in rows:
            if (time := row.value(self)[0]) == NO_TIME:
                continue
            is_count = has_counts(bytes(row.value(self._verdicts).raw))
            if not is_count and self.reader.first_date is None:
                self.reader.first_date, times = time, []
            times.append(time)
            if is_awaited or (len(times) == 1 and is_recent(time, is_count=is_count)):
                break
        return times


class CheckedTime(Conversion[Times]):
    """A field as a time in a condition, a formula or a shape, where it may be any field at all.

    So a number is a time only from 1973 on, unless --time-format says how to read it. Since that
    format may be meant for another field, what does not fit it is tried in the known layouts.
    """

    def __init__(self, text: Expression[Text], stated: AsTime | None, known: AsTime) -> None:
        """`stated` reads the text by --time-format, and `known` by the built-in layouts."""
        super().__init__(text)
        self._stated, self._known = stated, known

    def evaluate(self, frame: Frame) -> Times:
        """Parses each value by the stated format, or else by the known layouts."""
        if not self._stated:
            return self._in_known_layouts(frame)
        times = frame.value(self._stated)
        if not (rows := times.missing_rows()):
            return times
        others = self._in_known_layouts(frame.take(rows))
        return Times(kernels.scatter(times.raw, Times.width, rows, others.raw))

    def doubts(self, frame: Frame) -> Iterator[tuple[int, int, str, str]]:
        """Yields those warnings of `AsTime.doubts` that are about clock changes and leap days."""
        return (self._stated or self._known).doubts(frame, _AMBIGUOUS_LOCAL_TIMES)

    def _in_known_layouts(self, frame: Frame) -> Times:
        times, verdicts = frame.value(self._known), self._known.verdicts(frame)
        if not has_counts(verdicts):
            return times
        early = times.rows_before(EARLIEST_COUNT)
        return times.without(picked(early, count_rows(kernels.gather(verdicts, 1, early))))

    def failure_reason(self, row: Frame) -> Reason:
        """Says why the text is not a time, or why there is no text."""
        if self._stated or row.value(self._known).missing_rows():
            return (self._stated or self._known).failure_reason(row)
        value = shown(row.value(self.text).value(0))
        return Reason(f"{value} is too small a number for a time: see --time-format")


def starts_with_date(record: bytes, reader: TimestampReader) -> bool:
    """Returns whether a record starts with a timestamp that is not a mere number."""
    times, verdicts = reader.read(Text.of([record.lstrip()]))
    return not Times(times).missing_rows() and not has_counts(verdicts)


def moment_of(text: str, zone_name: str, now: int, written_at: int | None = None) -> int | None:
    """Parses a timestamp as a user types it, or returns None. A clock alone is one of today."""
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
        text = f"{moment_at(now, zone_named(zone_name)).date()} {text}"
    elif re.fullmatch(r"\d{4}-\d\d", text):
        text += "-01"
    times, verdicts = TimestampReader(zone_name, None, written_at, is_prefix=False).read(
        Text.of([bytes_of(text)])
    )
    is_read = not Times(times).missing_rows() and Verdict.SMALL_NUMBER not in verdicts
    return Times(times)[0] if is_read else None


def date_of(
    text: str, zone_name: str, time_format: str | None, written_at: int | None = None
) -> int | None:
    """Parses a timestamp that has a date, in a known layout or else in the given format."""
    for form in dict.fromkeys([None, time_format]):
        reader = TimestampReader(zone_name, form, written_at, is_prefix=False)
        times, verdicts = reader.read(Text.of([bytes_of(text)]))
        if not Times(times).missing_rows() and not has_counts(verdicts):
            return Times(times)[0]
    return None
