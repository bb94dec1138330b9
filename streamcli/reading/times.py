"""Time zones, and a column of stamps as times."""

import re
import time
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache

from streamcli import kernels
from streamcli.errors import ParameterError
from streamcli.kernels import handover
from streamcli.kernels.buffers import NO_TIME, packed, patched
from streamcli.reading.batch import Column
from streamcli.reading.options import InputOptions

SECOND = 1_000_000
DAY = 86_400 * SECOND
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


@cache
def zone_named(name: str) -> tzinfo:
    if name.upper() in ("UTC", "Z"):
        return UTC
    if offset := re.fullmatch(r"([+-])([01]\d):?(00|15|30|45)", name):
        hours = int(offset[2]) + int(offset[3]) / 60
        return timezone(timedelta(hours=-hours if offset[1] == "-" else hours))
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ParameterError(
            f"unknown time zone {name!r}: give a name such as Europe/Berlin, or an offset (+05:30)"
        ) from None


def moment_at(micros: int, zone: tzinfo) -> datetime:
    return (_EPOCH + timedelta(microseconds=micros)).astimezone(zone)


def micros_of(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def offset_at(micros: int, zone: tzinfo) -> int:
    return (moment_at(micros, zone).utcoffset() or timedelta()) // _MICROSECOND


def iso_time(micros: int, zone_name: str) -> str:
    return moment_at(micros, zone_named(zone_name)).isoformat().replace("+00:00", "Z")


@cache
def _shifts(zone: tzinfo) -> bytes:
    """When each offset starts, in local time. A local time that occurs twice is the first."""
    first, last, week = -20 * 365 * DAY, 130 * 365 * DAY, 7 * DAY
    offset = offset_at(first, zone)
    shifts = [NO_TIME, offset]
    for after in () if isinstance(zone, timezone) else range(first, last, week):
        if (changed := offset_at(after, zone)) != offset:
            before = after - week
            while after - before > SECOND:
                middle = (before + after) // 2 // SECOND * SECOND
                is_before = offset_at(middle, zone) == offset
                before, after = (middle, after) if is_before else (before, middle)
            shifts += (after + max(offset, changed), changed)
            offset = changed
    return packed("q", shifts)


class TimeReader:
    def __init__(self, options: InputOptions, is_prefix: bool) -> None:
        self._zone = zone_named(options.timezone)
        self._format = options.time_format
        self._is_prefix = is_prefix  # other words may follow a stamp

    def read(self, stamps: Column) -> bytes:
        latest = time.time_ns() // 1000 + 2 * DAY  # allows for any zone, and a clock that is ahead
        if self._format and self._format != "%s":
            texts = stamps.texts()
            known = {text: self._read_formatted(text, self._format, latest) for text in set(texts)}
            return packed("q", map(known.__getitem__, texts))
        calendar = (_shifts(self._zone), moment_at(latest, UTC).year, latest)
        times = handover.read_times(stamps.data, stamps.spans, calendar, self._is_prefix)
        if self._format and (
            rows := kernels.unusable_rows(len(times) // 8, None, None, None, times)
        ):
            from streamcli.kernels.pure.stamps import read_epoch

            return patched(times, rows, packed("q", map(read_epoch, stamps.take(rows).values())))
        return times

    def _read_formatted(self, text: str, form: str, latest: int) -> int:
        words = text.split()
        text = " ".join(words[: len(form.split())] if self._is_prefix else words)
        attempts = [(text, form), (text.strip("[]"), form)]
        has_year = re.search("%[YyGcx]", form)
        if not has_year:
            year = moment_at(latest, UTC).year
            attempts = [(f"{y} {t}", "%Y " + f) for t, f in attempts for y in (year, year - 1)]
        for attempt in attempts:
            try:
                moment = datetime.strptime(*attempt)
            except ValueError:
                continue
            micros = micros_of(moment if moment.tzinfo else moment.replace(tzinfo=self._zone))
            if 1000 <= moment.year <= 9000 and (has_year or micros <= latest):
                return micros
        return NO_TIME

    def objection(self, stamp: bytes) -> str:
        if self._format:
            return f"does not fit the time format {self._format!r}"
        if re.match(rb"\W?\d\d?[-/.]\d\d?[-/.]\d\d", stamp):
            return "could be day/month or month/day: give --time-format, such as '%d/%m/%Y %H:%M'"
        if re.match(rb"\W?\d{8,14}\b", stamp):
            return "could be a date or a count of seconds: give --time-format, '%Y%m%d' or '%s'"
        return "is not a time: see --time-format"
