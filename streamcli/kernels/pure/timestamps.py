"""Reads timestamps by layouts of steps, as microseconds since 1970.

A timestamp is read whole or not at all: once a clock or a zone has begun, it must be valid.
"""

import re
from functools import cache

from streamcli.kernels.buffers import NO_TIME, Bytes, packed
from streamcli.kernels.pure.columns import values_of
from streamcli.kernels.pure.timestamp_parts import (
    DAY,
    DAYS,
    MONTHS,
    WORD_END,
    Timestamp,
    Unfit,
    from_local,
    require,
)
from streamcli.kernels.timestamp_steps import Calendar, Part, TimestampStep, Verdict

_YEAR = rb"((?:19|20)\d\d)(?!\d)"
_PACKED_DATE = rb"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:(?:[0-5]\d){2,3})?(?!\d)"
# Digits that are a count as well as a date: yymmdd with a clock, and a full date with an hour.
_MONTH_DAY_HOUR = rb"(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[01]\d|2[0-3])"
_LIKE_A_DATE = rb"20\d\d%s|\d\d%s(?:[0-5]\d){2}" % (_MONTH_DAY_HOUR, _MONTH_DAY_HOUR)
_CLOCK = rb"\d\d?+(?:(:)\d|([.-])\d\d\2\d\d(?!\d|\2\d{1,3}(?!\d)))"
_PERHAPS_CLOCK = rb"(?:[01]\d|2[0-3])(?:[0-5]\d){2}(?!\d)|(?:[01]?\d|2[0-3])h[0-5]\d"
Layout = list[tuple[int, int, int, int]]


def read_timestamps(
    data: Bytes, spans: Bytes, steps: bytes, calendar: Calendar, *, is_prefix: bool
) -> tuple[bytes, bytes]:
    """Parses each text by the first layout that fits, and returns the times and their verdicts.

    With `is_prefix`, other words may follow a timestamp.
    """
    texts, layouts = values_of(data, spans), _layouts(steps)
    known = {text: _read(text, layouts, calendar, is_prefix=is_prefix) for text in set(texts)}
    return packed("q", [known[text][0] for text in texts]), bytes(known[text][1] for text in texts)


@cache
def _layouts(steps: bytes) -> list[Layout]:
    layouts: list[Layout] = [[]]
    for at in range(0, len(steps), 4):
        layouts[-1].append((steps[at], steps[at + 1], steps[at + 2], steps[at + 3]))
        if steps[at] >= TimestampStep.STATED_END:
            layouts.append([])
    return layouts[:-1]


def _read(
    text: bytes, layouts: list[Layout], calendar: Calendar, *, is_prefix: bool
) -> tuple[int, int]:
    verdict = Verdict.NOT_A_TIMESTAMP
    for layout in layouts:
        timestamp = Timestamp(text, calendar)
        timestamp.take(rb"[ \t]*")
        if layout[0][:2] != (
            TimestampStep.MARK,
            ord(text[timestamp.at : timestamp.at + 1] or b"\0"),
        ):
            timestamp.take(rb'[\["]')
        try:
            return _follow(timestamp, layout, is_prefix=is_prefix), timestamp.verdict
        except Unfit:
            verdict = timestamp.verdict if timestamp.verdict == Verdict.UNSETTLED_ZONE else verdict
    return NO_TIME, verdict


def _follow(timestamp: Timestamp, layout: Layout, *, is_prefix: bool) -> int:
    time = None
    for operation, a, b, c in layout:
        if operation == TimestampStep.EPOCH:
            time = _take_epoch(timestamp, is_stated=bool(a))
        elif operation == TimestampStep.DAYS:
            time = _take_days(timestamp)
        else:
            _take_step(timestamp, operation, a, b, c, is_prefix=is_prefix)
    require(timestamp.sees(WORD_END if is_prefix else rb'[\]"]?[ \t]*\Z'))
    require(timestamp.verdict != Verdict.UNSETTLED_ZONE)
    if time is not None:
        return time
    if (
        layout[-1][0] == TimestampStep.STATED_END
        and timestamp.sees(rb"[ \t]")
        and _goes_on(timestamp, is_prefix=is_prefix)
    ):
        timestamp.verdict = Verdict.GOES_ON
    return timestamp.time()


def _take_step(
    timestamp: Timestamp, operation: int, a: int, b: int, c: int, *, is_prefix: bool
) -> None:
    if operation == TimestampStep.NUMBER:
        timestamp.take_part(a, b, c)
    elif operation == TimestampStep.MONTH_NAME:
        month = timestamp.take_name(MONTHS)
        require(month is not None)
        timestamp.parts[Part.MONTH] = (month or 0) + 1
    elif operation == TimestampStep.DAY_NAME:
        day = timestamp.take_name(DAYS)
        require(day is not None or a)
        if day is not None:
            timestamp.parts[Part.WEEKDAY] = day
            timestamp.take(rb",?[ \t]*" if a else b"")
    elif operation == TimestampStep.MARK:
        letter = timestamp.text[timestamp.at : timestamp.at + 1].lower().strip(b"\0")
        require(letter and letter[0] in (a, b, c))
        timestamp.at += 1
    elif operation == TimestampStep.BLANKS:
        mark = a and timestamp.take(b"[%s]" % re.escape(bytes([a, b or a])))
        require(timestamp.take(rb"[ \t]+") or mark or c)
    elif operation == TimestampStep.FRACTION and a:
        timestamp.take_marked_fraction()
    elif operation == TimestampStep.FRACTION:
        require(timestamp.sees(rb"\d"))
        timestamp.micros = timestamp.take_fraction(rb"(\d+)", 6)
    elif operation == TimestampStep.HALF:
        timestamp.half = timestamp.take_half()
        require(timestamp.half is not None)
    elif operation == TimestampStep.OFFSET:
        _take_stated_zone(timestamp)
    elif operation == TimestampStep.ZONE:
        _take_zone(timestamp, is_prefix=is_prefix)
    elif operation == TimestampStep.CLOCK:
        require(_take_clock(timestamp, is_prefix=is_prefix) or a)
    elif operation == TimestampStep.LATE_YEAR:
        _take_late_year(timestamp)


def _after_glue(timestamp: Timestamp) -> Timestamp:
    """Returns a copy that is past the blanks, punctuation, day, `T` or `at` before a clock."""
    after = timestamp.copy()
    if not after.take(rb"[Tt]"):
        while after.take(rb'[-\t ,_:@|\[\]()"]+|at') or after.take_name(DAYS) is not None:
            pass
    return after


def _clock_mark(timestamp: Timestamp) -> bytes:
    """Returns the mark between the parts of the clock that starts here, or a blank for `9 PM`."""
    if clock := timestamp.sees(_CLOCK):
        return clock[1] or clock[2]
    return b"" if timestamp.copy().take_half(rb"\d\d?+[ \t]?") is None else b" "


def _take_clock(timestamp: Timestamp, *, is_prefix: bool) -> bool:
    clock = _after_glue(timestamp)
    if clock.at == timestamp.at or not (mark := _clock_mark(clock)):
        if clock.at > timestamp.at and clock.sees(_PERHAPS_CLOCK):
            timestamp.verdict = Verdict.GOES_ON
        return False
    timestamp.at = clock.at
    timestamp.take_part(Part.HOUR, 1, 2)
    if mark != b" ":
        require(timestamp.take(re.escape(mark)))
        timestamp.take_part(Part.MINUTE, 1, 2)
        if timestamp.take(re.escape(mark) + rb"(?=\d)"):
            timestamp.take_part(Part.SECOND, 1, 2)
            timestamp.take_marked_fraction()
    if (half := timestamp.take_half(rb"[ \t]?")) is not None:
        require(1 <= timestamp.parts[Part.HOUR] <= 12)
        timestamp.parts[Part.HOUR] = timestamp.parts[Part.HOUR] % 12 + 12 * half
    _take_zone(timestamp, is_prefix=is_prefix)
    return True


def _take_zone(timestamp: Timestamp, *, is_prefix: bool) -> None:
    zone = timestamp.copy()
    is_loose = bool(zone.take(rb"[ \t]+")) and is_prefix
    closer = rb"\)" if zone.take(rb"\(") else rb"\]" if zone.take(rb"\[") else b""
    if not (zone.take_zone_or_offset(is_loose=is_loose) and zone.take(closer)):
        timestamp.verdict = timestamp.verdict if closer else zone.verdict
        return
    if zone.offset is not None:  # its name may follow, as in +0900 JST or +02:00[Europe/Oslo]
        bracketed = rb"[\[(][^\])]*[\])]?"
        zone.take(bracketed if is_prefix else rb"[ \t]*%s|[ \t]+(?:[+-]\d*|[A-Z]*)\Z" % bracketed)
    timestamp.become(zone)


def _take_stated_zone(timestamp: Timestamp) -> None:
    """Reads %z or %Z. Where a format has both, the offset counts."""
    if timestamp.offset is None or not timestamp.take(rb"[A-Za-z]+"):
        timestamp.verdict = Verdict.DATE
        require(timestamp.take_zone_or_offset(is_loose=False))
        if timestamp.verdict == Verdict.WORD_AS_ZONE:
            timestamp.verdict = Verdict.DATE


def _take_late_year(timestamp: Timestamp) -> None:
    unknown_zone = rb"([A-Z]*+)" if Part.WEEKDAY in timestamp.parts else b"()"
    # In syslog the host comes next, which may be an address such as 2001:db8::7.
    end = WORD_END if Part.WEEKDAY in timestamp.parts else rb"(?!:[^\0- ])" + WORD_END
    if match := timestamp.take(rb"[ \t]++%s[ \t]*+%s%s" % (unknown_zone, _YEAR, end)):
        timestamp.parts[Part.YEAR] = int(match[2])
        if match[1] and timestamp.offset is None:
            timestamp.verdict = Verdict.UNSETTLED_ZONE


def _take_epoch(timestamp: Timestamp, *, is_stated: bool) -> int:
    """Reads a count since 1970, whose size tells seconds from milli-, micro- and nanoseconds."""
    is_packed_date, number = timestamp.sees(_PACKED_DATE), timestamp.take(rb"\d{1,19}(?!\d)")
    if not number:
        raise Unfit
    value, digits = int(number[0]), len(number[0])
    after = timestamp.copy()
    require(digits != 8 or not _clock_mark(_after_glue(timestamp)))
    require(digits > 4 or not after.take(rb"[ \t]+") or after.take_name(MONTHS) is None)
    if not is_stated:
        require(not is_packed_date)
        clock = _after_glue(timestamp)
        require(not (4 <= digits <= 8 and _clock_mark(clock)))
        require(not (digits == 6 and clock.sees(_PERHAPS_CLOCK)))
        is_foreign = digits <= 2 and timestamp.sees(rb"[ \t]*+[^ \t]*+[ \t]" + _YEAR)
        is_small = is_foreign or 1000 <= value < 100_000
        is_unlikely = 100_000 <= value < 10**8 or re.fullmatch(_LIKE_A_DATE, number[0])
        count = Verdict.UNLIKELY_COUNT if is_unlikely else Verdict.COUNT
        timestamp.verdict = Verdict.SMALL_NUMBER if is_small else count
    places = 0 if value >= 10**14 else 3 if value >= 10**11 else 6
    fraction = timestamp.take_fraction(rb"\.(\d+)", places)
    return value // 1000 if value >= 10**17 else value * int(10**places) + fraction


def _take_days(timestamp: Timestamp) -> int:
    """Reads a spreadsheet's count of days from 30 December 1899, to the nearest millisecond."""
    if not (days := timestamp.take(rb"\d{1,6}")):
        raise Unfit
    millis = (timestamp.take_fraction(rb"[.,](\d*)", 10) * 86_400_000 + 5 * 10**9) // 10**10
    return from_local((int(days[0]) - 25_569) * DAY + millis * 1000, timestamp.calendar)


def _goes_on(timestamp: Timestamp, *, is_prefix: bool) -> bool:
    """Returns whether the words after a stated format look like the rest of the timestamp."""
    if Part.HOUR not in timestamp.parts and Part.HOUR_OF_HALF not in timestamp.parts:
        return bool(_clock_mark(_after_glue(timestamp)))
    zoned = timestamp.copy()
    if timestamp.half is None and zoned.take_half(rb"[ \t]*") is not None:
        return True
    _take_zone(zoned, is_prefix=is_prefix)
    return timestamp.offset is None and zoned.offset is not None
