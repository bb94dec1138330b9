"""The shapes that turn a value into a number: a quantity with a unit, and the length of a text."""

import math
import re
import struct
from functools import cache

from streamcli.kernels.buffers import Bytes, packed
from streamcli.kernels.pure.columns import values_of

_MOST_DIGITS, _MOST_PARTS = 18, 8
_SECOND = 10**9


def shape_length(value: bytes, _: bytes) -> bytes:
    """Returns the number of characters. A byte that is not part of valid UTF-8 counts as one."""
    return b"%d" % len(value.decode("utf-8", "surrogateescape"))


def shape_quantity(value: bytes, notation: bytes) -> bytes:
    """Converts a duration to seconds, or a size to bytes, rounded to a nanosecond or a byte.

    `notation` is a byte that is 1 for durations, the decimal mark, and then 16 bytes for each
    unit: its name in lower case, padded to 8 bytes, and its size in nanoseconds or bytes. A lone
    number has the unit with the empty name, and may have an exponent. A duration may have several
    parts, as in `1m30s`, or be a clock, as in `0:01:30`.
    """
    if len(notation) < 2:
        return b""
    is_duration, mark, text = notation[0], notation[1:2], value.strip(b" \t")
    sign, text = (text[:1], text[1:]) if text[:1] in (b"+", b"-") else (b"", text)
    power = 0
    if exponent := re.fullmatch(rb"([\d%s]+)[eE]([-+]?\d{1,3})" % re.escape(mark), text):
        text, power = exponent[1], int(exponent[2])
    parts = _parts(text, mark, _units(notation[2:]))
    clock = re.fullmatch(rb"(\d+):([0-5]\d):([0-5]\d(?:%s\d*)?)" % re.escape(mark), text)
    if is_duration and clock:
        parts = list(zip(clock.groups(), (3600 * _SECOND, 60 * _SECOND, _SECOND), strict=True))
    if not 1 <= len(parts) <= (_MOST_PARTS if is_duration else 1):
        return b""
    total = 0
    for number, unit in parts:
        whole, _, fraction = number.partition(mark)
        if len(whole) > _MOST_DIGITS or not unit:
            return b""
        fraction = fraction[: _MOST_DIGITS - len(whole)]
        factor, divisor = 10 ** max(power, 0), 10 ** (len(fraction) + max(-power, 0))
        total += (int(whole + fraction) * factor * unit + divisor // 2) // divisor
    if total >> 64:
        return b""
    digits = b"%d" % total
    if is_duration:
        digits = (b"%d.%09d" % divmod(total, _SECOND)).rstrip(b"0").rstrip(b".")
    return b"-" + digits if sign == b"-" and total else digits


def read_quantities(data: Bytes, spans: Bytes, notation: bytes) -> bytes | None:
    """Returns what `shape_quantity` makes of each value as a double, which is NaN for none.

    It returns None if a value has 2^53 nanoseconds or bytes or more, and so needs its digits.
    """
    texts = [value and shape_quantity(value, notation) for value in values_of(data, spans)]
    for text in filter(None, texts):
        whole, _, fraction = text.lstrip(b"-").partition(b".")
        if int(whole + fraction.ljust(9 if notation[0] else 0, b"0")) >> 53:
            return None
    return packed("d", [float(text) if text else math.nan for text in texts])


def _parts(text: bytes, mark: bytes, units: dict[bytes, int]) -> list[tuple[bytes, int]]:
    """Splits a text into numbers, each with the size of its unit, which is 0 if that is unknown."""
    number = rb"(\d++(?:%s\d*+)?+|%s\d++)" % (re.escape(mark), re.escape(mark))
    if re.fullmatch(number, text):
        return [(text, units.get(b"", 0))]
    part = number + rb"[ \t]*+([A-Za-z\x80-\xff]++)[ \t]*+"
    if not re.fullmatch(b"(?:%s)+" % part, text):
        return []
    return [(digits, units.get(name.lower(), 0)) for digits, name in re.findall(part, text)]


@cache
def _units(table: bytes) -> dict[bytes, int]:
    return {name.rstrip(b"\0"): size for name, size in struct.iter_unpack("<8sQ", table)}
