"""The numbers, names and zones that a timestamp is made of, and the time that they add up to."""

import re
import struct
from bisect import bisect_right
from calendar import isleap
from datetime import date
from functools import cache

from streamcli.kernels.buffers import int64s
from streamcli.kernels.timestamp_steps import Calendar, Part, Verdict

SECOND = 1_000_000
DAY = 86_400 * SECOND
MONTHS = b"january february march april may june july august september october november december"
DAYS = b"sunday monday tuesday wednesday thursday friday saturday"
WORD_END = rb'(?:\Z|(?=[ \t\]"])|(?=[,;:|)](?!\d))|(?<=[A-Za-z])(?=[,;:|)]))'
_LARGEST = (9999, 12, 31, 23, 59, 61, 366, 6, 12, 99, 7, 53, 53, 53)
_compiled = cache(lambda pattern: re.compile(pattern, re.DOTALL))


class Unfit(Exception):
    """The text does not have this layout."""


def require(holds: object) -> None:
    """Raises Unfit unless the condition holds."""
    if not holds:
        raise Unfit


class Timestamp:
    """The state of parsing one timestamp: a position in the text, and the parts read so far."""

    def __init__(self, text: bytes, calendar: Calendar) -> None:
        self.text, self.calendar, self.at = text, calendar, 0
        self.parts: dict[int, int] = {}
        self.micros = 0
        self.half: int | None = None
        self.offset: int | None = None  # in seconds
        self.verdict = Verdict.DATE

    def copy(self) -> "Timestamp":
        """Returns an independent copy, with which to try something."""
        duplicate = object.__new__(Timestamp)
        duplicate.become(self)
        return duplicate

    def become(self, other: "Timestamp") -> None:
        """Takes over the state of a copy whose attempt succeeded."""
        self.__dict__ = {**other.__dict__, "parts": dict(other.parts)}

    def sees(self, pattern: bytes) -> re.Match[bytes] | None:
        """Matches a pattern at the position, without moving on."""
        match: re.Match[bytes] | None = _compiled(pattern).match(self.text, self.at)
        return match

    def take(self, pattern: bytes) -> re.Match[bytes] | None:
        """Matches a pattern at the position, and moves past the match."""
        if match := self.sees(pattern):
            self.at = match.end()
        return match

    def take_part(self, part: int, least: int, most: int) -> None:
        """Reads a `Part` of `least` to `most` digits, taking as many as keep it in its range."""
        match = self.sees(rb"\d{1,%d}" % most)
        digits = match[0] if match else b""
        while digits and int(digits) > _LARGEST[part]:
            digits = digits[:-1]
        require(digits and len(digits) >= least)
        self.at += len(digits)
        self.parts[part] = int(digits)

    def take_fraction(self, pattern: bytes, digits: int) -> int:
        """Reads the pattern's first group as a fraction, in units of 10^-digits."""
        match = self.take(pattern)
        return int(b"0" + match[1].ljust(digits, b"0")[:digits]) if match else 0

    def take_marked_fraction(self) -> None:
        """Reads a fraction of a second with its decimal mark, if one follows."""
        self.micros = self.take_fraction(rb"(?:[.,]|:(?=\d{3}(?!\d)))(\d+)", 6)

    def take_name(self, names: bytes) -> int | None:
        """Reads one of `names`, or its first three letters or more, and returns its index."""
        if word := self.sees(rb"[A-Za-z]{3,}"):
            for place, name in enumerate(names.split()):
                if name.startswith(word[0].lower()):
                    self.at = word.end()
                    return place
        return None

    def take_half(self, before: bytes = b"") -> int | None:
        """Reads AM or PM, and returns 0 or 1 for it, or None."""
        match = self.take(before + rb"([AaPp])(?:[Mm]|\.[Mm]\.?+)" + WORD_END)
        return match and int(match[1] in b"Pp")

    def take_offset(self, least_digits: int, *, is_loose: bool) -> bool:
        """Reads an offset from UTC, and returns whether there was one.

        One that `is_loose` stands among other words, so it must be an offset that some place has.
        """
        offset = self.copy()
        if not (sign := offset.take(rb"[+-]")):
            return False
        try:
            offset.parts = {}
            offset.take_part(Part.HOUR, least_digits, 2)
            if mark := offset.take(rb":?(?=\d)"):
                offset.take_part(Part.MINUTE, 2, 2)
                if mark[0] and offset.take(rb":(?=\d\d(?!\d))"):
                    require(offset.sees(rb"[0-5]"))
                    offset.take_part(Part.SECOND, 2, 2)
        except Unfit:
            return False
        hours, minutes, seconds = (offset.parts.get(Part.HOUR + at, 0) for at in range(3))
        if is_loose and (hours > 14 or minutes % 15 or not offset.sees(WORD_END)):
            return False
        if is_loose and not mark and sign[0] == b"-" and hours >= 10:
            self.verdict = Verdict.NUMBER_AS_VALUE
            return False
        self.at = offset.at
        self.offset = int(sign[0] + b"1") * (hours * 3600 + minutes * 60 + seconds)
        return True

    def take_zone_name(self) -> bool:
        """Reads the name of a zone, and returns whether there was one.

        A name is looked up by its first seven letters, and a slash if one follows.
        """
        word = self.sees(rb"([A-Za-z]+)(/?)")
        assert word
        found = _zone_names(self.calendar.names).get(int.from_bytes(word[1][:7] + word[2]))
        if not found:
            return False
        own = self.calendar.own_name
        if word[2] and own and self.text.startswith(own, self.at):
            self.at += len(own)
            return True
        after = self.copy()
        after.at = word.end(1)
        if not (found == (0, 0) and after.take_offset(1, is_loose=False)):  # as in GMT+9
            if not after.sees(rb"[/\[]|" + WORD_END):
                return False
            after.offset, after.verdict = found
        self.become(after)
        return True

    def take_zone_or_offset(self, *, is_loose: bool) -> bool:
        """Reads the name of a zone or an offset, and returns whether there was one."""
        return (
            self.take_zone_name()
            if self.sees(rb"[A-Za-z]")
            else self.take_offset(2, is_loose=is_loose)
        )

    def time(self) -> int:
        """Returns the microseconds since 1970 that the parts make, or raises Unfit."""
        parts = self.parts
        hour = parts.get(Part.HOUR, 0)
        if Part.HOUR_OF_HALF in parts:
            hour = parts[Part.HOUR_OF_HALF] % 12
        if self.half and hour < 12:
            hour += 12
        second = min(parts.get(Part.SECOND, 0), 59)  # a leap second stays in its minute
        clock = (hour * 3600 + parts.get(Part.MINUTE, 0) * 60 + second) * SECOND + self.micros
        year = parts.get(Part.YEAR)
        if Part.SHORT_YEAR in parts:
            year = parts[Part.SHORT_YEAR] + (2000 if parts[Part.SHORT_YEAR] < 69 else 1900)
        day = self._day(self.calendar.year if year is None else year)
        if year is None and (day is None or day * DAY + clock > self.calendar.latest):
            day = self._day(self.calendar.year - 1)
        if year is None and day is None:
            day = self._day((self.calendar.year - 1) // 4 * 4)
        if day is None:
            raise Unfit
        is_early = year is None and (day + 368) * DAY < self.calendar.latest
        doubt = Verdict.EARLIER_LEAP_DAY if is_early else Verdict.DATE
        if self.offset is None and not doubt and parts.keys() & {Part.HOUR, Part.HOUR_OF_HALF}:
            doubt = _local_doubt(day * DAY + clock, self.calendar)
        self.verdict = self.verdict or doubt
        if self.offset is None:
            return from_local(day * DAY + clock, self.calendar)
        return day * DAY + clock - self.offset * SECOND

    def _day(self, year: int) -> int | None:
        parts = self.parts
        if not 1000 <= year <= 9000:
            return None
        new_year = (date(year, 1, 1) - date(1970, 1, 1)).days
        if Part.DAY_OF_YEAR in parts:
            day = parts[Part.DAY_OF_YEAR]
            return new_year + day - 1 if 1 <= day <= 365 + isleap(year) else None
        if max(parts, default=0) >= Part.SUNDAY_WEEK and Part.MONTH not in parts:
            return new_year + self._day_by_week(new_year)
        try:
            month_and_day = parts.get(Part.MONTH, 1), parts.get(Part.DAY, 1)
            return (date(year, *month_and_day) - date(1970, 1, 1)).days
        except ValueError:
            return None

    def _day_by_week(self, new_year: int) -> int:
        week = max(self.parts)
        start = int(week != Part.SUNDAY_WEEK)
        day = self.parts.get(Part.ISO_WEEKDAY, self.parts.get(Part.WEEKDAY, start))
        into_week = (new_year + 4 - start) % 7  # 1970 began on a Thursday
        first = -into_week if week == Part.ISO_WEEK and into_week <= 3 else -into_week % 7
        return first + 7 * (self.parts[week] - 1) + (day - start) % 7


@cache
def _zone_names(table: bytes) -> dict[int, tuple[int, int]]:
    return {key: (seconds, verdict) for key, seconds, verdict in struct.iter_unpack("<Qii", table)}


def _local_doubt(local: int, calendar: Calendar) -> int:
    """Returns the verdict on a local time, which may lie where the zone's offset changes."""
    starts, offsets = int64s(calendar.shifts)[::2], int64s(calendar.shifts)[1::2]
    following = max(bisect_right(starts, local), 1)
    if following == len(starts):
        return Verdict.DATE
    change = offsets[following] - offsets[following - 1]
    if local < starts[following] - abs(change):
        return Verdict.DATE
    return Verdict.REPEATED_TIME if change < 0 else Verdict.SKIPPED_TIME


def from_local(local: int, calendar: Calendar) -> int:
    """Converts a local time in the calendar's zone to UTC."""
    shifts = int64s(calendar.shifts)
    return local - shifts[2 * max(bisect_right(shifts[::2], local) - 1, 0) + 1]
