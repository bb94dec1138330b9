"""Hints for what people type by mistake."""

import re

import click

from streamcli.cli.arguments import Arguments
from streamcli.errors import InputError, MissingFile

# What other tools and other commands call an option, and what it is called here.
_OTHER_NAMES = {
    **dict.fromkeys(("-n", "-k", "--limit", "--top", "--count"), ("-k", "-n")),
    **dict.fromkeys(("-c", "--column", "--col", "--key"), ("-f",)),
    **dict.fromkeys(("-F", "-t", "--sep", "--separator"), ("-d",)),
    **dict.fromkeys(("-g", "--group", "--group-by"), ("--by",)),
    **dict.fromkeys(("-p", "--percentile", "--percentiles"), ("-q",)),
    "--filter": ("--where",),
    "--grep": ("--match",),
    "-v": ("--exclude",),
    "-o": ("--output", "--save"),
}


def option_meant(typed: str, flags: set[str]) -> str | None:
    """Returns the one of `flags` that other tools call by the typed name, if there is one."""
    return next((flag for flag in _OTHER_NAMES.get(typed, ()) if flag in flags), None)


def with_hint_at_field(error: MissingFile, command: str, arguments: Arguments) -> InputError:
    """Adds a hint to the error if the missing file looks like a field.

    That is the case in `top ip access.log`.
    """
    takes_field = "field" in click.get_current_context().params and command != "run"
    is_first = error.path == arguments.paths[0] and not arguments.selection.field
    if not (takes_field and is_first and re.fullmatch(r"\w[\w,:=]*", error.path)):
        return error
    option = "--by" if command == "count" else "-f"
    return InputError(f"{error}. If it is a field, write {option} {error.path}")
