"""The shapes. Each takes a value and an argument, and returns nothing if it cannot use them."""

import re
from ipaddress import IPv4Network, IPv6Network
from urllib.parse import unquote_to_bytes

from streamcli.kernels.buffers import Bytes, laid_out
from streamcli.kernels.prefixes import IPV4_ROOT, IPV6_ROOT, PATH_DEPTH
from streamcli.kernels.pure import derived, messages, units
from streamcli.kernels.pure.addresses import IPV4, read_address
from streamcli.kernels.pure.columns import values_of

_URL = rb"(?s)((?:[A-Za-z][-+.A-Za-z\d]*:)?//)?([^/?#]*)([^?#]*)"
_ID = rb"\d+|H{12,}|H{8}(?:-H{4}){3}-H{12}".replace(b"H", b"[0-9a-fA-F]")
_BLANKS = b" \t\r\n"
_STANDS_FOR_A_VALUE = (
    rb"(?s).*[\d/@].*|.*[A-Za-z]\.[A-Za-z].*\.[A-Za-z].*|\(\)|\*|[KMGT]?B\)?|(?:true|false)[),.;]?"
    rb'|[(\["]?(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun|Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec'
    rb"|Monday|Tuesday|Wednesday|Thursday|Friday|Saturday|Sunday|January|February|March|April"
    rb"|June|July|August|September|October|November|December),?"
)


def apply_shape(name: str, data: Bytes, spans: Bytes, argument: bytes) -> tuple[bytes, bytes]:
    """Applies the named shape to each value that is present, and returns the new column."""
    shape = (globals() | vars(derived) | vars(messages) | vars(units))[f"shape_{name}"]
    return laid_out([value and shape(value, argument) for value in values_of(data, spans)])


def shape_net(value: bytes, lengths: bytes) -> bytes:
    """Returns an address's network. `lengths` has the prefix lengths for IPv4 and IPv6."""
    if (address := read_address(value)) is None:
        return b""
    if address >> 32 == IPV4 >> 32:
        return str(IPv4Network((address - IPV4, lengths[0]), strict=False)).encode()
    return str(IPv6Network((address, lengths[1]), strict=False)).encode()


def _url_parts(value: bytes) -> tuple[bytes, ...]:
    """Splits a URL into its scheme with the slashes, its authority, and its path."""
    parts = re.match(_URL, value)
    assert parts
    return parts.groups(b"")


def shape_host(value: bytes, _: bytes) -> bytes:
    """Returns the host of a URL or of an authority, in lower case."""
    host = _url_parts(value)[1].rpartition(b"@")[2]
    if host.startswith(b"["):
        host = host[1:].partition(b"]")[0] if b"]" in host else b""
    elif host.count(b":") == 1:
        host = host.partition(b":")[0]
    return b"" if host == b"-" or b" " in host else host.lower()


def shape_domain(value: bytes, labels: bytes) -> bytes:
    """Returns as many of a host's last labels as the byte `labels` says. An address stays whole.

    The value is a host, a URL, or a mail address, which may end a text as `<ann@example.com>`.
    A list of several mail addresses has no one domain.
    """
    if value.count(b"@") > 1 and b"," in value.partition(b"@")[2] and b"/" not in value:
        return b""
    if b"<" in value and value.endswith(b">"):
        value = value.partition(b"<")[2][:-1]
    host = shape_host(value, b"").removesuffix(b".") if labels else b""
    if not host or read_address(host) is not None:
        return host
    return b".".join(host.split(b".")[-labels[0] :])


def shape_path(value: bytes, depth: bytes) -> bytes:
    """Returns the path of a URL, or as many of its segments as the byte `depth` says."""
    scheme, authority, path = _url_parts(value)
    if value.startswith(b"/"):  # a request's target, even with two slashes
        path = scheme + authority + path
    elif scheme:
        path = path or b"/"
    elif value == b"*":  # the target of OPTIONS
        return value
    else:
        return b""
    return b"/".join(path.split(b"/")[: depth[0] + 1]) if depth else path


def shape_prefix_key(value: bytes, _: bytes) -> bytes:
    """Returns an address or a path as the key that `kernels/prefixes.py` describes.

    A network is refused, since its records cannot be placed at any one address. A path loses its
    empty segments, and those past the greatest depth.
    """
    if (address := read_address(value)) is not None:
        if b"/" in value:
            return b""
        if address >> 32 == IPV4 >> 32:
            return IPV4_ROOT + (address - IPV4).to_bytes(4)
        return IPV6_ROOT + address.to_bytes(16)
    if not (path := shape_path(value, b"")).startswith(b"/"):
        return b""
    return b"/" + b"/".join([each for each in path.split(b"/") if each][:PATH_DEPTH])


def shape_route(value: bytes, _: bytes) -> bytes:
    """Returns the path of a URL, with a star for each segment that is an identifier."""
    segments = shape_path(value, b"").split(b"/")
    return b"/".join([b"*" if re.fullmatch(_ID, each) else each for each in segments])


def shape_param(value: bytes, name: bytes) -> bytes:
    """Returns the decoded value of a query parameter."""
    before, mark, query = value.partition(b"#")[0].partition(b"?")
    for pair in (query if mark else before).replace(b"+", b" ").split(b"&"):
        key, _, text = pair.partition(b"=")
        if text and unquote_to_bytes(key) == name:
            return unquote_to_bytes(text)
    return b""


def shape_class(value: bytes, _: bytes) -> bytes:
    """Returns the class of an HTTP status, such as 5xx."""
    return value[:1] + b"xx" if len(value) == 3 and value.isdigit() else b""


def shape_template(value: bytes, _: bytes) -> bytes:
    """Returns a message with a star for each run of words that stand for values."""
    words: list[bytes] = []
    for word in re.findall(rb"[^ \t\r\n]+", value):
        if re.fullmatch(_STANDS_FOR_A_VALUE, word):
            name = re.match(rb"(?:[A-Za-z_][-A-Za-z_]*=)?", word)
            word = (name[0] if name else b"") + b"*"
        if word == b"*" and words and words[-1].endswith(b"*"):
            continue
        if word == b"*" and words[-3:-1] == [*words[-1:], b"*"]:  # one more item of a list
            words.pop()
        else:
            words.append(word)
    return b" ".join(words)


def shape_first(value: bytes, _: bytes) -> bytes:
    """Returns the first item of a list with commas."""
    return value.partition(b",")[0].strip(_BLANKS)


def shape_last(value: bytes, _: bytes) -> bytes:
    """Returns the last item of a list with commas."""
    return value.rpartition(b",")[2].strip(_BLANKS)


def shape_trim(value: bytes, _: bytes) -> bytes:
    """Returns the value without white space at either end."""
    return value.strip(_BLANKS)
