"""The right side of a comparison: one literal, or a list of texts, numbers and networks."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from streamcli.columns.arrays import Numbers
from streamcli.columns.text import Text
from streamcli.expressions.conditions.networks import address_range, merged, refuse_wildcards
from streamcli.expressions.conditions.syntax import Literal
from streamcli.formats.fields import bytes_of
from streamcli.kernels.buffers import DECIMAL_POINT, Order
from streamcli.kernels.pure.number_parsing import read_number

WHOLE_NUMBER = rb"\s*[-+]?\d+(?:\.0*)?\s*"


class Members:
    """The literals of a comparison, sorted by kind into the buffers that kernels search."""

    def __init__(self, literals: Iterable[Literal], *, has_networks: bool = True) -> None:
        texts, ranges, numbers = set(), [], set()
        for literal in literals:
            if literal.is_number:
                numbers.add(literal.text)
            elif has_networks and (network := address_range(literal.text)):
                ranges.append(network)
            else:
                if has_networks and "*" in literal.text and not literal.is_quoted:
                    refuse_wildcards(literal.text)
                texts.add(bytes_of(literal.text))
        self.has_words = bool(texts)
        self.texts = Text.of(sorted(texts))
        self.ranges = b"".join([edge.to_bytes(16) for each in merged(ranges) for edge in each])
        self.numbers = Numbers.of(sorted(set(map(_double, numbers))))
        self._exact = set(map(Decimal, numbers))

    def order_of_long(self, text: bytes, double: float) -> int:
        """Returns the exact `Order` of a number that, as a double, is equal to a member."""
        if not re.fullmatch(WHOLE_NUMBER, text):
            return Order.UNFIT if math.isnan(double) else Order.EQUAL
        if (number := Decimal(text.decode())) in self._exact:
            return Order.EQUAL
        return Order.BELOW if number < next(iter(self._exact)) else Order.ABOVE


def _double(text: str) -> float:
    try:
        return read_number(text.encode(), DECIMAL_POINT)
    except ValueError:  # it is past the largest double
        return float(text)
