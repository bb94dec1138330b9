"""Combines two columns of equal length row by row: comparisons, and arithmetic."""

import math
import operator
from typing import Any

from streamcli.kernels.buffers import NO_TIME, Bytes, Order, doubles, int64s, packed
from streamcli.kernels.pure.addresses import read_address
from streamcli.kernels.pure.columns import values_of

_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def _order(left: Any, right: Any) -> int:
    return Order.BELOW if left < right else Order.EQUAL if left == right else Order.ABOVE


def compare_numbers(left: Bytes, right: Bytes) -> bytes:
    """Returns the `Order` of each left number against the right one, or UNFIT if either is NaN.

    Equal doubles from 2^53 on are TOO_LONG, since the numbers that they stand for may differ.
    """

    def order(a: float, b: float) -> int:
        if math.isnan(a) or math.isnan(b):
            return Order.UNFIT
        return Order.TOO_LONG if a == b and abs(a) >= 2**53 else _order(a, b)

    return bytes(map(order, doubles(left), doubles(right)))


def compare_times(left: Bytes, right: Bytes) -> bytes:
    """Returns the `Order` of each left time against the right one, or UNFIT if one is missing."""
    both = zip(int64s(left), int64s(right), strict=True)
    return bytes(Order.UNFIT if NO_TIME in pair else _order(*pair) for pair in both)


def compare_texts(
    left_data: Bytes, left_spans: Bytes, right_data: Bytes, right_spans: Bytes
) -> bytes:
    """Returns the `Order` of each left text against the right one, or MISSING if one is empty."""
    both = zip(values_of(left_data, left_spans), values_of(right_data, right_spans), strict=True)
    return bytes(_order(*pair) if all(pair) else Order.MISSING for pair in both)


def compare_addresses(
    left_data: Bytes, left_spans: Bytes, right_data: Bytes, right_spans: Bytes
) -> bytes:
    """Returns the `Order` of each left address against the right one, or UNFIT if one is none."""
    lefts = map(read_address, values_of(left_data, left_spans))
    rights = map(read_address, values_of(right_data, right_spans))
    both = zip(lefts, rights, strict=True)
    return bytes(Order.UNFIT if None in pair else _order(*pair) for pair in both)


def calculate(sign: str, left: Bytes, right: Bytes) -> bytes:
    """Applies `+`, `-`, `*` or `/`. A result that is not finite is NaN, and -0 becomes 0."""

    def result(a: float, b: float) -> float:
        value = math.nan if sign == "/" and b == 0 else _OPERATIONS[sign](a, b)
        return value + 0.0 if math.isfinite(value) else math.nan

    return packed("d", map(result, doubles(left), doubles(right)))


def seconds_between(ends: Bytes, starts: Bytes) -> bytes:
    """Returns the seconds from each start to its end, or NaN if either time is missing."""

    def seconds(end: int, start: int) -> float:
        is_usable = NO_TIME not in (end, start) and -(2**63) <= end - start < 2**63
        return float(end - start) / 1e6 if is_usable else math.nan

    return packed("d", map(seconds, int64s(ends), int64s(starts)))
