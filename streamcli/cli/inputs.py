"""What every command that reads a stream does before and after."""

import os

from streamcli.cli.given import Given
from streamcli.cli.talk import say, say_all
from streamcli.engine.ledger import first_few
from streamcli.engine.scan import Scan
from streamcli.errors import ParameterError
from streamcli.reading.formats.layout import Layout
from streamcli.reading.sources import check_readable


def check_inputs(given: Given, *others: str) -> None:
    """`others` are the key files and sketches that the command reads too."""
    if "-" in others and (others.count("-") > 1 or "-" in given.paths):
        raise ParameterError("stdin cannot be read twice: name a file for the stream or the keys")
    check_readable([*others, *given.paths])


def check_stdin_named_once(*sketches: str) -> None:
    if sketches.count("-") > 1:
        raise ParameterError("stdin holds one sketch, so - can be named only once")


def announce_waiting(given: Given) -> None:
    if "-" in given.paths and os.isatty(0):
        say("waiting for input: type lines and end with Ctrl-D, or name a file (-h for help)")


def say_layout_notes(layouts: list[Layout]) -> None:
    say_all(first_few([layout.note for layout in layouts]))


def check_one_header(first: Layout, later: Layout) -> None:
    if first.columns != later.columns and later.header is not None:
        say(f"{later.name} has other columns than {first.name}, whose header is the one printed")


def unmatched_note(scan: Scan) -> str:
    options, ledger = scan.options, scan.ledger
    patterns = [*options.match, *filter(None, [options.regex])]
    if ledger.used or not ledger.filtered or not options.ignore_case or not patterns:
        return ""
    if "(?i" in patterns[0]:
        return ""
    return (
        f"nothing matched: -i folds the key, not the pattern; for that, write '(?i){patterns[0]}'"
    )
