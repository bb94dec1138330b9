"""The names of the built-in formats, and the files that define them."""

import os
import re
from functools import cache

# The files in logs/, in the order in which detection tries them on a line.
LOGS = (
    *("alb", "elb", "s3", "haproxy", "ingress-nginx", "cri", "syslog", "docker"),
    *("squid", "envoy", "audit", "nginx-error", "mysql-slow"),
)
FORMATS = (
    *("auto", "text", "csv", "tsv", "jsonl", "json", "logfmt", "access", "w3c", "zeek"),
    *LOGS,
    "app",
    *("parquet", "arrow", "pcap"),
)


def path_of(name: str) -> str:
    """Returns the path of the file that defines one of `LOGS`."""
    return os.path.join(os.path.dirname(__file__), "logs", f"{name}.toml")


@cache
def hint_of(name: str) -> tuple[re.Pattern[bytes], bool]:
    """Returns the hint of one of `LOGS`, and whether that format has a `lead_in`.

    Detection needs only these of most formats, and to parse all of the files would slow its start.
    """
    with open(path_of(name), "rb") as file:
        data = file.read()
    rest = data.partition(b"\nhint = ")[2]
    quotes = b"'''" if rest.startswith(b"'''") else b"'"
    return re.compile(rest.split(quotes)[1]), b"\nlead_in = " in data
