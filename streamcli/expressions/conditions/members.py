"""The right side of a comparison: one literal, or a list of texts, numbers and networks."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from streamcli.columns.arrays import Numbers
from streamcli.columns.text import Text
from streamcli.errors import ParameterError
from streamcli.expressions.conditions.syntax import Literal
from streamcli.formats.fields import bytes_of
from streamcli.kernels.buffers import DECIMAL_POINT, Order
from streamcli.kernels.pure.addresses import IPV4, read_address
from streamcli.kernels.pure.number_parsing import read_number

_NETWORK = r"((?:\d+\.){3}\d+|[\da-fA-F]*:[\da-fA-F.]*:[\da-fA-F:.]*)(?:/(\d+))?"
_WHOLE = rb"\s*[-+]?\d+(?:\.0*)?\s*"


class Members:
    """The literals of a comparison, sorted by kind into the buffers that kernels search."""

    def __init__(self, literals: Iterable[Literal], *, has_networks: bool = True) -> None:
        texts, ranges, numbers = set(), [], set()
        for literal in literals:
            if literal.is_number:
                numbers.add(literal.text)
                continue
            if has_networks and (network := _range_of(literal.text)):
                ranges.append(network)
            else:
                texts.add(bytes_of(literal.text))
        self.has_words = bool(texts)
        self.texts = Text.of(sorted(texts))
        self.ranges = b"".join([edge.to_bytes(16) for each in _merged(ranges) for edge in each])
        self.numbers = Numbers.of(sorted(set(map(_double, numbers))))
        self._exact = set(map(Decimal, numbers))

    def order_of_long(self, text: bytes, double: float) -> int:
        """Returns the exact `Order` of a number that, as a double, is equal to a member."""
        if not re.fullmatch(_WHOLE, text):
            return Order.UNFIT if math.isnan(double) else Order.EQUAL
        if (number := Decimal(text.decode())) in self._exact:
            return Order.EQUAL
        return Order.BELOW if number < next(iter(self._exact)) else Order.ABOVE


def _double(text: str) -> float:
    try:
        return read_number(text.encode(), DECIMAL_POINT)
    except ValueError:  # past the largest
        return float(text)


def _range_of(text: str) -> tuple[int, int] | None:
    if not (found := re.fullmatch(_NETWORK, text, re.ASCII)):
        return None
    address, bits = read_address(found[1].encode()), 128 if ":" in found[1] else 32
    if address is None and found[2] is None:
        return None
    if address is None or int(found[2] or 0) > bits:
        raise ParameterError(f"{text!r} is not a network")
    hosts = (1 << bits - int(found[2] or bits)) - 1
    return address & ~hosts, address | hosts


def _merged(ranges: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Sorts address ranges, and joins those that overlap.

    An IPv6 network such as ::/0 holds no IPv4 address, although IPv4 addresses are stored within
    its range, so that part is cut out of it.
    """
    last_ipv4, pieces = IPV4 | 0xFFFFFFFF, []
    for first, last in ranges:
        spans_ipv4 = first < IPV4 <= last
        pieces += [(first, IPV4 - 1), (last_ipv4 + 1, last)] if spans_ipv4 else [(first, last)]
    merged: list[tuple[int, int]] = []
    for first, last in sorted(piece for piece in pieces if piece[0] <= piece[1]):
        if merged and first <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(last, merged[-1][1])
        else:
            merged.append((first, last))
    return merged
