"""The entry point, and the one place where errors become exit codes."""

import io
import os
import sys
from contextlib import suppress
from typing import NoReturn

import click

from streamcli import __version__, kernels
from streamcli.cli import startup
from streamcli.cli.commands import ALIASES, COMMANDS, SECTIONS, command_named
from streamcli.cli.signals import Interrupted, raise_on_signals
from streamcli.cli.stderr import say_failure
from streamcli.errors import ParameterError, PlacedError, StreamcliError
from streamcli.writing import harmless

_EPILOG = """
Examples:
  streamcli profile access.log
  streamcli top -f path:route --where 'status >= 500' access.log.*.gz

`streamcli COMMAND -h` describes a command, and --version prints the version.
Exit codes: 0 done, 1 failed, 2 wrong usage, 3 alert, 130 interrupted.
For completion in bash, run this (zsh has zsh_source, and fish fish_source):
  eval "$(_STREAMCLI_COMPLETE=bash_source streamcli)"
"""


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*COMMANDS, *ALIASES]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return command_named(cmd_name)

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if command := self.get_command(ctx, args[0]):
            return args[0], command, args[1:]
        if ctx.resilient_parsing:
            return None, None, args[1:]
        from difflib import get_close_matches

        nearest = get_close_matches(args[0], self.list_commands(ctx), 1)
        ctx.fail(f"No such command {args[0]!r}." + "".join(f" Try {name!r}." for name in nearest))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Lists the commands by purpose. The epilog names the two options."""
        width = max(map(len, COMMANDS))
        for title, names in SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl([(name.ljust(width), _summary_of(name)) for name in names])

    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """Writes the epilog as it stands, where click would indent it."""
        formatter.write(_EPILOG)


def _summary_of(name: str) -> str:
    command = command_named(name)
    assert command
    aliases = "".join(f" (also {alias})" for alias in ALIASES if ALIASES[alias] == name)
    return f"{command.get_short_help_str(80).removesuffix('.')}{aliases}."


@click.group(
    "streamcli",
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(
    __version__,
    message=f"streamcli %(version)s ({'pure' if kernels.FLAVOUR == 'pure' else 'compiled'})",
)
def streamcli() -> None:
    """Answer questions about big streams, in one pass and bounded memory."""


class _Verbatim(io.StringIO):
    """A buffer that claims to be a terminal, so that click keeps the escapes in a name."""

    def isatty(self) -> bool:
        """Else click strips the escapes of a name, which are to be shown."""
        return True


def run(arguments: list[str]) -> int:
    """Runs a command line, reports any failure on stderr, and returns the exit code."""
    try:
        with streamcli.make_context("streamcli", arguments) as context:
            code: int | None = streamcli.invoke(context)
        sys.stdout.flush()
        return code or 0
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        error.show(text := _Verbatim())
        sys.stderr.write("\n".join(map(harmless, text.getvalue().split("\n"))))
        return error.exit_code
    except BrokenPipeError:
        return 0
    except Interrupted as interruption:
        say_failure("")
        return interruption.exit_code
    except PlacedError as error:
        say_failure(error.problem)
        sys.stderr.write("".join(f"{line}\n" for line in error.excerpt()))
        return 2
    except Exception as error:
        say_failure(_cause(error))
        return 2 if isinstance(error, ParameterError) else 1


def _cause(error: Exception) -> str:
    if isinstance(error, StreamcliError):
        return str(error)
    if isinstance(error, MemoryError) or _is_unmapped(error):
        return "out of memory (fewer groups, a smaller sample or a larger --error would need less)"
    if isinstance(error, OSError):
        return f"{error.filename or 'cannot write the output'}: {error.strerror}"
    sys.excepthook(type(error), error, error.__traceback__)
    return "that is a fault of streamcli"


def _is_unmapped(error: Exception) -> bool:
    return isinstance(error, ImportError) and "map segment" in str(error)


def main() -> NoReturn:
    """Sets up the process, runs the command line, and exits."""
    if "_STREAMCLI_COMPLETE" in os.environ:
        from streamcli.cli.completion import rejoin_words_of_bash

        rejoin_words_of_bash()
        streamcli.main(prog_name="streamcli")
    _fill_closed_streams()
    raise_on_signals()
    kernels.reuse_freed_blocks()
    startup.defer_difflib()
    if not any(word.startswith("--scheduler") for word in sys.argv):  # Dask needs cloudpickle
        startup.tune_pyarrow()
    code = run(sys.argv[1:])
    with suppress(OSError):
        sys.stderr.flush()
    os._exit(code)  # freeing each object first takes as long as a small run


def _fill_closed_streams() -> None:
    """Opens /dev/null for any standard stream that is closed.

    Otherwise the next file opened, which may be a sketch, would be taken for stdout or stderr.
    """
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "r+"))  # noqa: SIM115
