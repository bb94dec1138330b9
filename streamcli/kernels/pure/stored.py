"""Converts the numbers and times that a file of columns stores, without going through text."""

import math
from datetime import datetime, timedelta

from streamcli.kernels.buffers import NO_TIME, Bytes, int64s, laid_out, packed

_MICROS = 10**6
_EPOCH = datetime(1970, 1, 1)
_FIRST_SECOND, _LAST_SECOND = -62135596800, 253402300799  # of the years 1 and 9999


def widen_numbers(items: Bytes, code: bytes) -> tuple[bytes, bytes]:
    """Converts integers or doubles, of the type that `code` names as in `struct`, to doubles.

    An infinity becomes NaN. It also returns what each double lacks of its integer, which is empty
    if no integer is as large as 2^53.
    """
    numbers = memoryview(items).cast("B").cast(code.decode()).tolist()  # type: ignore[call-overload]
    if code == b"d":
        return packed("d", [each if math.isfinite(each) else math.nan for each in numbers]), b""
    values = [_as_double(number) for number in numbers]
    if all(abs(number) < 2**53 for number in numbers):
        return packed("d", values), b""
    remainders = [number - int(value) for number, value in zip(numbers, values, strict=True)]
    return packed("d", values), packed("d", remainders)


def _as_double(number: int) -> float:
    """Rounds as the parser of numbers does, which keeps 2^53 + 1 from passing for exact."""
    return math.copysign(2**53 + 2, number) if abs(number) == 2**53 + 1 else float(number)


def _ticks(items: Bytes, digits: int) -> list[tuple[int, int]]:
    """Returns whole seconds and the fraction, from int64 ticks or, for digits of -1, int32 days."""
    if digits < 0:
        return [(day * 86400, 0) for day in memoryview(items).cast("B").cast("i")]
    return [divmod(tick, 10**digits) for tick in int64s(items)]


def widen_times(items: Bytes, digits: int) -> bytes:
    """Converts times whose seconds have so many decimal `digits` to microseconds since 1970.

    With digits of -1 they are 32-bit days. A time outside the years 1 to 9999 is missing.
    """
    return packed(
        "q",
        [
            seconds * _MICROS + fraction * _MICROS // 10 ** max(digits, 0)
            if _FIRST_SECOND <= seconds <= _LAST_SECOND
            else NO_TIME
            for seconds, fraction in _ticks(items, digits)
        ],
    )


def format_times(
    items: Bytes, digits: int, suffix: bytes, nanoseconds: Bytes
) -> tuple[bytes, bytes]:
    """Formats the same times as Arrow does, with `suffix` after each. One out of range is empty.

    `nanoseconds` may have the times again in that unit, modulo 2^64, if `items` has microseconds.
    They give three more digits.
    """
    texts = []
    for row, (seconds, fraction) in enumerate(_ticks(items, digits)):
        if not _FIRST_SECOND <= seconds <= _LAST_SECOND:
            texts.append(b"")
            continue
        text = (_EPOCH + timedelta(seconds=seconds)).isoformat(" ").encode()
        text = text[:10] if digits < 0 else text + b".%0*d" % (digits, fraction) * (digits > 0)
        if nanoseconds:
            text += b"%03d" % (
                (int64s(nanoseconds)[row] - 1000 * int64s(items)[row]) % 2**64 % 1000
            )
        texts.append(text + suffix)
    return laid_out(texts)
