"""Commands that are handed typed arguments, and whose help lists options in sections."""

from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from streamcli.cli.arguments import Arguments
from streamcli.errors import ParameterError
from streamcli.query.measure import Measure
from streamcli.query.selection import flag

Result = TypeVar("Result")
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
    function: Callable[..., Measure | int | None]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        shown = [each for each in self.params if isinstance(each, Option) and not each.hidden]
        for title, options in groupby(shown, lambda each: each.section):
            with formatter.section(title):
                rows = [each.get_help_record(ctx) or ("", "") for each in options]
                formatter.write_dl(rows, col_max=24)


def typed_options() -> dict[str, Any]:
    """What was on the command line. An option that was left out may come from a sketch file."""
    context = click.get_current_context()
    return {
        name: value
        for name, value in context.params.items()
        if context.get_parameter_source(name) == ParameterSource.COMMANDLINE and value != ()
    }


def refuse(names: str, why: str) -> None:
    """Fails if any of these options was typed. `why` follows its flag in the message."""
    for name in filter(typed_options().__contains__, names.split()):
        raise ParameterError(f"{'-w' if name == 'weight' else flag(name)} {why}")


def called(function: Callable[..., Result]) -> Result:
    """With the shared options, and those that it names as keyword arguments."""
    typed, code = typed_options(), function.__code__
    own = {name: typed[name] for name in code.co_varnames[1 : code.co_argcount] if name in typed}
    return function(Arguments.of(typed), **own)


def define(
    name: str, *parameters: click.Parameter, hidden: Iterable[str] = ()
) -> Callable[[Callable[..., Measure | int | None]], Command]:
    """The function does the work and gives the exit code, or gives the Measure to run.

    `hidden` options are known only so that the command can say why it refuses them.
    """
    for each in parameters:
        if isinstance(each, Option) and each.name in hidden:
            each.hidden = True

    def decorate(function: Callable[..., Measure | int | None]) -> Command:
        def call(**_: object) -> int | None:
            if not isinstance(result := called(function), Measure):
                return result
            from streamcli.cli.summary import Summary

            return Summary(Arguments.of(typed_options()), result).run()

        command = Command(name, params=list(parameters), callback=call, help=function.__doc__)
        command.function = function
        return command

    return decorate
