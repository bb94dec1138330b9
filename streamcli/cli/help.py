"""The one screen that -h shows. --help has everything."""

import inspect

import click

# By the names of their parameters.
_USUAL = frozenset(
    {"field", "where", "since", "by", "per", "window", "save", "update", "resume", "json"}
    | {"follow"}
    | {"k", "weight", "distinct", "quantiles", "size", "rate", "share", "key", "keys"}
    | {"sets", "sketches", "invert", "capacity", "fp_rate", "subtract", "prune", "serial_version"}
)


def short_help(context: click.Context, options: list[click.Option]) -> str:
    """Returns a command's summary, its examples and its most used options."""
    command, formatter = context.command, context.make_formatter()
    summary, *paragraphs = inspect.cleandoc(command.help or "").split("\n\n")
    command.format_usage(context, formatter)
    formatter.write_paragraph()
    with formatter.indentation():
        formatter.write_text(f"{summary}\n\n{paragraphs[-1]}")
    with formatter.section("Usual options"):
        usual = [each.get_help_record(context) for each in options if each.name in _USUAL]
        formatter.write_dl([row for row in usual if row], col_max=24)
    formatter.write_paragraph()
    formatter.write_text(f"`{context.command_path} --help` explains more, and has all options.")
    return formatter.getvalue().rstrip("\n")
