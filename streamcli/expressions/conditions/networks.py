"""Networks and ranges of addresses, as conditions write them."""

import re

from streamcli.errors import PlacedError
from streamcli.kernels.pure.addresses import IPV4, read_address

Range = tuple[int, int]  # the first and the last address
_IPV4 = r"(?:\d+\.){3}\d+"
_ADDRESS = rf"{_IPV4}|[\da-fA-F]*:[\da-fA-F.]*:[\da-fA-F:.]*"
_LAST_IPV4 = IPV4 | 0xFFFFFFFF


def address_range(text: str) -> Range | None:
    """Returns the addresses of an address, a network or a range, or None for any other text.

    It raises PlacedError for a text that has the form of a network or a range, and is none.
    """
    if span := re.fullmatch(f"({_ADDRESS}) ?- ?({_ADDRESS})", text, re.ASCII):
        return _between(text, span[1], span[2])
    if not (found := re.fullmatch(rf"({_ADDRESS})(?:/(\d{{1,9}}|{_IPV4}))?", text, re.ASCII)):
        return None
    address, bits = read_address(found[1].encode()), 128 if ":" in found[1] else 32
    if found[2] is None:
        return None if address is None else (address, address)
    length = int(found[2]) if found[2].isdigit() else _length_of_mask(found[2], bits)
    if address is None or length is None or length > bits:
        raise PlacedError(f"{text!r} is not a network")
    hosts = (1 << bits - length) - 1
    return address & ~hosts, address | hosts


def _between(text: str, start: str, end: str) -> Range | None:
    first, last = read_address(start.encode()), read_address(end.encode())
    if first is None or last is None:  # such as 09:00:00-17:00:00
        return None
    if (":" in start) != (":" in end) or first > last:
        raise PlacedError(f"{text!r} is not a range from an address up to a later one")
    return first, last


def _length_of_mask(mask: str, bits: int) -> int | None:
    """Returns the prefix length of a mask such as 255.0.0.0, or None if it is not one."""
    address = read_address(mask.encode())
    if address is None or bits != 32:
        return None
    hosts = _LAST_IPV4 - address
    return None if hosts & (hosts + 1) else 32 - hosts.bit_length()


def is_network(text: str) -> bool:
    """Returns whether a text has the form of a network or a range, and not of one address."""
    try:
        return ("/" in text or "-" in text) and address_range(text) is not None
    except PlacedError:
        return True


def refuse_wildcards(text: str) -> None:
    """Raises PlacedError for a network that is written as 10.1.*.*, and says what to write."""
    found = re.fullmatch(r"((?:\d{1,3}\.){1,3})\*(?:\.\*){0,2}", text, re.ASCII)
    numbers = found[1].split(".")[:-1] if found else []
    is_abridged = len(numbers) > 1 and text.count(".") < 3  # 10.1.* is one, but 1.* is a version
    if numbers and (text.count(".") == 3 or is_abridged) and max(map(int, numbers)) < 256:
        network = f"{'.'.join([*numbers, '0', '0', '0'][:4])}/{8 * len(numbers)}"
        raise PlacedError(f"{text} is not a network: write {network}")


def is_named_for_addresses(field: str) -> bool:
    """Returns whether a field has a usual name for an address, such as `client_ip`."""
    return bool(re.search(r"(?i:(?<![a-z])ip(?![a-z])|addr$)|[a-z]I[Pp]$", field))


def refuse_partial_address(text: str) -> None:
    """Raises PlacedError for a network or a range that is abridged, as 10/8 and 10.1.x.x are."""
    if is_network(text):
        return
    if re.fullmatch(rf"{_IPV4}-\d+", text, re.ASCII):
        first, last = text.split("-")
        raise PlacedError(f"{text} is not a range: write {first}-{first.rpartition('.')[0]}.{last}")
    # One to three numbers, and then a length, wildcards, a last point, or nothing.
    pattern = r"(\d{1,3}(?:\.\d{1,3}){0,2})(?:/(\d\d?)|(?:\.(?:[*%]|[xX]+)){1,3}|\.?)"
    if found := re.fullmatch(pattern, text, re.ASCII):
        numbers = found[1].split(".")
        network = f"{'.'.join([*numbers, '0', '0', '0'][:4])}/{found[2] or 8 * len(numbers)}"
        raise PlacedError(f"{text} is not a network: write {network}, or quote it as a text")


def merged(ranges: list[Range]) -> list[Range]:
    """Sorts ranges, and joins those that overlap.

    An IPv6 network such as ::/0 holds no IPv4 address, although IPv4 addresses are stored within
    its range, so that part is cut out of it.
    """
    pieces = []
    for first, last in ranges:
        spans_ipv4 = first < IPV4 <= last
        pieces += [(first, IPV4 - 1), (_LAST_IPV4 + 1, last)] if spans_ipv4 else [(first, last)]
    joined: list[Range] = []
    for first, last in sorted(piece for piece in pieces if piece[0] <= piece[1]):
        if joined and first <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(last, joined[-1][1])
        else:
            joined.append((first, last))
    return joined
