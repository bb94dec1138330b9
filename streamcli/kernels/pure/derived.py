"""Internal shapes, with which formats derive their common fields and `profile` surveys records."""

import re

from streamcli.kernels.pure.records import request_parts


def shape_address(value: bytes, _: bytes) -> bytes:
    """Strips the port from an address that always has one, so IPv6 needs no brackets."""
    address = re.sub(rb":\d+\Z", b"", value)
    return address[1:-1] if re.fullmatch(rb"(?s)\[.*\]", address) else address


def shape_port(value: bytes, _: bytes) -> bytes:
    """Returns the port at the end of an address."""
    return port[1] if (port := re.search(rb":(\d+)\Z", value)) else b""


def _part(value: bytes, nth: int) -> bytes:
    return b"" if (part := request_parts(value)[nth])[:2] in (b"-", b"- ") else part


def shape_method(value: bytes, _: bytes) -> bytes:
    """Returns the method of an HTTP request line."""
    return _part(value, 0)


def shape_url(value: bytes, _: bytes) -> bytes:
    """Returns the target of an HTTP request line."""
    return _part(value, 1)


def shape_protocol(value: bytes, _: bytes) -> bytes:
    """Returns the protocol of an HTTP request line."""
    return _part(value, 2)


def shape_target(value: bytes, _: bytes) -> bytes:
    """Returns a URL from its path on, as an access log has it."""
    url = re.match(rb"(?s)(?!/).*?://[^/?]*/?(.*)", value)
    return b"/" + url[1] if url else value


def shape_decoded(value: bytes, mark: bytes) -> bytes:
    """Decodes escapes such as %41, or those with another mark. A plus instead becomes a space."""
    if mark[:1] == b"+":
        return value.replace(b"+", b" ")
    escape = re.escape(mark[:1] or b"%") + rb"([0-9a-fA-F]{2})"
    return re.sub(escape, lambda found: bytes([int(found[1], 16)]), value)


def shape_unended(value: bytes, end: bytes) -> bytes:
    """Strips the given last byte, or without an argument a line end."""
    return value.removesuffix(end[:1]) if end else value.removesuffix(b"\n").removesuffix(b"\r")


def shape_seconds(value: bytes, shift: bytes) -> bytes:
    """Adds up to 8 tab-separated durations in units of 10^-shift seconds, giving seconds.

    The result is missing if one is negative, which in a log means that it was not measured.
    """
    places, nanos, parts = shift[0] % 10 if shift else 0, 0, value.split(b"\t")
    for part in parts:
        number = re.fullmatch(rb"\+?(\d{1,%d})(?:\.(\d*))?" % (9 + places), part)
        if not number or len(parts) > 8:
            return b""
        nanos += int(number[1] + ((number[2] or b"") + b"0" * 9)[: 9 - places])
    return (b"%d.%09d" % divmod(nanos, 10**9)).rstrip(b"0").rstrip(b".")


def shape_json_names(value: bytes, _: bytes) -> bytes:
    """Returns an outline of a JSON record, which is equal for records with the same paths."""
    tokens = re.finditer(
        rb'(?s)("(?:[^"\\]|\\.)*+)(?:"([ \t]*:)?|.*)|\[(?=[ \t]*\])()|[][{}]', value
    )
    return b"".join(map(_outline, tokens))


def _outline(token: re.Match[bytes]) -> bytes:
    text, colon, is_empty_array = token.groups()
    if text:
        return text if colon else b""
    return token[0] if is_empty_array is None else b"("


def shape_timestamp_like(value: bytes, _: bytes) -> bytes:
    """Returns the value if it looks enough like a timestamp to be worth parsing."""
    form = rb"(?s)\d\d.\d[-/].\d|\d\d\.\d.\.\d...\Z|[\[\dA-Za-z][^:]{5,}\d:.\d"
    return value if 8 <= len(value) <= 64 and re.match(form, value) else b""


def shape_recased(value: bytes, table: bytes) -> bytes:
    """Changes the case of a value by a table with 4 bytes for each code point.

    They are zeros if the letter stays, its new UTF-8, or ones if the shape must give up.
    """
    letters = []
    for letter in value.lower().decode("utf-8", "surrogateescape"):
        other = table[4 * ord(letter) : 4 * ord(letter) + 4] if ord(letter) > 127 else b""
        if other == b"\xff" * 4:
            return b""
        letters.append(other.rstrip(b"\0") or letter.encode("utf-8", "surrogateescape"))
    return b"".join(letters)
