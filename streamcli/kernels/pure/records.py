"""Parses one record of words, CSV, TSV, an access log or logfmt."""

import re
from collections.abc import Iterator
from itertools import accumulate

from streamcli.kernels.buffers import Bytes

WORD = rb"[^ \t]+"
_COMMAS = (b",", b";")  # between the pairs of a message, a semicolon counts as a comma
_CSV_CELL = rb'(?:"((?:[^"]++|"")*+)"?)?([^%s]*+)'
_TSV_CELL = rb'"((?:[^"]++|"")*+)"(?![^%s])|([^%s]*+)'
_QUOTED = rb'"((?:[^"\\]++|\\.)*+)"'
# A user's name may hold anything but a bare quote, so the timestamp is the last before the request.
_CLIENT = (
    rb'(?s)([^ ]+) (?:-|[^ ]+(?= .*? \[\d\d/\w\w\w/)) (""|(?:[^"]|(?<=\\)")+?) \[(\d[^["]*)\](?= ")'
)
# A line may be truncated anywhere, and the fields before that point still count.
_TRUNCATED_CLIENT = (
    rb"(?s)([^ ]+) (?:-(?: [^ ]* ?)?\Z|(?:- (.+?) \[(?=\d|\Z)|[^ ]+ ([^ ]+) \[(?=\d\d/\w\w\w/))"
    rb"(?:([^\]]*)\])?)"
)
_RESPONSE = (
    rb"(?s)(?: %s(?: (\d\d\d|-)(?![^ ])(?: (\d+|-)(?![^ ])(?: %s(?: %s(?: %s)?)?)?(.*))?)?)?"
) % ((_QUOTED,) * 4)
# A virtual host before the client, and the addresses that proxies have put before the last.
_HOST = rb"(?s)([^ ]*[^ ,]) (?=[\da-fA-F]*[.:][^ ]*(?:, ...| - [^[]))"
_PROXIES = rb"(?:[^ ]+, )*"
# An apostrophe opens a value only if another closes it at the end of a word.
_SINGLY_QUOTED = rb"'((?:[^'\\]|\\.|'(?=[^ \t]))*+)'"
PAIR = rb'(?s)(?:%s|([^ \t=]*+))(?:(=)(?:%s|%s|(").*|([^ \t]*)))?' % (
    _QUOTED,
    _QUOTED,
    _SINGLY_QUOTED,
)
# After a value, nginx's way to add those of the other upstream servers that it tried.
_MORE_ITEMS = rb"(?:(?:(?<=,) | : )[^ \t=]++(?!=))*"
_ESCAPE = (
    rb'\\(?:(["\\/abfnrtv])|x(H{2})|u([dD][89abAB]H{2})\\u([dD][c-fC-F]H{2})|u(H{4})'
    rb"|U(000H{5}|0010H{4}))"
).replace(b"H", b"[0-9a-fA-F]")
_MEANINGS = bytes.maketrans(b"abfnrtv", b"\a\b\f\n\r\t\v")


def letter_bytes(letter: str) -> bytes:
    """Encodes a character as UTF-8. U+DC80 to U+DCFF stand for single invalid bytes."""
    return letter.encode(
        "utf-8", "surrogateescape" if "\udc80" <= letter <= "\udcff" else "surrogatepass"
    )


def unescaped(text: bytes) -> bytes:
    """Decodes the backslash escapes of JSON, Go, nginx and Apache.

    A backslash that starts no escape stays.
    """
    return re.sub(_ESCAPE, _meaning, text) if b"\\" in text else text


def _meaning(escape: re.Match[bytes]) -> bytes:
    name, byte, high, low, short, long = escape.groups()
    if name or byte:
        return name.translate(_MEANINGS) if name else bytes([int(byte, 16)])
    if high:
        return bytes.fromhex((high + low).decode()).decode("utf-16-be").encode()
    return letter_bytes(chr(int(short or long, 16)))


def words(record: bytes) -> list[bytes]:
    """Splits a record at runs of spaces and tabs."""
    return re.findall(WORD, record)


def csv_cells(row: bytes, delimiter: bytes) -> list[bytes]:
    """Splits a CSV row as the csv module does, but at any size and allowing a bare CR."""
    return _cells(row, delimiter, _CSV_CELL % re.escape(delimiter[:1]))


def tsv_cells(row: bytes, delimiter: bytes) -> list[bytes]:
    """Splits a TSV row. Quotes are text, unless they enclose a whole cell."""
    return _cells(row, delimiter, _TSV_CELL % (re.escape(delimiter), re.escape(delimiter)))


def _cells(row: bytes, delimiter: bytes, pattern: bytes) -> list[bytes]:
    if delimiter[1:]:  # a comma and a space: spaces that start a cell are no part of it
        pattern = b" *+" + pattern
    elif b'"' not in row:
        return row.split(delimiter)
    cell, cells, at = re.compile(pattern), [], 0
    while at <= len(row) and (match := cell.match(row, at)):
        quoted, plain = match.groups(b"")
        cells.append(quoted.replace(b'""', b'"') + plain)
        at = match.end() + 1
    return cells


def access_parts(line: bytes) -> list[bytes]:
    """Returns the fields of an access-log line, or an empty list for any other line.

    They are ip, user, time, request, method, path, protocol, status, bytes, referer and agent. Then
    come the virtual host, the list that proxies forwarded, and the rest of the line.
    """
    line = line.lstrip(b" \t")
    host = re.match(_HOST, line)
    line = line[host.end() :] if host else line
    proxies = re.findall(_PROXIES, line)[0]
    line = line[len(proxies) :]
    if client := re.match(_CLIENT, line):
        ip, user, time = client.groups()
    elif client := re.match(_TRUNCATED_CLIENT, line):
        ip, user, time = client[1], client[2] or client[3] or b"", client[4] or b""
    else:
        return []
    response = re.match(_RESPONSE, line[client.end() :] if time else b"")
    assert response
    request, status, size, referer, agent, forwarded, rest = response.groups(b"")
    asked = map(unescaped, (request, *request_parts(request)))
    size = b"0" if size == b"-" else size
    if b"," in (clients := proxies + ip):
        ip, forwarded = clients.partition(b",")[0], clients
    more = [host[1] if host else b"", b"" if forwarded == b"-" else forwarded, rest]
    referer, agent = unescaped(referer), unescaped(agent)
    return [ip, unescaped(user), time, *asked, status, size, referer, agent, *more]


def request_parts(request: bytes) -> tuple[bytes, bytes, bytes]:
    """Splits an HTTP request line into its method, target and protocol."""
    method, space, target = request.partition(b" ")
    if not space:
        return b"", b"", b""
    path, space, protocol = target.rpartition(b" ")
    if space and protocol.startswith(b"HTTP/"):
        return method, path, protocol
    return method, target, b""


def pair_matches(text: Bytes, start: int, end: int) -> list[re.Match[bytes]]:
    """Returns a match of PAIR for each key=value pair in a part of the text.

    auditd puts pairs inside a value, as in msg='op=login res=failed'. Those of the first such value
    come last, so that they hide no other.
    """

    def between(first: int, last: int) -> list[re.Match[bytes]]:
        matches = re.compile(PAIR).finditer(text, first, last)
        return [each for each in matches if each[3] and not each[6]]

    outer = between(start, end)
    nests = [each.span(5) for each in outer if re.match(rb"[^ \t=]*=", each[5] or b"")]
    return outer + (between(*nests[0]) if nests else [])


def logfmt_pairs(
    line: bytes, *, has_lists: bool = False, is_prose: bool = False
) -> list[tuple[bytes, bytes]]:
    """Returns the keys and unescaped values of a logfmt line, in order.

    If it `has_lists`, a value such as `0.1, 0.3` is whole, and none ends with a comma. If it
    `is_prose`, the values lose the punctuation around them, and `User(id=1)` also gives `id`.
    """
    pairs = []
    unpunctuated = dict([*_values_in_prose(line), *_values_in_brackets(line)]) if is_prose else {}
    for pair in pair_matches(line, 0, len(line)):
        value = pair[7] or unescaped(pair[4] or pair[5] or b"")
        if has_lists and pair[7]:
            more = re.compile(_MORE_ITEMS).match(line, pair.end(), pair.endpos)
            value = (value + (more[0] if more else b"")).removesuffix(b",")
        pairs.append((pair[2] or pair[1] or b"", unpunctuated.get(pair.span(), value)))
    return pairs + _named_after_brackets(pairs) if is_prose else pairs


def _named_after_brackets(pairs: list[tuple[bytes, bytes]]) -> list[tuple[bytes, bytes]]:
    """Returns a pair for each name that follows a bracket in a key, and is no key itself."""
    found, taken = [], {key.lower() for key, _ in pairs}
    for key, value in pairs:
        for bracket in re.finditer(rb"[(\[{]", key):
            if (name := key[bracket.end() :]).lower() not in taken:
                taken.add(name.lower())
                found.append((name, value))
    return found


def _values_in_brackets(line: bytes) -> Iterator[tuple[tuple[int, int], bytes]]:
    """Yields the span and the value of each unquoted pair that ends brackets around it."""
    depth = at = 0
    for pair in re.finditer(PAIR, line):
        if not pair[3] or pair[6]:
            continue
        for byte in line[at : pair.start(3)]:
            depth = max(depth + (byte in b"([{") - (byte in b")]}"), 0)
        value, at = pair[7] or b"", pair.end()
        depths = accumulate((byte in b"([{") - (byte in b")]}") for byte in value)
        closer = next((place for place, own in enumerate(depths) if own < 0), None)
        if depth and closer is not None:
            depth -= 1
            if not value[closer:].strip(b")]},;.:"):
                yield pair.span(), value[:closer]


def _values_in_prose(line: bytes) -> Iterator[tuple[tuple[int, int], bytes]]:
    """Yields the span and the value of each unquoted pair whose comma would be punctuation.

    Within text, that is so if commas separate most pairs of a run, or if words follow the comma. A
    run that starts the line may be logfmt, in which a comma is data. It must have two commas, and
    no pairs that a space alone separates. The last value also loses a bracket that it did not open.
    """
    runs: list[list[tuple[re.Match[bytes], bool]]] = []  # each pair, and whether a comma follows
    following, ends = -1, []
    for pair in re.finditer(PAIR, line):
        if not pair[3] or pair[6]:
            continue
        if pair.start() != following:
            runs.append([])
            ends.append(0)
        stop = pair.end() + (pair[7] is None and line.startswith(_COMMAS, pair.end()))
        following = ends[-1] = len(line) - len(line[stop:].lstrip(b" \t"))
        runs[-1].append((pair, line[stop - 1 : stop] in _COMMAS and stop < following < len(line)))
    for run, end in zip(runs, ends, strict=True):
        commas = sum(has_comma for _, has_comma in run)
        spaces = sum(not has_comma for _, has_comma in run[:-1])
        starts_line = not line[: run[0][0].start()].strip(b" \t")
        for pair, _ in run:
            value, is_last = pair[7] or b"", pair is run[-1][0]
            is_before_words = is_last and value.endswith(_COMMAS) and end < len(line)
            in_list = commas > 1 and not spaces if starts_line else commas > spaces
            if not value or not (in_list or (is_before_words and not starts_line)):
                continue
            if value.endswith(_COMMAS) and (len(value) > 1 or commas > 1):
                value = value[:-1]
            opener = {b")": b"(", b"]": b"[", b"}": b"{"}.get(value[-1:])
            yield pair.span(), value[:-1] if is_last and opener and opener not in value else value
