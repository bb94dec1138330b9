"""IP addresses, as logs write them. IPv4 is held as IPv6 maps it, in ::ffff:0:0/96."""

import re
from socket import AF_INET6, inet_pton

IPV4 = 0xFFFF << 32
_BYTE = rb"(25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)"
_DOTTED = rb"\.".join([_BYTE] * 4) + rb"(?:[:/]\d+)?"


def read_address(text: bytes) -> int | None:
    """Parses an address as a 128-bit integer, or returns None.

    It may have a port, brackets and a zone. A network stands for its first address.
    """
    if dotted := re.fullmatch(_DOTTED, text):
        return IPV4 | int.from_bytes(bytes(map(int, dotted.groups())))
    if bracketed := re.fullmatch(rb"\[([^]]*)\](?:[:/]\d+)?", text):
        text = bracketed[1]
    if not (bare := re.fullmatch(rb"(?s)([^%/]*)(?:%.*|/\d+)?", text)):
        return None
    try:
        return int.from_bytes(inet_pton(AF_INET6, bare[1].decode("ascii")))
    except (OSError, ValueError):
        return None
