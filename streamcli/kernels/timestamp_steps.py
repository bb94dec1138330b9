"""The steps of a timestamp layout, which `read_timestamps` follows."""

from typing import NamedTuple


class TimestampStep:
    """The operations of a layout. A step is four bytes: an operation, and a, b and c."""

    NUMBER = 0  # part a, of b to c digits
    MONTH_NAME = 1
    DAY_NAME = 2  # if a: optional, and with the comma and blanks after it
    MARK = 3  # one of the bytes a, b and c, in any case
    BLANKS = 4  # the byte a or b, or blanks, or both; optional if c
    FRACTION = 5  # of a second; if a: optional, and with its decimal mark
    HALF = 6  # AM or PM
    OFFSET = 7  # a zone's offset or name
    ZONE = 8  # the same, if one follows
    CLOCK = 9  # what leads from a date to its time of day, that time, and a ZONE; optional if a
    LATE_YEAR = 10  # a year, if one follows
    EPOCH = 11  # a count since 1970; unless a, not one that looks like a date
    DAYS = 12  # a spreadsheet's day number
    KEEP = 13  # after a NUMBER: the next timestamp is likely to be the same up to here
    STATED_END = 14  # of a format that the user gave
    END = 15


class Part:
    """The numbers that a timestamp can be made of."""

    YEAR, MONTH, DAY, HOUR, MINUTE, SECOND, DAY_OF_YEAR, WEEKDAY, HOUR_OF_HALF = range(9)
    SHORT_YEAR, ISO_WEEKDAY, SUNDAY_WEEK, MONDAY_WEEK, ISO_WEEK = range(9, 14)


class Verdict:
    """How a text was read as a timestamp. The last two mean that it has no time."""

    DATE = 0
    COUNT = 1  # since 1970
    SMALL_NUMBER = 2  # the same, but likelier to be a day or a year
    GOES_ON = 3  # the next word may be more of the timestamp
    WORD_AS_ZONE = 4  # the zone's name is also a word
    NUMBER_AS_VALUE = 5  # the next word could be an offset
    UNLIKELY_COUNT = 6  # since 1970, but it may as well be the digits of a date
    REPEATED_TIME = 7  # a local time that occurs twice, since the clocks were set back
    SKIPPED_TIME = 8  # a local time that never occurs, since the clocks were set forward
    EARLIER_LEAP_DAY = 9  # 29 February without a year, where the past year has none
    UNSETTLED_ZONE = 10
    NOT_A_TIMESTAMP = 11


class Calendar(NamedTuple):
    """What the kernel must know of the time zone and of the date on which the input was written."""

    shifts: bytes  # pairs of int64: the local time from which an offset holds, and that offset
    names: bytes  # of zones, sorted: a uint64 key, then seconds and a verdict as int32
    own_name: bytes  # of the zone that the shifts are of
    year: int  # of a timestamp that has none, unless that puts it after `latest`
    latest: int
