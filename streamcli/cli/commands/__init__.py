"""The commands, with one file each. A file is imported only when its command is run."""

from importlib import import_module

import click

# The name of each command, and of its module.
COMMANDS = {
    "profile": "profile",
    "distinct": "distinct",
    "top": "top",
    "count": "count",
    "stats": "stats",
    "diff": "diff",
    "explain": "explain",
    "run": "run",
    "moments": "moments",
    "cms-query": "cms_query",
    "sample": "sample",
    "filter": "filter",
    "dedupe": "dedupe",
    "bloom-build": "bloom_build",
    "cms-build": "cms_build",
    "merge": "merge",
    "inspect": "inspect",
    "compare": "compare",
    "export": "export",
    "import": "import_",
}
ALIASES = {"count-distinct": "distinct", "heavy-hitters": "top"}


def command_named(name: str) -> click.Command | None:
    """Imports and returns the command of that name or alias, or returns None if there is none."""
    module = COMMANDS.get(ALIASES.get(name, name))
    return import_module(f"{__name__}.{module}").command if module else None
