"""Logs that HAProxy writes under random choices of the logging options in its manual."""

import re
import socket
from contextlib import ExitStack
from decimal import Decimal
from itertools import compress

from tests.oracles.servers.comparing import INSTANT, WrittenLog
from tests.oracles.servers.traffic import (
    ZONES,
    Request,
    failing_upstreams,
    loopbacks,
    random_request,
    send,
)
from tests.servers import free_ports, haproxy

_OF_TCP = {
    "ip": "%ci",
    "client_port": "%cp",
    "frontend_name": "%ft",
    "backend_name": "%b",
    "server_name": "%s",
    "Tw": "%Tw",
    "Tc": "%Tc",
    "bytes": "%B",
    "feconn": "%fc",
    "retries": "%rc",
    "backend_queue": "%bq",
    "seconds": "%Ts",
    "milliseconds": "%ms",
}
_VARIABLES = {
    "tcp": _OF_TCP | {"Tt": "%Tt", "termination_state": "%ts"},
    "http": _OF_TCP
    | {"TR": "%TR", "Tr": "%Tr", "Ta": "%Ta", "status": "%ST", "termination_state": "%tsc"}
    | {
        "Th": "%Th",
        "Ti": "%Ti",
        "sent_path": "%[capture.req.uri,hex]",
        "method": "%[capture.req.method]",
    },
}
_CAPTURES = (
    "capture request header User-Agent len 40",
    "capture request header X-Note len 20",
    "capture response header Content-Type len 30",
    "capture cookie id len 20",
)
_PREFIXES = ("raw", "rfc3164", "local", "short", "iso", "timed", "rfc5424")
_FOLDERS = ("/", "/", "/retried/", "/dead/", "/denied/", "/slow/")
_SITE = """
    global
        nbthread 1
        maxconn 100
        {hostname}
    defaults
        mode {mode}
        timeout connect 10ms
        timeout client 100ms
        timeout server 100ms
        retries 1
        option redispatch 1
    frontend origin
        mode http
        bind 127.0.0.1:{back}
        http-request return status 200 content-type "text/html; charset=utf-8" string hello
    backend app
        server web1 127.0.0.1:{back}
    backend retried
        server gone 127.0.0.1:{dead}
        server web2 127.0.0.1:{back}
    backend dead
        server gone 127.0.0.1:{dead}
    backend slow
        timeout server 10ms
        server silent 127.0.0.1:{silent}
    frontend www
        default_backend app
        {frontend}"""
_ROUTES = (
    *(f"use_backend {name} if {{ path_beg /{name}/ }}" for name in ("retried", "dead", "slow")),
    "http-request deny if { path_beg /denied/ }",
    "option accept-invalid-http-request",
)


def _truth(line, mode):
    if b"PROXY protocol header" in line:
        return {"ip": b"127.0.0.1", "frontend_name": b"www", "status": b""}
    texts = re.search(rb"\[truth (.*?) end\]", line)[1].split(b" ")
    truth = {
        name: b"" if text in (b"-", b"-1") else text.lstrip(b"+")
        for name, text in zip(_VARIABLES[mode], texts, strict=True)
    }
    # An HTTP line has the time of the request, which follows the handshake and any idle time.
    waits = sum(int(truth.pop(name, b"") or 0) for name in ("Th", "Ti"))
    truth[INSTANT] = (
        int(truth.pop("seconds")) * 1000 + int(truth.pop("milliseconds")) + waits
    ) * 1000
    for name in truth.keys() & {"retries", "Ta", "Tt"}:  # HAProxy may write a plus before these
        truth[name] = Decimal(int(truth[name]))
    total = truth["Ta" if mode == "http" else "Tt"]
    truth["duration"] = total / 1000
    if (path := bytes.fromhex(truth.pop("sent_path", b"").decode())).startswith(b"/"):
        truth["path"] = path
    return truth


def _received(receiver):
    receiver.setblocking(False)
    lines = []
    while True:
        try:
            lines.append(receiver.recv(1 << 16).removesuffix(b"\n"))
        except BlockingIOError:
            return lines


def written_logs(rng, formats, requests):
    """Runs HAProxy, and yields its log behind each of several kinds of prefix."""
    mode, zone = rng.choice(("http", "http", "http", "tcp")), rng.choice(ZONES)
    prefixes = rng.sample(_PREFIXES, min(formats, len(_PREFIXES)))
    with ExitStack() as stack:
        dead, silent = stack.enter_context(failing_upstreams())
        port, back, guarded = free_ports(3)
        # A connection without the PROXY header fails there as a TLS handshake would.
        frontend = [f"bind 127.0.0.1:{guarded} accept-proxy"]
        frontend += [f"bind {each}:{port}" for each in reversed(loopbacks())]
        receivers = []
        # The truth is in the structured data, which only a log in the form of RFC 5424 has.
        for prefix in ("rfc5424", *prefixes):
            receivers.append(stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)))
            receivers[-1].bind(("127.0.0.1", 0))
            frontend.append(
                f"log 127.0.0.1:{receivers[-1].getsockname()[1]} len 4096 format {prefix} local0"
            )
        frontend.append(f"log-format-sd '[truth {' '.join(_VARIABLES[mode].values())} end]'")
        frontend += ["option logasap"] * (rng.random() < 0.3)
        if mode == "http":
            frontend += [
                rng.choice(("option httplog", "option httplog", "option httpslog")),
                *_ROUTES,
            ]
            frontend += [each for each in _CAPTURES if rng.random() < 0.5]
        else:
            frontend += ["option tcplog", "use_backend retried if { rand(3) eq 0 }"]
        hostname = rng.choice(("", "log-send-hostname lb1", "log-tag edge-proxy"))
        text = _SITE.format(
            hostname=hostname,
            mode=mode,
            back=back,
            dead=dead,
            silent=silent,
            frontend="\n".join(frontend),
        )
        with haproxy(".", text, port, TZ=zone):
            for _ in range(requests):
                send(random_request(rng, _FOLDERS), port)
                if rng.random() < 0.1:
                    send(Request(b"GET / HTTP/1.0\r\n\r\n", "127.0.0.1", is_aborted=False), guarded)
        truths, *logs = map(_received, receivers)
    # HAProxy also logs that it stops, which is about no connection.
    is_kept = [b"127.0.0.1:" in line or b"::1:" in line for line in truths]
    truths = [_truth(line, mode) for line in compress(truths, is_kept)]
    for prefix, received in zip(prefixes, logs, strict=True):
        assert len(received) == len(is_kept)
        lines = list(compress(received, is_kept))
        # A dash within a captured cookie looks like the cookie that comes after it.
        skippable = [line for line in lines if re.search(rb"id=.* - (.* )?- \S{4} \d+/", line)]
        # An ISO timestamp in the prefix is the time of the record, and tells when it was logged.
        skipped = (INSTANT,) if prefix in ("iso", "timed", "rfc5424") else ()
        yield WrittenLog(
            lines,
            [{k: v for k, v in each.items() if k not in skipped} for each in truths],
            zone=zone,
            skippable=skippable,
        )
