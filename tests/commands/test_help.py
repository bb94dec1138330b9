"""Help, hints for slips, and completion."""

import re

import click
import pytest

from streamcli.cli.main import ALIASES, COMMANDS, streamcli
from tests.running import SAMPLES, report, run, write


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_the_short_help_fits_a_screen(name):
    lines = run(f"{name} -h").out.splitlines()
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 80
    assert f"streamcli {name}" in "".join(lines).partition("Example")[2]


def test_the_main_help_groups_the_commands_by_purpose():
    sections = dict(re.findall(r"^(\S.*):\n((?:  \S+  +[A-Z].*\n)+)", run("-h").out, re.M))
    listed = {title: re.findall(r"^  (\S+)", rows, re.M) for title, rows in sections.items()}
    assert next(iter(listed)) == "Everyday questions"
    assert listed["Everyday questions"][:3] == ["profile", "top", "distinct"]
    assert listed["Pick records"] == ["filter", "sample", "dedupe"]
    assert sorted(name for names in listed.values() for name in names) == sorted(COMMANDS)
    assert all(alias in sections["Everyday questions"] for alias in ALIASES)


@pytest.mark.parametrize("name", [*COMMANDS, *ALIASES])
def test_the_long_help_has_everything(name):
    parent = click.Context(streamcli)
    command = streamcli.get_command(parent, name)
    text = command.get_help(click.Context(command, parent, name))
    assert "Memory:" in text
    for option in command.shown_options():
        assert option.opts[-1] in text
        assert option.help[0].isupper()
        assert option.help.endswith(".")


@pytest.mark.parametrize(
    ("line", "code", "hint"),
    [
        ("top -n 5", 2, "-k"),
        ("sample -k 5", 2, "-n"),
        ("count --group-by status", 2, "--by"),
        ("top ip", 1, "write -f ip"),
        ("count status", 1, "write --by status"),
        ("top -f url", 1, "Did you mean 'path'?"),
        ("top -f ip --where 'code = 200'", 1, "Did you mean 'status'?"),
        ("top -f ip --match 'status>=500'", 0, "--where"),
    ],
)
def test_a_slip_gets_its_hint(line, code, hint):
    assert hint in run(f"{line} @access.log", code=code).err


def test_percentiles_by_name():
    asked = report("stats -q p50,99.9%,p9999,max,p7", "1\n")["quantiles"]
    assert sorted(each["q"] for each in asked) == [0.07, 0.5, 0.999, 0.9999, 1]
    assert "outside 0 to 1" in run("stats -q p101", code=2).err


def offers(*words, at=None, shell="bash"):
    variables = {
        "COMP_WORDS": "\n".join(["streamcli", *words]),
        "COMP_CWORD": str(at or len(words)),
    }
    printed = run("", _STREAMCLI_COMPLETE=f"{shell}_complete", **variables).out.split()
    return printed[1::3] if shell == "zsh" else [each.removeprefix("plain,") for each in printed]


def test_completion_of_commands_and_options():
    assert offers("dis") == ["distinct"]
    assert offers("top", "--thr") == ["--threshold"]
    assert offers("top", "--format", "ha") == ["haproxy"]


def test_completion_of_fields():
    log, events = str(SAMPLES / "access.log"), str(SAMPLES / "events.jsonl")
    assert offers("top", log, "-f", "p") == ["path", "protocol"]
    assert offers("top", "--by", "ip,st", log, at=3) == ["ip,status"]
    assert "user.id" in offers("top", events, "-w", "us")
    assert offers("top", write("odd.csv", "ab,a$(id)\n1,2\n"), "-f", "a") == ["ab"]
    assert offers("top", "missing.log", "-f", "p") == []


def test_completion_of_shapes():
    assert offers("top", "-f", "path", ":", "ro") == ["route"]
    assert "net" in offers("top", "-f", "ip", ":")
    assert offers("top", "-f", "path:ro", shell="zsh") == ["path:route"]
