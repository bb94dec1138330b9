"""The fields that syslog has for sshd, Postfix, the packet filter and the audit system."""

import pytest

from tests.reading.test_logs import value_of
from tests.running import counts, lines, report, run

IP = "203.0.113.9"
PAM = "pam_unix(sshd:auth): authentication failure; logname= uid=0 ruser= rhost="
DELIVERY = (
    "4F2A1C0: to=<ann@mail.example.com>, relay=mx.example.com[10.0.0.1]:25, delay=1.5, "
    "delays=0.1/0/1/0.4, dsn=2.0.0, status=sent (250 OK size=9 id=1x)"
)
PACKET = f"IN=eth0 OUT= SRC={IP} DST=10.0.0.1 LEN=88"


def logged(program, message):
    return f"Mar 10 06:08:44 web1 {program}: {message}"


@pytest.mark.parametrize(
    ("message", "user", "ip"),
    [
        (f"Accepted publickey for ann from {IP} port 5 ssh2: ED25519 SHA256:x", "ann", IP),
        ("Accepted keyboard-interactive/pam for a.b from ::1 port 5 ssh2", "a.b", "::1"),
        (f"Failed password for invalid user my name from {IP} port 5 ssh2", "my name", IP),
        (f"Failed none for invalid user  from {IP} port 5 ssh2", "", IP),
        (f"Failed none for a from 1.1.1.1 port 1 from {IP} port 5", "a from 1.1.1.1 port 1", IP),
        ("Failed password for root from pc.example port 5 ssh2", "root", ""),
        (f"message repeated 2 times: [ Failed password for root from {IP} port 5]", "root", IP),
        (f"Invalid user zoë from {IP} port 5", "zoë", IP),
        (f"Invalid user pi from {IP}", "pi", IP),
        (f"Connection closed by authenticating user root {IP} port 5 [preauth]", "root", IP),
        (f"Disconnected from invalid user pi {IP} port 5 [preauth]", "pi", IP),
        ("Received disconnect from 2001:db8::1: 11: Bye Bye [preauth]", "", "2001:db8::1"),
        (f"error: maximum authentication attempts exceeded for root from {IP} port 5", "root", IP),
        (f"error: PAM: Authentication failure for illegal user pi from {IP}", "pi", IP),
        (f"User root from {IP} not allowed because not listed in AllowUsers", "root", IP),
        (f"{PAM}{IP}  user=root", "root", IP),
        (f"{PAM}{IP}.dsl.example", "", ""),
        ("Server listening on 0.0.0.0 port 22.", "", ""),
    ],
)
def test_sshd(message, user, ip):
    for program in ("sshd[812]", "sshd-session[9]"):
        line = logged(program, message)
        assert (value_of(line, "user"), value_of(line, "ip")) == (user, ip)


@pytest.mark.parametrize(
    ("program", "message", "fields"),
    [
        (
            "postfix/smtp[7]",
            DELIVERY,
            {"to": "ann@mail.example.com", "to:domain": "example.com", "delay": "1.5", "size": ""}
            | {"status": "sent", "reason": "250 OK size=9 id=1x", "queue_id": "4F2A1C0"},
        ),
        (
            "postfix-out/qmgr[7]",
            "3Pt2mN2VXxznjll: from=<>, size=512, nrcpt=1 (queue active)",
            {"from": "<>", "size": "512", "nrcpt": "1", "queue_id": "3Pt2mN2VXxznjll"},
        ),
        (
            "postfix/smtpd[7]",
            'NOQUEUE: reject: RCPT from x[::1]: 554 no; from=<"a b"@c> to=<d@e> helo=<[::1]>',
            {"from": '"a b"@c', "to": "d@e", "helo": "[::1]", "queue_id": ""},
        ),
        ("kernel", f"[1.5] DROP{PACKET} DPT=22", {"IN": "eth0", "src": IP, "DPT": "22"}),
        (
            "kernel",
            f"{PACKET} PROTO=ICMP [SRC=10.0.0.1 PROTO=UDP SPT=9 DPT=53 ] MTU=1400",
            {"PROTO": "ICMP", "DPT": "", "MTU": "1400"},
        ),
        (
            "kernel",
            "audit: type=1100 audit(1741586924.655:81): pid=1 msg='op=PAM:auth res=failed'",
            {"op": "PAM:auth", "res": "failed", "type": "1100"},
        ),
        ("audit[7]", "USER_CMD msg='cmd=6C73202D6C res=ok'", {"cmd": "ls -l", "res": "ok"}),
        ("app[7]", '{"call":"audit(1)","a":" OUT="}', {"call": "audit(1)"}),
        ("app[7]", f"Invalid user pi from {IP} to=<a>,", {"user": "", "to": "<a>,"}),
        ("app[7]", "#033[31mlevel#033[0m=warn #0331", {"message": "level=warn #0331"}),
    ],
)
def test_pairs(program, message, fields):
    assert {field: value_of(logged(program, message), field) for field in fields} == fields


def test_a_link_local_client_of_sshd():
    line = "Mar 10 06:08:44 web1 sshd[8]: Accepted password for bob from fe80::1%eth0 port 5 ssh2\n"
    assert counts("-f user,ip", line) == {"bob\tfe80::1": 1}


def test_programs_side_by_side():
    log = lines(
        [
            logged("postfix/smtp[7]", DELIVERY),
            logged("sshd[8]", f"Failed password for root from {IP} port 5 ssh2"),
            logged("app[9]", "user=ann delay=2"),
        ]
    )
    assert counts("-f user", log) == {"root": 1, "ann": 1}
    assert ["sum", "3.5"] in run("stats -f delay", log).rows
    present = {each["name"]: each["present"] for each in report("profile", log)["fields"]}
    assert [present.get(name) for name in ("user", "ip", "to", "id")] == [2, 1, 1, None]


@pytest.mark.parametrize("part", ["CONTEXT", "DETAIL"])
def test_the_initial_of_a_later_part_is_no_level_in_postgresql(part):
    prefix = "2025-03-10 06:08:44.655 UTC [812] ann@shop"
    assert value_of(f"{prefix} WARNING:  low\n{prefix} {part}:  stock\n", "level") == "WARNING"
