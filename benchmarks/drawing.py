"""Draws random command lines: a command, an input, and up to three options that suit both."""

import re
import shlex
from random import Random
from typing import NamedTuple

from benchmarks.app_log import APP_LOG
from benchmarks.forms import FORMS
from benchmarks.packets import PACKETS


class Input(NamedTuple):
    """A generated file, with its fields by what they hold. Spaces separate the names."""

    name: str
    records: int  # at scale 1
    address: str = ""
    few: str = ""  # fields with a handful of values
    text: str = ""
    url: str = ""
    number: str = ""
    time: str = ""
    other: str = ""  # keys that only this input has


def _requests(name: str, number: str = "bytes", text: str = "agent", other: str = "") -> Input:
    records = FORMS.get(name, FORMS["access.log"]).records
    return Input(name, records, "ip", "status method", text, "path", number, "time", other)


def _messages(name: str, few: str) -> Input:
    return Input(name, FORMS[name].records, few=few, text="message", time="time")


INPUTS = (
    Input("ips.txt", 20_000_000, address="1"),
    Input("users.log", 4_000_000, "8", "2", "user 3", "-1", "5", "1"),
    _requests("access.log", other="referer:host referer:domain request"),
    _requests("access.log.gz"),
    _requests("events.csv", "bytes ms"),
    _requests("events.jsonl", "bytes ms"),
    _requests("events.logfmt", "bytes ms", "msg", "level:severity"),
    _requests("events.parquet", "bytes ms"),
    _requests("many.json", "bytes ms"),
    _requests("typed.csv", "took:seconds size:size", "sender", "sender:domain tags:json=env"),
    _requests("alb.log", "bytes duration", other="host"),
    _requests("haproxy.log", "bytes duration", "http_request"),
    _requests("w3c.log", "bytes duration", "referer"),
    _requests("zeek.log")._replace(time="ts"),
    _messages("syslog.log", "program host"),
    _messages("docker.log", "stream"),
    Input(APP_LOG, 4_000_000, "", "level logger thread", "message", "", "", "time", "exception"),
    Input("packets.pcap", PACKETS, "src", "proto sport flags", "flow", "", "bytes", "time"),
)

# In the tables below, <role> stands for a field of the input that has that role, and <key> for
# one of these.
_KEYS = (
    *("<address>", "<few>", "<text>", "<url>", "<other>") * 3,
    *("<number>", "<time>", "<address>,<few>", "<address>,<url>", "<few>,<text>", "_file"),
    *("<address>:net", "<url>:route", "<url>:path=1", "<url>:param=q", "<url>:template"),
    *("<text>:template", "<text>:lower", "<text>:length", "<text>:first", "<text>:trim"),
    *("<time>:hour", "<time>:weekday", ":template"),
)
_FILTERS = (
    "--where '<number> > 100'",
    "--where '<few> != GET'",
    "--where '<few> not in (POST, HEAD, 404)'",
    "--where '<address> in (10.0.0.0/9, 10.200.0.0/16)'",
    "--where '<address> >= 10.100.0.0'",
    "--where '<text> ~ \"[a-z]+.[0-9]\"'",
    "--where '<url> !~ \"^/api\" or <number> < 50'",
    "--where 'has <other>'",
    "--where '<time> >= 2025-03-10T00:00:30'",
    "--where '<time>:hour < 12'",
    "--let 'kb=<number> / 1000' --where 'kb > 0.01'",
    "--let 'big=<number> >= 500' --where 'big = 0'",
    "--match 10",
    "--match '(?i)get|tcp|info|10\\.1'",
    "--exclude '\\b50[03]\\b'",
    "--since 2025-03-10T00:00:30 --time <time>",
)
_READING = (*_FILTERS, "--null -", "--strict", "-j 1", "--timezone Europe/Berlin")
_KEYED = ("-i", "-e '(\\d+)'", "-e '[a-z]+\\W\\w+'")
_PERIODS = ("--per 1h --time <time>", "--per 1m --time <time>")
_GROUPS = ("--by <few>", "--by <few>", "--by <key>", "--by <key> --top-groups 5", *_PERIODS)
_WINDOWS = ("--window 100000", "--window 1h --time <time>")
_REPORTS = ("--json", "--table", "--prometheus", "--html", "--every 100000")
_SAVING = ("--save <scratch>/a.sketch", "--update <scratch>/b.sketch --resume")
_WEIGHT = ("-w <number>",) * 2
_ANSWERING = (*_READING, *_REPORTS, *_SAVING)
_GROUPED = (*_ANSWERING, *_GROUPS * 2, *_WINDOWS * 2)

JOB = """[questions]
records = "count"
lines = "distinct"
words = "top -f :template"
"""
# The forms of each command, and the options that may be added to them.
COMMANDS = {
    "profile": (("", "", "-f <key>"), _ANSWERING),
    "top": (
        (
            *("-f <key>",) * 6,
            "",
            "-f <key> --threshold 0.001",
            "-f <key> --verify",
            "-f <key> --error 0.00001",
            "-f <key> --algorithm sticky",
            "-f <key> --algorithm majority",
            "-f <key> --distinct <key>",
            "-f <address> --tree",
            "-f <url> --tree",
        ),
        (*_GROUPED, *_KEYED, *_WEIGHT),
    ),
    "distinct": (
        (
            *("-f <key>",) * 4,
            "",
            "-f <key> --min-count 2",
            *(f"-f <key> --algorithm {name}" for name in ("pcsa", "kmv", "fm", "exact")),
        ),
        (*_GROUPED, *_KEYED),
    ),
    "count": (("", "-f <key>"), _GROUPED),
    "stats": (
        (
            *("-f <number>",) * 3,
            "-f <time>",
            "-f <number> --error 0.001",
            "--each <key>",
            "--each <key> -f <number>",
            "--each <key> -f <time>",
        ),
        _GROUPED,
    ),
    "diff": (
        ("-f <key> <input>", "-f <key> --share <input>", *(f"-f <key> {w}" for w in _WINDOWS)),
        (*_READING, *_REPORTS[:2], *_KEYED, *_WEIGHT),
    ),
    "explain": (
        ("'<number> > 1000'", "'<few> in (500, POST, ERROR)'", "'<text> ~ 77'"),
        (*_READING, *_REPORTS[:2], *_SAVING),
    ),
    "run": (("<scratch>/job.toml",), _ANSWERING),
    "filter": (
        (
            *(f"-f <key> --set <scratch>/keys {more}" for more in ("", "-v", "--fp-rate 0.01")),
            *_FILTERS[::3],
        ),
        (*_READING, *_KEYED),
    ),
    "sample": (
        ("", "-n 10000", "-n 100 -w <number>", "--rate 0.01", "--rate 0.1 -f <key>"),
        _GROUPED,
    ),
    "dedupe": (
        ("", "-f <key>", "-f <key>", "-f <key> --fp-rate 0.001"),
        (*_READING, *_KEYED, *_WINDOWS * 3),
    ),
    "bloom-build": (
        tuple(
            f"-f <key> {_SAVING[0]} {more}"
            for more in ("", "--capacity 1000000", "--counting", "--algorithm ribbon")
        ),
        (*_READING, *_KEYED),
    ),
    "cms-build": ((f"-f <key> {_SAVING[0]}",), (*_READING, *_GROUPS, *_WINDOWS, *_KEYED, *_WEIGHT)),
    "cms-query": (("-f <key> --key GET",), (*_GROUPED, *_KEYED, *_WEIGHT)),
    "moments": (("-f <key>",), (*_GROUPED, *_KEYED, *_WEIGHT)),
}
# The everyday commands have the most forms, and are drawn more often.
_SHARES = {"top": 5, "distinct": 3, "stats": 3, "count": 2, "sample": 2}


class Combination(NamedTuple):
    command: str
    options: str
    input: Input

    def line(self, scratch: str) -> str:
        """Returns the arguments of streamcli. `scratch` is a folder for the files they name."""
        line = " ".join(filter(None, [self.command, self.options, "<input>"]))
        return line.replace("<input>", self.input.name).replace("<scratch>", shlex.quote(scratch))


def draw(rng: Random) -> Combination:
    """Returns a combination whose fields exist. streamcli may still refuse its options."""
    (command,) = rng.choices(list(COMMANDS), [_SHARES.get(name, 1) for name in COMMANDS])
    forms, options = COMMANDS[command]
    source, wanted = rng.choice(INPUTS), rng.randint(0, 3)
    chosen = [_filled(forms, source, rng)]
    for _ in range(wanted):
        option = _filled(options, source, rng)
        given = " ".join(chosen).split()
        if option.split()[0] not in given:
            # A second --time would add a part to the timestamp.
            chosen.append(option.partition(" --time ")[0] if "--time" in given else option)
    return Combination(command, " ".join(" ".join(chosen).split()), source)


def _filled(choices: tuple[str, ...], source: Input, rng: Random) -> str:
    """Returns one of the choices for whose roles the input has fields, with those put in."""
    roles = re.compile(r"<(address|few|text|url|number|time|other)>")
    for _ in range(1000):
        text = re.sub("<key>", lambda _: rng.choice(_KEYS), rng.choice(choices))
        if all(getattr(source, role) for role in roles.findall(text)):
            return roles.sub(lambda role: rng.choice(getattr(source, role[1]).split()), text)
    return ""
