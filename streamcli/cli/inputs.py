"""Checks and notices about the files that a command is given."""

import os
from collections.abc import Sequence

import click

from streamcli.cli.arguments import Arguments
from streamcli.cli.stderr import say
from streamcli.errors import ParameterError


def check_stdin_named_once(*sketches: str) -> None:
    """Refuses a list of sketch files in which `-` occurs twice."""
    if sketches.count("-") > 1:
        raise ParameterError("stdin holds one sketch, so - can be named only once")


def announce_waiting(paths: Sequence[str]) -> None:
    """Tells the user that input is expected, if it is to come from a terminal."""
    if "-" in paths and os.isatty(0):
        say("waiting for input: type lines and end with Ctrl-D, or name a file (-h for help)")


def check_saved(arguments: Arguments, *, can_update: bool = True) -> None:
    """Refuses to build a sketch that would not be saved. A job saves its questions itself."""
    is_question = click.get_current_context().obj == "job"
    if arguments.storage.path is None and not is_question:
        flags = "--save or --update" if can_update else "--save"
        raise ParameterError(f"name the file to build, with {flags}")
