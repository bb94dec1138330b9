"""Commands that are handed typed arguments, and whose help lists options in sections."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import groupby
from types import FunctionType
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from streamcli.cli.arguments import Arguments
from streamcli.errors import InputError, ParameterError
from streamcli.query.measure import Measure
from streamcli.query.selection import flag

Result = TypeVar("Result")
PATH = click.Path(readable=False, allow_dash=True)  # the readers have better messages
# What other tools and other commands call an option, and what it is called here.
_SLIPS = {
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


class Option(click.Option):
    section = "Options"


class _Reader(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """Older releases of click would drop the reason why a value is refused."""

    def __init__(self, read: Callable[[str], object]) -> None:
        self.name, self._read = read.__name__, read

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._read(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)


def _complete(metavar: str, context: click.Context, parameter: object, typed: str) -> list[str]:
    from streamcli.cli import completion

    return completion.fields(context, typed) if metavar == "FIELD" else completion.formats(typed)


def option(flags: str, text: str, read: Any = None, metavar: str = "", **more: Any) -> Option:
    """A flag, unless it has a way to `read` its value."""
    if metavar in ("FIELD", "FORMAT"):
        more["shell_complete"] = partial(_complete, metavar)
    if read is None:
        return Option(flags.split(), help=text, is_flag=True, **more)
    read = _Reader(read) if isinstance(read, FunctionType) else read
    return Option(flags.split(), help=text, type=read, metavar=metavar or None, **more)


def section(title: str, *options: Option) -> list[Option]:
    for each in options:
        each.section = title
    return list(options)


def argument(name: str, metavar: str, **more: Any) -> click.Argument:
    return click.Argument([name], type=PATH, metavar=metavar, **more)


class Command(click.Command):
    function: Callable[..., Measure | int | None]

    def shown_options(self) -> list[Option]:
        return [each for each in self.params if isinstance(each, Option) and not each.hidden]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            flags = {flag for each in self.shown_options() for flag in each.opts}
            if meant := [flag for flag in _SLIPS.get(error.option_name, ()) if flag in flags]:
                ctx.fail(f"No such option {error.option_name!r}. Did you mean {meant[0]!r}?")
            raise

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for title, options in groupby(self.shown_options(), lambda each: each.section):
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


@contextmanager
def _hinting_at_fields(command: str) -> Iterator[None]:
    """For a field among the files, as in `top ip access.log`."""
    try:
        yield
    except InputError as error:
        typed = typed_options()
        takes_field = "field" in click.get_current_context().params and command != "run"
        first = typed.get("files", ("-",))[0] if takes_field and "field" not in typed else "-"
        if re.fullmatch(r"\w[\w,:=]*", first) and str(error).startswith(f"{first}: No such file"):
            option = "--by" if command == "count" else "-f"
            raise InputError(f"{error}. If it is a field, write {option} {first}") from None
        raise


def _show_short_help(context: click.Context, _: object, is_asked: bool) -> None:
    if is_asked and not context.resilient_parsing:
        from streamcli.cli.help import short_help

        if context.obj == "job":
            raise click.NoSuchOption("-h")
        assert isinstance(context.command, Command)
        click.echo(short_help(context, [*context.command.shown_options()]))
        context.exit()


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
        @_hinting_at_fields(name)
        def call(**_: object) -> int | None:
            if not isinstance(result := called(function), Measure):
                return result
            from streamcli.cli.summary import Summary

            return Summary(Arguments.of(typed_options()), result).run()

        short = option(
            "-h", "", hidden=True, is_eager=True, expose_value=False, callback=_show_short_help
        )
        command = Command(name, params=[*parameters, short], callback=call, help=function.__doc__)
        command.function = function
        return command

    return decorate
