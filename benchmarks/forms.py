"""How each workload writes a request."""

from typing import NamedTuple

from benchmarks.cliffs import CLIFFS


class Form(NamedTuple):
    line: str
    timestamp: str = "%Y-%m-%dT%H:%M:%SZ"
    records: int = 4_000_000
    head: str = ""
    tail: str = ""
    encoding: str = "utf-8"


_CLF = "%d/%b/%Y:%H:%M:%S +0000"
_ACCESS = '{ip} - - [{time}] "{method} {path} HTTP/1.1" {status} {bytes} "{referer}" "{agent}"'
_JSON = (
    '{{"ip":"{ip}","time":"{time}","method":"{method}","path":"{path}","status":{status},'
    '"bytes":{bytes},"ms":{ms},"agent":"{agent}"}}'
)
FORMS = {
    "access.log": Form(_ACCESS, _CLF),
    "events.jsonl": Form(_JSON),
    "events.csv": Form(
        '{time},{ip},{method},"{path}",{status},{bytes},{ms},"{agent}"',
        "%Y-%m-%d %H:%M:%S",
        head="time,ip,method,path,status,bytes,ms,agent",
    ),
    "events.logfmt": Form(
        'time={time} level={level} ip={ip} method={method} path="{path}" status={status} '
        'bytes={bytes} ms={ms} msg="{method} took {ms} ms for {name}"'
    ),
    "routes.csv": Form(
        "{time},{ip},{route},{status},{bytes},{ms}",
        "%Y-%m-%d %H:%M:%S",
        head="time,ip,path,status,bytes,ms",
    ),
    "routes.jsonl": Form(_JSON.replace("{path}", "{route}")),
    "typed.csv": Form(
        "{time},{time},{level},{ip},10.0.0.1,{method},{path},{status},{bytes},{ms},{ms}ms,"
        '{ms}KiB,<u{bytes}@mail.s{status}.example>,"{{""env"":""{method}"",""n"":{bytes}}}"',
        head="time,end,level,ip,peer,method,path,status,bytes,ms,took,size,sender,tags",
    ),
    "users.log": Form("{time} {method}·{status} user={name} took {ms} ms for {ip} at {path}"),
}

# How a stamp is written, and whether it needs that as its --time-format.
TIMESTAMPS = [
    ("%Y-%m-%dT%H:%M:%SZ", False),
    ("%Y-%m-%d %H:%M:%S.123 PDT", False),
    ("%Y/%m/%d %H:%M:%S", False),
    ("%Y%m%dT%H%M%S", False),
    ("%d.%m.%Y %H:%M:%S", False),
    ("[%d/%b/%Y:%H:%M:%S +0100]", False),
    ("%a, %d %b %Y %H:%M:%S GMT", False),
    ("%b %e %H:%M:%S", False),
    ("%a %b %e %H:%M:%S CEST %Y", False),
    ("%B %d, %Y %I:%M:%S %p", False),
    ("%Y %b %d %H:%M:%S", False),
    ("%Y-%m-%d %H:%M", False),
    ("%s", False),
    ("%m/%d/%Y %I:%M:%S %p", True),
    ("%y%m%d %H%M%S", True),
    ("%Y-%j %H:%M", True),
    ("%c", True),
]


_MICROS = "%Y-%m-%dT%H:%M:%S.123456Z"
_REQUEST = '"{method} {path} HTTP/1.1"'
_AWS = (
    "{ip}:4711 10.0.0.1:80 0.001 {ms} 0.000 {status} {status} 34 {bytes} "
    '"{method} https://shop.example:443{path} HTTP/1.1" "{agent}"'
)
_MESSAGE = "{method} {path} took {ms} ms for {ip}"
# Each format's field with the client's address, or else with its message.
LOGS = {
    "alb": (
        "ip",
        Form(
            f'h2 {{time}} app/shop/50dc {_AWS} ECDHE TLSv1.3 arn:aws:tg "Root=1-{{bytes}}" '
            f'"shop.example" "-" 1 {{time}} "forward" "-" "-"',
            _MICROS,
            2_000_000,
        ),
    ),
    "elb": ("ip", Form(f"{{time}} shop {_AWS} ECDHE TLSv1.2", _MICROS, 3_000_000)),
    "s3": (
        "ip",
        Form(
            f"79a5 shop [{{time}}] {{ip}} - 3E{{bytes}} REST.GET.OBJECT k {_REQUEST} {{status}} "
            f'- {{bytes}} {{bytes}} 7 6 "{{referer}}" "{{agent}}" - s9lz= SigV4 ECDHE - '
            f"shop.s3.example TLSv1.3",
            _CLF,
            2_500_000,
        ),
    ),
    "haproxy": (
        "ip",
        Form(
            f"Mar 10 06:08:44 lb haproxy[14]: {{ip}}:4711 [{{time}}] www app/web1 0/0/1/9/10 "
            f"{{status}} {{bytes}} - - ---- 1/1/1/1/0 0/0 {_REQUEST}",
            "%d/%b/%Y:%H:%M:%S.123",
        ),
    ),
    "ingress-nginx": (
        "duration",
        Form(
            _ACCESS + " 31 {ms} [shop-80] [] 10.0.0.1:80 {bytes} {ms} {status} 9b1d",
            _CLF,
            3_000_000,
        ),
    ),
    "syslog": (
        "message",
        Form(f"{{time}} web1 shop[812]: {_MESSAGE}", "%b %e %H:%M:%S", 7_000_000),
    ),
    "cri": ("message", Form(f"{{time}} stdout F {_MESSAGE}", _MICROS, 7_000_000)),
    "docker": (
        "message",
        Form(
            '{{"log":"' + _MESSAGE + '\\n","stream":"stdout","time":"{time}"}}', _MICROS, 5_000_000
        ),
    ),
    "w3c": (
        "ip",
        Form(
            "{time} {method} {path} {ip} {referer} {status} {bytes} {ms}",
            "%Y-%m-%d %H:%M:%S",
            7_000_000,
            "#Fields: date time cs-method cs-uri-stem c-ip cs(Referer) sc-status sc-bytes "
            "time-taken",
        ),
    ),
    "zeek": (
        "ip",
        Form(
            "{time}\t{ip}\t{method}\t{path}\t{referer}\t{agent}\t{bytes}\t{status}",
            "%s.123456",
            head="#fields\tts\tid.orig_h\tmethod\turi\treferrer\tuser_agent\tresponse_body_len\tstatus_code",
        ),
    ),
}
FORMS |= {f"{name}.log": form for name, (_, form) in LOGS.items()}
FORMS["many.jsonl"] = Form(_JSON, records=5_500_000)
FORMS["many.json"] = Form(_JSON + ",", records=5_500_000, head="[", tail='{"ip":"::1"}]')
for at, cliff in enumerate(CLIFFS):
    plain = Form(cliff.plain, "%Y-%m-%dT%H:%M:%S", 2_000_000, cliff.head)
    FORMS[f"plain-{at}.{cliff.suffix}"] = plain
    FORMS[f"unusual-{at}.{cliff.suffix}"] = plain._replace(
        line=cliff.unusual, encoding=cliff.encoding
    )
