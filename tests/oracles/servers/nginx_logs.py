"""Logs that nginx writes in formats made of the variables in its manual."""

import re
from datetime import datetime
from decimal import Decimal

from streamcli.sources.read_options import ReadOptions
from tests.oracles.servers.comparing import (
    INSTANT,
    WrittenLog,
    lines_of,
    microseconds,
    request_fields,
)
from tests.oracles.servers.composing import composed
from tests.oracles.servers.traffic import ZONES, failing_upstreams, loopbacks, random_request, send
from tests.servers import free_ports, nginx

_NAMES = """remote_addr remote_port remote_user realip_remote_addr server_addr server_port
    server_name server_protocol scheme https host hostname time_local time_iso8601 msec request
    request_method request_uri uri document_uri args query_string is_args request_filename
    request_length request_time request_completion status body_bytes_sent bytes_sent
    connection connection_requests connection_time pid pipe nginx_version content_type gzip_ratio
    http_host http_referer http_user_agent http_x_forwarded_for http_x_note http_cookie cookie_id
    arg_q sent_http_content_type proxy_host proxy_add_x_forwarded_for upstream_addr upstream_status
    upstream_connect_time upstream_header_time upstream_response_time upstream_response_length
    upstream_bytes_received upstream_cache_status upstream_http_content_type ssl_protocol"""
_VARIABLES = _NAMES.split()
_PHRASES = (
    "$uri$is_args$args",
    "$host$request_uri",
    "$scheme://$host$request_uri",
    "$remote_addr:$remote_port",
    "$request_method $request_uri $server_protocol",
    "${request_time}s",
    "$uri?$args",
    "$upstream_addr/$upstream_status",
    "$server_name:$server_port",
)
_COMBINED = (
    '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
    '"$http_referer" "$http_user_agent"'
)
_COMMON = {  # of several variables, the first that the format has
    "ip": "remote_addr",
    "user": "remote_user",
    "method": "request_method",
    "path": "request_uri",
    "bytes": "body_bytes_sent bytes_sent",
    "agent": "http_user_agent",
    "referer": "http_referer",
    "duration": "request_time",
}
_FOLDERS = ("/", "/", "/proxied/", "/retried/", "/redirected/", "/slow/")
_SITE = """
    upstream retried {{ server 127.0.0.1:{dead} max_fails=0; server 127.0.0.1:{back} backup; }}
    server {{ listen 127.0.0.1:{back}; access_log off; return 200 "from upstream"; }}
    server {{
        {listen}
        server_name shop.example;
        set_real_ip_from 127.0.0.1; real_ip_header X-Forwarded-For;
        charset utf-8; default_type text/html;
        location / {{ return 200 "hello"; }}
        location /proxied/ {{ proxy_pass http://127.0.0.1:{back}; }}
        location /retried/ {{ proxy_pass http://retried; }}
        location /redirected/ {{ proxy_pass http://127.0.0.1:{dead}; error_page 502 = @again; }}
        location @again {{ proxy_pass http://retried; }}
        location /slow/ {{ proxy_pass http://127.0.0.1:{silent}; }}
    }}"""


def _names_in(text):
    return re.findall(r"\$\{?(\w+)", text)


def _random_format(rng):
    """Returns a directive, and whether its lines can have several readings."""
    escape = rng.choice(("", "", "", "escape=default ", "escape=json ", "escape=none "))
    is_quoted = rng.random() < 0.25
    pieces = [f"${name}" for name in rng.sample(_VARIABLES, rng.randint(1, 9))]
    if not is_quoted and rng.random() < 0.5:
        pieces.insert(rng.randint(0, len(pieces)), rng.choice(_PHRASES))
    text = composed(rng, pieces, is_quoted=is_quoted)
    if not is_quoted and rng.random() < 0.2:
        text = f"{_COMBINED} {text}"
    cut = text.find(" ", rng.randrange(len(text))) + 1
    between = rng.choice(("\n    ", " # it's the $rest\n    "))
    strings = between.join(f"'{part}'" for part in (text[:cut], text[cut:]) if part)
    return text, escape + strings.replace("\t", r"\t"), not is_quoted or "none" in escape


def _values(line):
    texts = (
        re.sub(rb"\\x(..)", lambda hit: bytes.fromhex(hit[1].decode()), each)
        for each in line.split(b'"')
    )
    return {
        name: b"" if text == b"-" else text for name, text in zip(_VARIABLES, texts, strict=True)
    }


def _truth(text, values):
    names = _names_in(text)
    truth = {name: values[name] for name in names}
    if "$uri$is_args$args" in text:
        # The path is decoded, so a question mark in it cannot be told from the start of the query.
        truth = {name: truth[name] for name in truth if name not in ("uri", "is_args", "args")}
        if not {"request", "request_uri"} & set(names) and values["uri"]:
            truth["path"] = values["uri"] + values["is_args"] + values["args"]
    if "request" in names:
        truth |= request_fields(values["request"])
    for field, choices in _COMMON.items():
        name = next((each for each in choices.split() if each in names), None)
        if name and (values[name] or "request" not in names):
            truth[field] = values[name]
    if {"uri", "args"} <= set(truth) and not {"request", "request_uri"} & set(names):
        query = b"?" + values["args"] if values["args"] else b""
        truth |= {"path": values["uri"] + query} if values["uri"] else {}
    if values["server_protocol"] and "server_protocol" in names:
        truth["protocol"] = values["server_protocol"]
    if {"time_local", "time_iso8601"} & set(names):
        truth[INSTANT] = microseconds(datetime.fromisoformat(values["time_iso8601"].decode()))
    elif "msec" in names:
        truth[INSTANT] = int(Decimal(values["msec"].decode()) * 10**6)
    return truth


def _combined_truth(values):
    """Returns the fields of the `access` format, in which a dash is a value."""
    truth = {
        field: values[name] or b"-"
        for field, name in (
            ("ip", "remote_addr"),
            ("user", "remote_user"),
            ("status", "status"),
            ("request", "request"),
            ("bytes", "body_bytes_sent"),
            ("referer", "http_referer"),
            ("agent", "http_user_agent"),
        )
    }
    truth = {field: value for field, value in truth.items() if value != b"-"}
    moment = datetime.fromisoformat(values["time_iso8601"].decode())
    return truth | request_fields(values["request"]) | {INSTANT: microseconds(moment)}


def written_logs(rng, formats, requests):
    """Runs nginx, and yields its combined log and those in random formats."""
    chosen = [_random_format(rng) for _ in range(formats)]
    directives = [f"log_format f{n} {strings};" for n, (_, strings, _) in enumerate(chosen)]
    # By default nginx writes a quote within a value as \x22, so quotes can separate the truth.
    truth_format = '"'.join(f"${name}" for name in _VARIABLES)
    logs = [
        f"access_log {name}.log {name};"
        for name in ("truth", "combined", *(f"f{n}" for n in range(formats)))
    ]
    with failing_upstreams() as (dead, silent):
        port, back = free_ports(2)
        listen = " ".join(
            f"listen {f'[{each}]' if ':' in each else each}:{port};"
            for each in reversed(loopbacks())
        )
        site = _SITE.format(listen=listen, back=back, dead=dead, silent=silent)
        http = "\n".join([f"log_format truth '{truth_format}';", *directives, *logs, site])
        with nginx(".", http, port, TZ=rng.choice(ZONES)):
            for _ in range(requests):
                send(random_request(rng, _FOLDERS), port)
    values = list(map(_values, lines_of("truth.log")))
    yield WrittenLog(lines_of("combined.log"), list(map(_combined_truth, values)))
    for number, (text, strings, is_ambiguous) in enumerate(chosen):
        is_plain = not strings.startswith("escape") and text.strip() == text
        pasted = rng.choice((directives[number], strings, text if is_plain else strings))
        truths = [_truth(text, each) for each in values]
        options = ReadOptions(log_format=pasted)
        yield WrittenLog(lines_of(f"f{number}.log"), truths, options, is_ambiguous=is_ambiguous)
