"""Input that takes a rare way through the code, each beside its plain twin."""

from typing import NamedTuple


class Cliff(NamedTuple):
    name: str
    options: str
    plain: str  # a line, as in forms.py
    unusual: str
    suffix: str = "log"
    head: str = ""
    encoding: str = "utf-8"
    plain_options: str = ""  # where the options differ, too


def _json(name: str, options: str, plain: str, unusual: str) -> Cliff:
    line = '{{"time":"{time}","path":"{path}",MEMBER,"agent":"{agent}"}}'
    return Cliff(name, options, *(line.replace("MEMBER", m) for m in (plain, unusual)), "jsonl")


def _csv(name: str, options: str, plain: str, unusual: str) -> Cliff:
    lines = ("{time},{ip}," + cell + ",{path}" for cell in (plain, unusual))
    return Cliff(name, options, *lines, "csv", "time,ip,k,path")


_TEXT = "{time} {ip} user=Anna{bytes} {path}"
_WIDE = "{time} {ip} user=É{name} {path}"
_ROW = "{time},{ip},{bytes},{path}"
_ACCESS = '{ip} - - [10/Mar/2025:06:08:44 +0000] "GET {path} HTTP/1.1" 200 {bytes} "-" "AGENT"'
_KEY, _SUM, _HOURS = "distinct -f k", "stats -f k", "count --time 1 --per 1h"
CLIFFS = [
    _json("JSON, an array", _KEY, '"k":"{ip}"', '"k":["{ip}", "{method}"]'),
    _json("JSON, an object", _KEY, '"k":"{ip}"', '"k":{{"a": "{ip}", "b": {ms}}}'),
    _json("JSON, escapes in the value", _KEY, '"k":"{ip}"', r'"k":"\u00e9\"{ip}\"\n"'),
    _json("JSON, escapes in a name", _KEY, '"e":1,"k":"{ip}"', r'"\u00e9":1,"k":"{ip}"'),
    _csv("CSV, doubled quotes", _KEY, '"a {ip} b"', '"a ""{ip}"" b"'),
    _csv("CSV, line breaks in cells", _KEY, '"a {ip}"', '"a\n{ip}"'),
    _csv("Grouped digits", _SUM, "{status}000.5", '"{status},000.5"'),
    _csv("Exponents", _SUM, "{ms}", "{ms}e-07"),
    _csv("Numbers of 17 digits", _SUM, "{ms}", "{ms}00000000000004"),
    _csv("Whole numbers of 19 digits", _SUM, "{bytes}", "1741564800123456{status}"),
    Cliff("UTF-16", _KEY, _ROW, _ROW, "csv", "time,ip,k,path", "utf-16"),
    Cliff("Windows line ends", "distinct -f -1", _TEXT, _TEXT + "\r"),
    Cliff("Not ASCII, under `-i`", "distinct -f 3 -i", _TEXT, _WIDE),
    Cliff("Not ASCII, under `-e`", r"distinct -e 'user=(\w+)'", _TEXT, _WIDE),
    Cliff("Not ASCII, under `(?i)`", r"count --match '(?i)USER=\w+7 '", _TEXT, _WIDE),
    Cliff(
        "Access log, escaped quotes",
        "distinct -f agent",
        _ACCESS.replace("AGENT", "{agent}"),
        _ACCESS.replace("AGENT", r"\"{agent}\" \xc3\xa9"),
    ),
    Cliff(
        "logfmt, escapes",
        "distinct -f msg",
        'at={time} ip={ip} msg="got {path}"',
        r'at={time} ip={ip} msg="got \"{path}\"\n"',
    ),
    Cliff("`--timezone`", f"{_HOURS} --timezone Europe/Berlin", _TEXT, _TEXT, plain_options=_HOURS),
    Cliff(
        "A back reference",
        r"count --match 'Anna(\d)\1'",
        _TEXT,
        _TEXT,
        plain_options=r"count --match 'Anna(\d)\d'",
    ),
]
