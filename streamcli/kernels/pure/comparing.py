"""Compares values with sorted lists of numbers, texts or networks, and finds their extremes."""

import math
from bisect import bisect_right

from streamcli.kernels.buffers import Bytes, Order, doubles, packed, pairs, uint32s
from streamcli.kernels.pure.addresses import read_address
from streamcli.kernels.pure.columns import values_of
from streamcli.kernels.pure.numbers import counts_of


def order_numbers(values: Bytes, spans: Bytes, numbers: Bytes) -> bytes:
    """Returns the `Order` of each value against the sorted `numbers`.

    `spans` are those of the texts that the values were parsed from.
    """
    listed = set(doubles(numbers))

    def order(value: float, span: tuple[int, int]) -> int:
        length = span[1] - span[0]
        if math.isnan(value):
            return Order.TOO_LONG if length > 300 else Order.UNFIT if length else Order.MISSING
        if value in listed:
            return Order.EQUAL if abs(value) < 2**53 else Order.TOO_LONG
        return Order.BELOW if value < doubles(numbers)[0] else Order.ABOVE

    return bytes(map(order, doubles(values), pairs(uint32s(spans))))


def order_texts(data: Bytes, spans: Bytes, list_data: Bytes, list_spans: Bytes) -> bytes:
    """Returns the `Order` of each value against a sorted list of texts, by their bytes."""
    listed = set(values_of(list_data, list_spans))
    first = min(listed, default=b"")

    def order(value: bytes) -> int:
        if not value:
            return Order.MISSING
        return Order.EQUAL if value in listed else Order.BELOW if value < first else Order.ABOVE

    return bytes(map(order, values_of(data, spans)))


def order_addresses(data: Bytes, spans: Bytes, ranges: Bytes) -> bytes:
    """Returns the `Order` of each address against sorted ranges that do not overlap.

    A range is its first and its last address, each in 16 bytes.
    """
    edges = [int.from_bytes(ranges[at : at + 16]) for at in range(0, len(ranges), 16)]
    firsts, lasts = edges[::2], edges[1::2]

    def order(value: bytes) -> int:
        if (address := read_address(value)) is None:
            return Order.UNFIT if value else Order.MISSING
        if not (after := bisect_right(firsts, address)):
            return Order.BELOW
        return Order.EQUAL if address <= lasts[after - 1] else Order.ABOVE

    return bytes(map(order, values_of(data, spans)))


def rows_among(data: Bytes, spans: Bytes, list_data: Bytes, list_spans: Bytes) -> bytes:
    """Returns the rows whose value is present, and equal to a member of a short list."""
    listed = set(values_of(list_data, list_spans)) - {b""}
    return packed("I", [row for row, value in enumerate(values_of(data, spans)) if value in listed])


def find_words(data: Bytes, spans: Bytes, table: Bytes) -> bytes:
    """Returns the place of each value in a sorted table of words, or the table's length.

    An entry is a word in lower case, padded with zeros to 15 bytes, and then its length. A value
    may be in any case, and have blanks, brackets and colons around it.
    """
    entries = [bytes(table[at : at + 16]) for at in range(0, len(table), 16)]
    places = {entry[: entry[15]]: place for place, entry in enumerate(entries)}
    words = (value.strip(b" \t[]():").lower() for value in values_of(data, spans))
    return packed("I", [places.get(word, len(entries)) for word in words])


def extreme_texts(data: Bytes, spans: Bytes) -> tuple[int, int]:
    """Returns the first row with the least value, and the first with the greatest."""
    values = values_of(data, spans) or [b""]
    return values.index(min(values)), values.index(max(values))


def extreme_addresses(data: Bytes, spans: Bytes, counts: Bytes | None) -> tuple[int, int, int]:
    """Returns how many values are addresses, and the first rows of the least and greatest.

    Each value is counted as often as `counts` says.
    """
    addresses = list(map(read_address, values_of(data, spans)))
    if not (found := [each for each in addresses if each is not None]):
        return 0, 0, 0
    counted = zip(addresses, counts_of(counts, len(addresses)), strict=True)
    total = sum(count for address, count in counted if address is not None)
    return total, addresses.index(min(found)), addresses.index(max(found))
