"""Makes docs/commands.md from the help: `python -m tests.reference`."""

import re

import click

from streamcli.cli.main import ALIASES, COMMANDS, streamcli
from tests.running import ROOT

PAGE = ROOT / "docs" / "commands.md"
_INTRODUCTION = """# Commands

Made from `--help` by `python -m tests.reference`. [Input](input.md) and [output](output.md) have
pages of their own.
"""


def _sections(name):
    """The help, cut before each heading."""
    parent = click.Context(streamcli, info_name="streamcli", terminal_width=96)
    command = streamcli.get_command(parent, name)
    text = command.get_help(click.Context(command, parent, name))
    return re.split(r"\n\n(?=[A-Z][a-z ]+:\n)", text)


def _block(title, sections):
    return f"\n## {title}\n\n```text\n" + "\n\n".join(sections) + "\n```\n"


def reference():
    shared = _sections("top")[2:]
    page = _INTRODUCTION
    for name in COMMANDS:
        title = ", ".join([name, *(alias for alias in ALIASES if ALIASES[alias] == name)])
        sections = _sections(name)
        page += _block(title, [section for section in sections if section not in shared])
        if names := [
            section.partition(":")[0].lower() for section in sections if section in shared
        ]:
            page += f"\n[Shared options](#shared-options): {'; '.join(names)}.\n"
    return page + _block("Shared options", shared)


if __name__ == "__main__":
    PAGE.write_text(reference())
