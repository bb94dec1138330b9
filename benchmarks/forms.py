"""How each workload writes a request."""

from typing import NamedTuple


class Form(NamedTuple):
    line: str
    stamp: str = "%Y-%m-%dT%H:%M:%SZ"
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
    "users.log": Form("{time} {method}·{status} user={name} took {ms} ms for {ip} at {path}"),
}

# How a stamp is written, and whether it needs that as its --time-format.
STAMPS = [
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
