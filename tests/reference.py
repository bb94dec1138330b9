"""Makes docs/commands.md from the help, and the table of formats: `python -m tests.reference`."""

import re

import click

from streamcli.cli.main import ALIASES, COMMANDS, streamcli
from streamcli.formats.access import FIELDS
from streamcli.formats.definitions import definition_of
from streamcli.formats.log import Log
from streamcli.formats.registry import FORMATS
from tests.running import ROOT

PAGE = ROOT / "docs" / "commands.md"
_INTRODUCTION = """# Commands

This page is generated from the `--help` texts by `python -m tests.reference`. [Input](input.md) and
[output](output.md) have pages of their own.
"""


def _sections(name):
    """The help, cut before each heading."""
    parent = click.Context(streamcli, info_name="streamcli", terminal_width=96)
    command = streamcli.get_command(parent, name)
    text = command.get_help(click.Context(command, parent, name))
    return re.split(r"\n\n(?=[A-Z][a-z ]+:\n)", text)


def _block(title, sections):
    return f"\n## {title}\n\n```text\n" + "\n\n".join(sections) + "\n```\n"


def _options(section):
    """Returns the entries of a section, without the spacing that depends on their neighbours."""
    return [" ".join(entry.split()) for entry in re.split(r"\n(?=  -)", section)[1:]]


def _without_own_field(section, shared):
    """Returns a section's -f if a command words it anew, and the section with the usual -f."""
    entries = re.split(r"\n(?=  -)", section)
    own = [each for each in entries if each.startswith("  -f, --field")]
    if not own or any(own[0] in candidate for candidate in shared):
        return "", section
    usual = next(re.split(r"\n(?=  -)", each)[1] for each in shared if each.startswith("Input:"))
    return f"{entries[0]}\n{own[0]}", section.replace(own[0], usual)


def _reference_to(section, shared):
    """Names the shared section that holds all options of this one, and those that this lacks."""
    title = section.partition(":")[0]
    for candidate in shared:
        own, common = _options(section), _options(candidate)
        if candidate.startswith(f"{title}:") and set(own) <= set(common):
            lacking = [re.search(r"--[\w-]+", each)[0] for each in common if each not in own]
            if len(lacking) < len(own):
                but = f" (without `{'`, `'.join(lacking)}`)" if lacking else ""
                return title.lower() + but
    return None


def reference():
    shared = _sections("top")[2:]
    page = _INTRODUCTION
    for name in COMMANDS:
        title = ", ".join([name, *(alias for alias in ALIASES if ALIASES[alias] == name)])
        parts = [part for each in _sections(name) for part in _without_own_field(each, shared)]
        references = {section: _reference_to(section, shared) for section in parts if section}
        page += _block(title, [section for section in references if not references[section]])
        if names := list(filter(None, references.values())):
            page += (
                f"\nIt also takes the [shared options](#shared-options) for {'; '.join(names)}.\n"
            )
    return page + _block("Shared options", shared)


_OTHERS = {
    "text": (
        "Words, as awk splits them, or with `-d` as `cut` does",
        "By number, or as `--header` names them",
    ),
    "csv": (
        "RFC 4180. The separator is detected (`,` `;` tab `\\|`) or given by `-d`",
        "As the header names them",
    ),
    "tsv": ("Tabs. Quotes are text, unless they enclose a whole cell", "As the header names them"),
    "jsonl": ("A JSON value on each line", "Dotted paths, also through names that hold dots"),
    "json": ("An array, or pretty-printed or concatenated documents", "As `jsonl`"),
    "logfmt": ('`key=value` and `key="a value"`', "The keys"),
    "access": (
        "The common and combined formats of web servers",
        f"`{FIELDS} host forwarded`, and any trailing `key=value`",
    ),
    "w3c": (
        "IIS and CloudFront. `#Fields` may change within a file",
        "As declared, and the common ones",
    ),
    "app": (
        "An application's own log, with a timestamp, a level and stack traces",
        "`time level logger thread message exception`",
    ),
    "zeek": ("Zeek's tab-separated logs", "As declared; for `http.log` the common ones too"),
    "pcap": (
        "[Packet captures](packets.md), in pcap or pcapng",
        "`time bytes src dst proto sport dport flags ttl vlan flow`",
    ),
    **dict.fromkeys(
        ("parquet", "arrow"), ("With the `parquet` extra", "Columns, and paths within them")
    ),
}
INPUT_PAGE = ROOT / "docs" / "input.md"


def with_format_table(page):
    rows = ["| Format | Covers | Fields |", "|---|---|---|"]
    for name in FORMATS[1:]:
        if name in _OTHERS:
            about, fields = _OTHERS[name]
        else:
            log = Log("", definition_of(name))
            about, fields = log.definition.about, f"`{' '.join(log.columns)}`"
        rows.append(f"| `{name}` | {about} | {fields} |")
    return re.sub(r"(?m)^\| Format \|.*\n(?:\|.*\n)*", lambda _: "\n".join(rows) + "\n", page)


if __name__ == "__main__":
    PAGE.write_text(reference())
    INPUT_PAGE.write_text(with_format_table(INPUT_PAGE.read_text()))
