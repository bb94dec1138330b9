"""Completes the values of options for the shell."""

from __future__ import annotations

import os
from contextlib import closing, suppress
from itertools import islice
from typing import TYPE_CHECKING

import click

from streamcli.columns.text import Text
from streamcli.errors import StreamcliError
from streamcli.formats.fields import RequestedFields
from streamcli.formats.first_lines import first_records
from streamcli.formats.registry import FORMATS
from streamcli.sources.blocks import Extent
from streamcli.sources.content import Content
from streamcli.sources.files import Source
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop

if TYPE_CHECKING:
    from streamcli.formats.layout import Layout


def formats(typed: str) -> list[str]:
    """Returns the names of the formats that start with what was typed."""
    return [name for name in FORMATS if name.startswith(typed)]


def fields(context: click.Context, typed: str) -> list[str]:
    """Returns the matching fields of the first file on the line, or after a colon the shapes."""
    from streamcli.expressions.shapes import SHAPES

    head = typed[: max(typed.rfind(","), typed.rfind(":")) + 1]
    names = SHAPES if head.endswith(":") else _fields_of_file(context)
    offers = [head + name for name in names if (head + name).startswith(typed)]
    if ":" in head and os.environ.get("_STREAMCLI_COMPLETE", "").startswith("bash"):
        return [offer.rpartition(":")[2] for offer in offers]  # bash replaces only that part
    return offers


def rejoin_words_of_bash() -> None:
    """Undoes bash's splitting of words at colons, which makes a shape look like a file."""
    if not os.environ["_STREAMCLI_COMPLETE"].startswith("bash_complete"):
        return
    words, at = os.environ["COMP_WORDS"], int(os.environ["COMP_CWORD"])
    lines = words.split("\n")
    before, after = "\n".join(lines[: at + 1]), lines[at + 1 :]
    joined = before.replace("\n:\n", ":").replace("\n:", ":")
    os.environ["COMP_CWORD"] = str(at - before.count("\n") + joined.count("\n"))
    os.environ["COMP_WORDS"] = "\n".join([joined, *after])


def _fields_of_file(context: click.Context) -> list[str]:
    from click.shell_completion import split_arg_string

    from streamcli.engine.scanning.layouts import layout_of

    after_cursor = split_arg_string(os.environ.get("COMP_WORDS", ""))[::-1]
    named = [*(context.params.get("files") or ()), *after_cursor]
    path = next(filter(os.path.isfile, map(os.path.expanduser, named)), None)
    if path is None:
        return []
    given = {name: context.params.get(name) for name in ("format", "delimiter", "log_format")}
    read_options = ReadOptions()._replace(**{name: value for name, value in given.items() if value})
    with suppress(StreamcliError, OSError), closing(Source(path)) as source:
        content = Content(source, read_options, Stop())
        if content.container not in ("tar", "zip"):
            return _names(
                content,
                layout_of(content, read_options, RequestedFields(everything=True), Extent()),
            )
    return []


def _names(content: Content, layout: Layout) -> list[str]:
    records = () if content.container else islice(first_records(content, layout.body), 20)
    names = layout.names_in(Text.of(list(filter(layout.is_record, records))))
    # The shell would put whatever a file holds on the command line, unquoted.
    return [
        name
        for name in dict.fromkeys([*layout.columns, *names])
        if all(letter.isalnum() or letter in "._-@" for letter in name)
    ]
