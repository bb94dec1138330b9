"""Commands that are handed typed arguments, and whose help lists options in sections."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import groupby
from types import FunctionType
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from streamcli.cli.arguments import Arguments
from streamcli.errors import MissingFile, ParameterError
from streamcli.query.aggregation import Aggregation, keywords_of
from streamcli.query.selection import flag

Result = TypeVar("Result")
PATH = click.Path(readable=False, allow_dash=True)  # the readers have better messages


class Option(click.Option):
    """A click option that knows its section of the help."""

    section = "Options"


class _Reader(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    """A click type that parses with a function, and shows the reason why that refuses a value.

    Older releases of click would drop the reason.
    """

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
    """Defines an option whose value is parsed by `read`, or without that an on/off flag."""
    if metavar in ("FIELD", "FORMAT"):
        more["shell_complete"] = partial(_complete, metavar)
    if read is None:
        return Option(flags.split(), help=text, is_flag=True, **more)
    read = _Reader(read) if isinstance(read, FunctionType) else read
    return Option(flags.split(), help=text, type=read, metavar=metavar or None, **more)


def section(title: str, *options: Option) -> list[Option]:
    """Puts options under a title in the help, and returns them."""
    for each in options:
        each.section = title
    return list(options)


def argument(name: str, metavar: str, **more: Any) -> click.Argument:
    """Defines a positional argument that names a file."""
    return click.Argument([name], type=PATH, metavar=metavar, **more)


class Command(click.Command):
    """A click command with sections in its help, and hints for mistyped options."""

    function: Callable[..., Aggregation | int | None]

    def shown_options(self) -> list[Option]:
        """Returns the options that the help lists."""
        return [each for each in self.params if isinstance(each, Option) and not each.hidden]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Parses the arguments, and suggests our name for an option of another tool."""
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            from streamcli.cli.slips import option_meant

            flags = {flag for each in self.shown_options() for flag in each.opts}
            if meant := option_meant(error.option_name, flags):
                ctx.fail(f"No such option {error.option_name!r}. Did you mean {meant!r}?")
            raise

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Lists the options in the help, section by section."""
        for title, options in groupby(self.shown_options(), lambda each: each.section):
            with formatter.section(title):
                rows = [each.get_help_record(ctx) or ("", "") for each in options]
                formatter.write_dl(rows, col_max=24)


def typed_options() -> dict[str, Any]:
    """Returns only the options that were typed. The others may come from a sketch file."""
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


def called(function: Callable[..., Result], arguments: Arguments) -> Result:
    """Calls a command's function with the shared options, and with its own as keyword arguments."""
    typed = typed_options()
    own = {name: typed[name] for name in keywords_of(function) if name in typed}
    return function(arguments, **own)


def _perform(name: str, function: Callable[..., Aggregation | int | None]) -> int | None:
    arguments = Arguments.of(typed_options())
    try:
        if not isinstance(result := called(function, arguments), Aggregation):
            return result
        from streamcli.cli.summarising import summarise

        return summarise(arguments, result)
    except MissingFile as error:
        from streamcli.cli.slips import with_hint_at_field

        raise with_hint_at_field(error, name, arguments) from None


def _show_short_help(context: click.Context, _: object, is_asked: object) -> None:
    if is_asked and not context.resilient_parsing:
        from streamcli.cli.help import short_help

        if context.obj == "job":
            raise click.NoSuchOption("-h")
        assert isinstance(context.command, Command)
        click.echo(short_help(context, [*context.command.shown_options()]))
        context.exit()


def define(
    name: str, *parameters: click.Parameter, hidden: Iterable[str] = ()
) -> Callable[[Callable[..., Aggregation | int | None]], Command]:
    """Returns a decorator that makes a command of a function.

    The function either does the work and returns the exit code, or returns the Aggregation to run.
    The `hidden` options are known only so that the command can say why it refuses them.
    """
    for each in parameters:
        if isinstance(each, Option) and each.name in hidden:
            each.hidden = True

    def decorate(function: Callable[..., Aggregation | int | None]) -> Command:
        def call(**_: object) -> int | None:
            return _perform(name, function)

        short = option(
            "-h", "", hidden=True, is_eager=True, expose_value=False, callback=_show_short_help
        )
        command = Command(name, params=[*parameters, short], callback=call, help=function.__doc__)
        command.function = function
        return command

    return decorate
