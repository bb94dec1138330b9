"""Reads time stamps by layouts of steps, as microseconds since 1970.

A stamp is read whole or not at all: once a clock or a zone has begun, it must be valid.
"""

import re
from functools import cache

from streamcli.kernels.buffers import NO_TIME, Bytes, packed
from streamcli.kernels.pure.columns import values_of
from streamcli.kernels.pure.stamp_parts import (
    DAY,
    DAYS,
    MONTHS,
    WORD_END,
    Stamp,
    Unfit,
    from_local,
    require,
)
from streamcli.kernels.stamp_steps import Calendar, Part, Step, Verdict

_YEAR = rb"((?:19|20)\d\d)(?!\d)"
_PACKED_DATE = rb"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:(?:[0-5]\d){2,3})?(?!\d)"
_CLOCK = rb"\d\d?+(?:(:)\d|([.-])\d\d\2\d\d(?!\d|\2\d{1,3}(?!\d)))"
_PERHAPS_CLOCK = rb"(?:[01]\d|2[0-3])(?:[0-5]\d){2}(?!\d)|(?:[01]?\d|2[0-3])h[0-5]\d"
Layout = list[tuple[int, int, int, int]]


def read_stamps(
    data: Bytes, spans: Bytes, steps: bytes, calendar: Calendar, is_prefix: bool
) -> tuple[bytes, bytes]:
    """Times, and a verdict for each. With `is_prefix`, other words may follow a stamp."""
    texts, layouts = values_of(data, spans), _layouts(steps)
    known = {text: _read(text, layouts, calendar, is_prefix) for text in set(texts)}
    return packed("q", [known[text][0] for text in texts]), bytes(known[text][1] for text in texts)


@cache
def _layouts(steps: bytes) -> list[Layout]:
    layouts: list[Layout] = [[]]
    for at in range(0, len(steps), 4):
        layouts[-1].append((steps[at], steps[at + 1], steps[at + 2], steps[at + 3]))
        if steps[at] >= Step.STATED_END:
            layouts.append([])
    return layouts[:-1]


def _read(text: bytes, layouts: list[Layout], calendar: Calendar, prefix: bool) -> tuple[int, int]:
    verdict = Verdict.NOT_A_STAMP
    for layout in layouts:
        stamp = Stamp(text, calendar)
        stamp.take(rb"[ \t]*")
        if layout[0][:2] != (Step.MARK, ord(text[stamp.at : stamp.at + 1] or b"\0")):
            stamp.take(rb'[\["]')
        try:
            return _follow(stamp, layout, prefix), stamp.verdict
        except Unfit:
            verdict = stamp.verdict if stamp.verdict == Verdict.UNSETTLED_ZONE else verdict
    return NO_TIME, verdict


def _follow(stamp: Stamp, layout: Layout, is_prefix: bool) -> int:
    time = None
    for operation, a, b, c in layout:
        if operation == Step.EPOCH:
            time = _take_epoch(stamp, is_stated=bool(a))
        elif operation == Step.DAYS:
            time = _take_days(stamp)
        else:
            _take_step(stamp, operation, a, b, c, is_prefix)
    require(stamp.sees(WORD_END if is_prefix else rb'[\]"]?[ \t]*\Z'))
    require(stamp.verdict != Verdict.UNSETTLED_ZONE)
    if time is not None:
        return time
    if layout[-1][0] == Step.STATED_END and stamp.sees(rb"[ \t]") and _goes_on(stamp, is_prefix):
        stamp.verdict = Verdict.GOES_ON
    return stamp.time()


def _take_step(stamp: Stamp, operation: int, a: int, b: int, c: int, is_prefix: bool) -> None:
    if operation == Step.NUMBER:
        stamp.take_part(a, b, c)
    elif operation == Step.MONTH_NAME:
        month = stamp.take_name(MONTHS)
        require(month is not None)
        stamp.parts[Part.MONTH] = (month or 0) + 1
    elif operation == Step.DAY_NAME:
        day = stamp.take_name(DAYS)
        require(day is not None or a)
        if day is not None:
            stamp.parts[Part.WEEKDAY] = day
            stamp.take(rb",?[ \t]*" if a else b"")
    elif operation == Step.MARK:
        letter = stamp.text[stamp.at : stamp.at + 1].lower().strip(b"\0")
        require(letter and letter[0] in (a, b, c))
        stamp.at += 1
    elif operation == Step.BLANKS:
        mark = a and stamp.take(b"[%s]" % re.escape(bytes([a, b or a])))
        require(stamp.take(rb"[ \t]+") or mark or c)
    elif operation == Step.FRACTION and a:
        stamp.take_marked_fraction()
    elif operation == Step.FRACTION:
        require(stamp.sees(rb"\d"))
        stamp.micros = stamp.take_fraction(rb"(\d+)", 6)
    elif operation == Step.HALF:
        stamp.half = stamp.take_half()
        require(stamp.half is not None)
    elif operation == Step.OFFSET:
        _take_stated_zone(stamp)
    elif operation == Step.ZONE:
        _take_zone(stamp, is_prefix)
    elif operation == Step.CLOCK:
        require(_take_clock(stamp, is_prefix) or a)
    elif operation == Step.LATE_YEAR:
        _take_late_year(stamp)


def _after_glue(stamp: Stamp) -> Stamp:
    """Between a date and its clock: blanks, punctuation, a day's name, `T` or `at`."""
    after = stamp.copy()
    if not after.take(rb"[Tt]"):
        while after.take(rb'[-\t ,_:@|\[\]()"]+|at') or after.take_name(DAYS) is not None:
            pass
    return after


def _clock_mark(stamp: Stamp) -> bytes:
    """The mark between the parts of the clock that starts here: a blank for `9 PM`."""
    if clock := stamp.sees(_CLOCK):
        return clock[1] or clock[2]
    return b"" if stamp.copy().take_half(rb"\d\d?+[ \t]?") is None else b" "


def _take_clock(stamp: Stamp, is_prefix: bool) -> bool:
    clock = _after_glue(stamp)
    if clock.at == stamp.at or not (mark := _clock_mark(clock)):
        if clock.at > stamp.at and clock.sees(_PERHAPS_CLOCK):
            stamp.verdict = Verdict.GOES_ON
        return False
    stamp.at = clock.at
    stamp.take_part(Part.HOUR, 1, 2)
    if mark != b" ":
        require(stamp.take(re.escape(mark)))
        stamp.take_part(Part.MINUTE, 1, 2)
        if stamp.take(re.escape(mark) + rb"(?=\d)"):
            stamp.take_part(Part.SECOND, 1, 2)
            stamp.take_marked_fraction()
    if (half := stamp.take_half(rb"[ \t]?")) is not None:
        require(1 <= stamp.parts[Part.HOUR] <= 12)
        stamp.parts[Part.HOUR] = stamp.parts[Part.HOUR] % 12 + 12 * half
    _take_zone(stamp, is_prefix)
    return True


def _take_zone(stamp: Stamp, is_prefix: bool) -> None:
    zone = stamp.copy()
    is_loose = bool(zone.take(rb"[ \t]+")) and is_prefix
    closer = rb"\)" if zone.take(rb"\(") else rb"\]" if zone.take(rb"\[") else b""
    if not (zone.take_zone_or_offset(is_loose) and zone.take(closer)):
        stamp.verdict = stamp.verdict if closer else zone.verdict
        return
    if zone.offset is not None:  # its name may follow, as in +0900 JST or +02:00[Europe/Oslo]
        bracketed = rb"[\[(][^\])]*[\])]?"
        zone.take(bracketed if is_prefix else rb"[ \t]*%s|[ \t]+(?:[+-]\d*|[A-Z]*)\Z" % bracketed)
    stamp.become(zone)


def _take_stated_zone(stamp: Stamp) -> None:
    """%z or %Z. Where a format has both, the offset counts."""
    if stamp.offset is None or not stamp.take(rb"[A-Za-z]+"):
        stamp.verdict = Verdict.DATE
        require(stamp.take_zone_or_offset(False))
        if stamp.verdict == Verdict.WORD_AS_ZONE:
            stamp.verdict = Verdict.DATE


def _take_late_year(stamp: Stamp) -> None:
    unknown_zone = rb"([A-Z]*+)" if Part.WEEKDAY in stamp.parts else b"()"
    if match := stamp.take(rb"[ \t]++%s[ \t]*+%s%s" % (unknown_zone, _YEAR, WORD_END)):
        stamp.parts[Part.YEAR] = int(match[2])
        if match[1] and stamp.offset is None:
            stamp.verdict = Verdict.UNSETTLED_ZONE


def _take_epoch(stamp: Stamp, is_stated: bool) -> int:
    """The size of the number tells seconds from milli-, micro- and nanoseconds."""
    is_packed_date, number = stamp.sees(_PACKED_DATE), stamp.take(rb"\d{1,19}(?!\d)")
    if not number:
        raise Unfit
    value, digits = int(number[0]), len(number[0])
    after = stamp.copy()
    require(digits != 8 or not _clock_mark(_after_glue(stamp)))
    require(digits > 4 or not after.take(rb"[ \t]+") or after.take_name(MONTHS) is None)
    if not is_stated:
        require(not is_packed_date)
        is_foreign = digits <= 2 and stamp.sees(rb"[ \t]*+[^ \t]*+[ \t]" + _YEAR)
        is_small = is_foreign or 1000 <= value < 100_000
        stamp.verdict = Verdict.SMALL_NUMBER if is_small else Verdict.COUNT
    places = 0 if value >= 10**14 else 3 if value >= 10**11 else 6
    fraction = stamp.take_fraction(rb"\.(\d+)", places)
    return value // 1000 if value >= 10**17 else value * int(10**places) + fraction


def _take_days(stamp: Stamp) -> int:
    """A spreadsheet counts days from 30 December 1899. Its fractions are good to a millisecond."""
    if not (days := stamp.take(rb"\d{1,6}")):
        raise Unfit
    millis = (stamp.take_fraction(rb"[.,](\d*)", 10) * 86_400_000 + 5 * 10**9) // 10**10
    return from_local((int(days[0]) - 25_569) * DAY + millis * 1000, stamp.calendar)


def _goes_on(stamp: Stamp, is_prefix: bool) -> bool:
    """Whether the words after a stated format look like the rest of the stamp."""
    if Part.HOUR not in stamp.parts and Part.HOUR_OF_HALF not in stamp.parts:
        return bool(_clock_mark(_after_glue(stamp)))
    zoned = stamp.copy()
    if stamp.half is None and zoned.take_half(rb"[ \t]*") is not None:
        return True
    _take_zone(zoned, is_prefix)
    return stamp.offset is None and zoned.offset is not None
