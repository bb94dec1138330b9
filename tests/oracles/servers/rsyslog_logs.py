"""Logs that rsyslog writes in its built-in templates, and in others made of its properties."""

import json
import re
import socket
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path

from streamcli.sources.read_options import ReadOptions
from tests.oracles.servers.comparing import INSTANT, WrittenLog, lines_of, microseconds
from tests.oracles.servers.traffic import awkward_text
from tests.running import wait_until
from tests.servers import free_port, rsyslog

_PROPERTIES = (
    "hostname",
    "syslogtag",
    "app-name",
    "procid",
    "msgid",
    "msg",
    "pri",
    "syslogseverity-text",
    "syslogfacility-text",
)
# Each built-in template, and what it writes besides the host, the tag and the message.
_BUILT_IN = {
    "RSYSLOG_TraditionalFileFormat": (),
    "RSYSLOG_SysklogdFileFormat": (),
    "RSYSLOG_FileFormat": ("zone",),
    "RSYSLOG_SyslogProtocol23Format": ("zone", "priority", "msgid", "app-name"),
}
_HOSTS = ("web1", "info.example.com", "error", "10.0.0.1", "2001:db8::7", "db_2", "WARN-1")
_PROGRAMS = (
    "sshd",
    "postfix/smtpd",
    "systemd-logind",
    "CRON",
    "app.py",
    "kernel",
    "(sd-pam)",
    "3proxy",
)
_MESSAGES = (
    "Failed password for root from 2001:db8::7 port 22",
    '{"user":"ann","note":"a: b"}',
    "level=info took=5",
    "[12.5] eth0: link up",
    "error: it failed",
    "https://shop.example/a is down",
    "",
)
_DATA = ("-", "-", '[origin ip="10.0.0.1"]', r'[a@1 x="q\"\] y"][b@1 z="é"]')


def _random_message(rng):
    """Returns a message in the form of RFC 5424 or RFC 3164, and its time if that has a zone."""
    zone = timezone(timedelta(minutes=rng.choice((0, 540, -210))))
    moment = (datetime.now(UTC) - timedelta(days=2, seconds=rng.uniform(0, 2e7))).astimezone(zone)
    priority, host, program = rng.randrange(192), rng.choice(_HOSTS), rng.choice(_PROGRAMS)
    pid, text = rng.choice(("", "7", "81234")), rng.choice((*_MESSAGES, *[awkward_text(rng)] * 5))
    if ":" in host or rng.random() < 0.5:
        header = f"1 {moment.isoformat()} {host} {program} {pid or '-'} {rng.choice(('-', 'ID47'))}"
        return f"<{priority}>{header} {rng.choice(_DATA)} {text}\n", moment
    tag = f"{program}[{pid}]" if pid else program
    return f"<{priority}>{moment:%b %e %T} {host} {tag}: {text}\n", None


def _random_template(rng):
    """Returns a template, and what it writes besides the host, the tag and the message."""
    priority = rng.choice(("", "<%pri%>"))
    date = rng.choice(("rfc3339", "rfc3164", "rfc3164-buggyday"))
    tag = rng.choice(("%syslogtag%", "%app-name%[%procid%]:"))
    text = f"{priority}%timereported:::date-{date}% %hostname% {tag}%msg:::sp-if-no-1st-sp%%msg%\\n"
    extras = {"zone": date == "rfc3339", "priority": priority, "app-name": "app-name" in tag}
    return text, [name for name in extras if extras[name]]


def _truth(values, moment, extras):
    values = {name: b"" if text == "-" else text.encode() for name, text in values.items()}
    tag = values["syslogtag"]
    truth = {"host": values["hostname"]}
    # A message in the form of RFC 5424 has no colon in its tag. Without a pid either, the tag is
    # written as just another word of the message.
    if "app-name" in extras or tag.endswith((b":", b"]")):
        truth |= {"program": re.match(rb"[^[:]*", tag)[0], "pid": values["procid"]}
        truth["message"] = re.sub(rb"\A ?(?:-\Z)?", b"", values["msg"])
    if "app-name" in extras:
        truth["program"] = values["app-name"]
    if "msgid" in extras:
        truth |= {"msgid": values["msgid"], "message": values["msg"]}
    if "priority" in extras:
        truth |= {"priority": values["pri"], "severity": values["syslogseverity-text"]}
    if moment and "zone" in extras:
        truth[INSTANT] = microseconds(moment)
    elif moment:
        truth[INSTANT] = microseconds(moment.replace(tzinfo=UTC, microsecond=0))
    return truth


def written_logs(rng, formats, requests):
    """Runs rsyslog, and yields a log for each template."""
    port, messages = free_port(), [_random_message(rng) for _ in range(requests)]
    members = " ".join(
        f'property(outname="{name}" name="{name}" format="jsonf")' for name in _PROPERTIES
    )
    rules = [f'template(name="truth" type="list" option.jsonf="on") {{ {members} }}']
    templates = dict(_BUILT_IN)
    for number in range(formats // 2):
        text, templates[f"t{number}"] = _random_template(rng)
        rules.append(f'template(name="t{number}" type="string" string="{text}")')
    rules += [
        f'action(type="omfile" file="{Path.cwd()}/{name}.log" template="{name}")'
        for name in (*templates, "truth")
    ]
    text = "\n".join(
        [
            *rules[: formats // 2 + 1],
            'if $inputname == "imtcp" then {',
            *rules[formats // 2 + 1 :],
            "}",
        ]
    )
    with rsyslog(".", text, port, TZ="UTC"):
        with socket.create_connection(("127.0.0.1", port)) as connection:
            connection.sendall("".join(message for message, _ in messages).encode())
        wait_until(lambda: Path("truth.log").exists() and len(lines_of("truth.log")) == requests)
    values = list(map(json.loads, lines_of("truth.log")))
    for name, extras in templates.items():
        truths = [
            _truth(each, moment, extras) for each, (_, moment) in zip(values, messages, strict=True)
        ]
        # Without a tag, or with a level for its host, a first line could be from any program's log.
        is_clear = "program" in truths[0] and truths[0]["host"] != b"error"
        options = ReadOptions(format="auto" if is_clear else "syslog")
        yield WrittenLog(lines_of(f"{name}.log"), truths, options)
