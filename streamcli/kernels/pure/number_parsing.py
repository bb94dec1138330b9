"""Parses numbers as people write them. A text that could be read in two ways is refused."""

import math
import re

from streamcli.kernels.buffers import Bytes, DecimalMarks, doubles, packed
from streamcli.kernels.pure.columns import values_of
from streamcli.kernels.pure.numbers import counts_of

_PLAIN = r"[+-]?(?:\d+%s?\d*|%s\d+)(?:[eE][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{0,2}([%s '\u2019\xa0\u202f])\d{3}(?:\1\d{3})*(?:%s\d+)?"
_EITHER = r"[+-]?[1-9]\d{0,2}[.,]\d{3}"


def read_numbers(data: Bytes, spans: Bytes, marks: DecimalMarks) -> tuple[bytes, bytes, bytes]:
    """Parses each text as a double, which is NaN where the text is no number.

    It also returns the rows that it leaves to the reference implementation, which here are none.
    Last come the rows with points between their groups of digits, if a point alone would be read
    as a decimal mark.
    """
    values, by_points = [], []
    for row, text in enumerate(values_of(data, spans)):
        try:
            values.append(read_number(text, marks))
        except ValueError:
            values.append(math.nan)
            continue
        if not (marks.comma or marks.is_stated) and _is_grouped_by_points(text):
            by_points.append(row)
    return packed("d", values), b"", packed("I", by_points)


def _is_grouped_by_points(number: bytes) -> bool:
    return number.count(b".") > 1 or 0 <= number.find(b".") < number.find(b",")


def long_remainders(data: Bytes, spans: Bytes, values: Bytes) -> bytes:
    """Returns what each double lacks of its whole number of up to 31 digits.

    The result is empty if no value is 2^53 or more.
    """
    if not any(abs(value) >= 2**53 for value in doubles(values)):
        return b""
    return packed("d", map(_remainder, values_of(data, spans), doubles(values)))


def remainder_sums(
    values: Bytes, remainders: Bytes, counts: Bytes | None
) -> tuple[bytes, int, int]:
    """Returns what the remainders add to the sum and to the sum of squares.

    The latter comes in three parts of 40 bits. Then follow the rows of the least and the greatest
    number. Each is added as often as `counts` says.
    """
    numbers, sums = list(zip(doubles(values), doubles(remainders), strict=True)), [0] * 4
    for (value, rest), count in zip(numbers, counts_of(counts, len(numbers)), strict=True):
        if rest and abs(value) < 1e32 and abs(rest) <= 2**53:
            factor = 2 * int(value) + int(rest)
            for at, part in enumerate((1, factor % 2**40, (factor >> 40) % 2**40, factor >> 80)):
                sums[at] += count * part * int(rest)
    least, greatest = (numbers.index(pick(numbers)) if numbers else 0 for pick in (min, max))
    return b"".join(each.to_bytes(16, "little", signed=True) for each in sums), least, greatest


def _remainder(text: bytes, value: float) -> int:
    digits = text.translate(None, b" \t+-").lstrip(b"0")
    if not (2**53 <= abs(value) < 1e32 and digits.isdigit() and len(digits) <= 31):
        return 0
    return (int(digits) if value > 0 else -int(digits)) - int(value)


def read_number(raw: bytes, marks: DecimalMarks) -> float:
    """Parses one number, or raises ValueError with the reason as the end of a sentence."""
    if len(raw) < 16 and raw.isdigit():
        return float(raw)
    point, comma, stated = marks
    text = raw.decode("utf-8", "replace").strip().replace("\u2212", "-")
    if re.fullmatch(_EITHER, text, re.ASCII) and not stated and ("," in text) != comma:
        raise ValueError("is ambiguous: give --decimal-comma or --decimal-point")
    styles = ((r"\.", ",", point), (",", r"\.", comma))
    for mark, _, is_allowed in styles:
        if is_allowed and re.fullmatch(_PLAIN % (mark, mark), text, re.ASCII):
            return _to_float(text)
    for mark, other, is_allowed in styles:
        grouped = re.fullmatch(_GROUPED % (other, mark), text, re.ASCII)
        if grouped and (is_allowed or not stated):
            return _to_float(text.replace(grouped[1], ""))
    if re.fullmatch(_PLAIN % (",", ","), text, re.ASCII):
        raise ValueError("seems to have a decimal comma: give --decimal-comma")
    raise ValueError("is not a finite number")


def _to_float(text: str) -> float:
    value = float(text.replace(",", "."))
    if math.isinf(value):
        raise ValueError("is not a finite number")
    if text.lstrip("+-0") == str(2**53 + 1):  # round the tie away, so that it is seen to be inexact
        return math.copysign(2**53 + 2, value)
    return value
