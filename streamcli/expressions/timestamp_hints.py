"""Suggests a --time-format for a timestamp that has no known layout, or several meanings."""

import re
from collections.abc import Callable

_MARKED_DATE = r"\W?(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(?!\d)"
_CLOCK = r"(,? +|[T_:-])\d\d?([:.])\d\d(\2\d\d)?([.,]\d+)?( ?[AaPp][Mm]\b)?( ?[-+]\d\d:?\d\d|Z\b)?"
_PACKED_CLOCK = r"([ T_-])\d{6}(?!\d)"
_PACKED_DATES = {
    4: ("%m%d",),
    6: ("%y%m%d", "%d%m%y", "%m%d%y"),
    8: ("%Y%m%d", "%d%m%Y", "%m%d%Y"),
    12: ("%Y%m%d%H%M",),
    14: ("%Y%m%d%H%M%S",),
}


def format_hint(timestamp: str, fits: Callable[[str], bool]) -> str:
    """Returns the end of a sentence that starts with the timestamp, or nothing if it is no date.

    It names only formats that `fits` accepts, so each of them does read the timestamp.
    """
    if date := re.match(_MARKED_DATE, timestamp):
        year = "%Y" if len(date[4]) == 4 else "%y"
        orders = [("%d", "%m", year), ("%m", "%d", year), *[(year, "%m", "%d")] * (year == "%y")]
        dates = [date[2].join(order) for order in orders]
    elif date := re.match(r"\W?(\d+)", timestamp):
        dates = list(_PACKED_DATES.get(len(date[1]), ()))
    else:
        return ""
    clock = _clock_format(timestamp[date.end() :])
    formats = [each + clock for each in dates if fits(each + clock)]
    if not formats:
        return ""
    if date.re.groups == 1 and not clock:
        problem, formats = "could be a date or a count of seconds", [*formats, "%s"]
    elif len(formats) > 1:
        problem = "could be day/month or month/day"
    else:
        problem = "is in a layout where the order of day and month can differ"
    return f"{problem}: give --time-format {' or '.join(map(repr, formats))}"


def _clock_format(text: str) -> str:
    """Returns the format of the time of day that the text starts with, if any."""
    if packed := re.match(_PACKED_CLOCK, text):
        return f"{packed[1]}%H%M%S"
    if not (clock := re.match(_CLOCK, text)):
        return ""
    glue, mark, seconds, fraction, half, zone = clock.groups("")
    form = f"{glue}{'%I' if half else '%H'}{mark}%M"
    form += f"{mark}%S" if seconds else ""
    form += f"{fraction[0]}%f" if fraction else ""
    form += f"{half[:-2]}%p" if half else ""
    return form + (f"{' ' * zone.startswith(' ')}%z" if zone else "")
