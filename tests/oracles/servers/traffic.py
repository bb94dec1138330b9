"""Awkward HTTP requests, and the sockets that send them and stand in for failing upstreams."""

import base64
import socket
import struct
from contextlib import contextmanager, suppress
from functools import cache
from typing import NamedTuple
from urllib.parse import quote

from tests.running import PATIENCE

ZONES = ("UTC", "Asia/Tokyo", "America/St_Johns", "Europe/Berlin")
_WORDS = (
    *("a", "shop", "200", "0.5", "-", "x-", "é", "日本語", '"', '10"', '"q"', "\\", '\\"', "\\x41"),
    *(
        "[1]",
        "]",
        "[",
        "a|b",
        "a,b",
        "a,",
        "k=v",
        ";",
        ":",
        "/b",
        "?",
        "%41",
        "#22",
        "{x}",
        "}",
        "'",
    ),
)
_AGENTS = ("curl/8.5.0", "Mozilla/5.0 (X11; Linux x86_64) Gecko/20100101", 'TV 10" Build/L')
_CLIENTS = ("203.0.113.9", "2001:db8::7", "203.0.113.9, 198.51.100.1", "unknown")
_MALFORMED = (b"\x16\x03\x01\x02\x00\x01 \xfc", b"GET", b"GET /old", b'"', b"get / HTTP/1.1")


class Request(NamedTuple):
    data: bytes
    host: str  # the loopback address to send it to
    is_aborted: bool


@cache
def loopbacks():
    """Returns 127.0.0.1, and ::1 if the machine has it."""
    try:
        with socket.create_server(("::1", 0), family=socket.AF_INET6):
            return ("127.0.0.1", "::1")
    except OSError:
        return ("127.0.0.1",)


def awkward_text(rng):
    words = rng.choices(_WORDS, k=rng.choice((1, 1, 2, 3)))
    return rng.choice((" ", " ", " ", "", "\t", "  ")).join(words)


def _target(rng, folder):
    name = rng.choice(("a", "index.html", "my file.pdf", awkward_text(rng)))
    query = rng.choice(("", "", "?", "?a=1&b=2", "?q=" + awkward_text(rng)))
    if rng.random() < 0.8:
        name, query = quote(name), quote(query, safe='?=&"|[]\\,;')
    return f"{folder}{name}{query}"


def random_request(rng, folders):
    """Returns a request for a path in one of the folders. One under /slow/ is aborted."""
    host = rng.choice(loopbacks())
    if rng.random() < 0.08:
        return Request(rng.choice(_MALFORMED) + b"\r\n\r\n", host, is_aborted=False)
    folder = rng.choice(folders)
    user = rng.choice(("ann", "ann lee", awkward_text(rng).replace(":", ""), ""))
    headers = {
        "User-Agent": rng.choice((*_AGENTS, awkward_text(rng))),
        "Referer": rng.choice(("https://example.com/a?b=c", awkward_text(rng))),
        "X-Forwarded-For": rng.choice(_CLIENTS),
        "X-Note": rng.choice((awkward_text(rng), "")),
        "Cookie": f"id={rng.choice(('7', awkward_text(rng)))}; other=1",
        "Content-Type": rng.choice(("text/html; charset=utf-8", "application/json")),
        "Authorization": "Basic " + base64.b64encode(f"{user}:x".encode()).decode(),
    }
    method = rng.choice(("GET", "GET", "HEAD", "DELETE"))
    lines = [
        f"{method} {_target(rng, folder)} HTTP/1.{rng.choice('110')}",
        f"Host: {rng.choice(('shop.example', 'Shop.Example:8080', '[::1]:80'))}",
        "Connection: close",
        *(f"{name}: {value}" for name, value in headers.items() if rng.random() < 0.7),
    ]
    data = "".join(f"{line}\r\n" for line in (*lines, "")).encode()
    if rng.random() < 0.05:
        return Request(data[: rng.randrange(1, len(data) - 2)], host, is_aborted=True)
    return Request(data, host, is_aborted=folder == "/slow/")


def send(request, port):
    """Sends a request, and returns when the server has closed the connection."""
    with socket.create_connection((request.host, port), PATIENCE) as connection:
        with suppress(ConnectionError):
            connection.sendall(request.data)
            if request.is_aborted:
                connection.shutdown(socket.SHUT_WR)
            while connection.recv(1 << 16):
                pass
        # A long run would otherwise use up the ports with closed connections.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


@contextmanager
def failing_upstreams():
    """Yields a port that refuses connections, and one that takes them and never answers."""
    with socket.socket() as dead, socket.create_server(("127.0.0.1", 0)) as silent:
        dead.bind(("127.0.0.1", 0))
        yield dead.getsockname()[1], silent.getsockname()[1]
