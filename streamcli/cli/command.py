"""Commands that are handed what was given, and whose help lists options in sections."""

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any

import click
from click.core import ParameterSource

from streamcli.cli.given import Given

PATH = click.Path(readable=False, allow_dash=True)  # the readers have better messages


class Option(click.Option):
    section = "Options"


def option(flags: str, text: str, read: Any = None, metavar: str = "", **more: Any) -> Option:
    """A flag, unless it has a way to `read` its value."""
    if read is None:
        return Option(flags.split(), help=text, is_flag=True, **more)
    return Option(flags.split(), help=text, type=read, metavar=metavar or None, **more)


def section(title: str, *options: Option) -> list[Option]:
    for each in options:
        each.section = title
    return list(options)


def argument(name: str, metavar: str, **more: Any) -> click.Argument:
    return click.Argument([name], type=PATH, metavar=metavar, **more)


class Command(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        shown = [each for each in self.params if isinstance(each, Option) and not each.hidden]
        for title, options in groupby(shown, lambda each: each.section):
            with formatter.section(title):
                rows = [each.get_help_record(ctx) or ("", "") for each in options]
                formatter.write_dl(rows, col_max=24)


def define(
    name: str, *parameters: click.Parameter, hidden: Iterable[str] = ()
) -> Callable[[Callable[[Given], int | None]], Command]:
    """`hidden` options are known only so that the command can say why it refuses them."""
    for each in parameters:
        if isinstance(each, Option) and each.name in hidden:
            each.hidden = True

    def decorate(run: Callable[[Given], int | None]) -> Command:
        def call(**values: Any) -> int | None:
            source = click.get_current_context().get_parameter_source
            typed = (key for key in values if source(key) == ParameterSource.COMMANDLINE)
            return run(Given({key: values[key] for key in typed if values[key] != ()}))

        return Command(name, params=list(parameters), callback=call, help=run.__doc__)

    return decorate
