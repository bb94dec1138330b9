"""The commands, with one file each. A file is imported only when its command is run."""

from importlib import import_module

import click

# The name of each command and of its module, under its heading in the help.
SECTIONS = {
    "Everyday questions": {
        "profile": "profile",
        "top": "top",
        "distinct": "distinct",
        "count": "count",
        "stats": "stats",
        "diff": "diff",
        "explain": "explain",
        "run": "run",
    },
    "Pick records": {"filter": "filter", "sample": "sample", "dedupe": "dedupe"},
    "Work with sketch files": {
        "merge": "merge",
        "inspect": "inspect",
        "compare": "compare",
        "export": "export",
        "import": "import_",
    },
    "Special-purpose sketches": {
        "bloom-build": "bloom_build",
        "cms-build": "cms_build",
        "cms-query": "cms_query",
        "moments": "moments",
    },
}
COMMANDS = {name: module for section in SECTIONS.values() for name, module in section.items()}
ALIASES = {"count-distinct": "distinct", "heavy-hitters": "top"}


def command_named(name: str) -> click.Command | None:
    """Imports and returns the command of that name or alias, or returns None if there is none."""
    module = COMMANDS.get(ALIASES.get(name, name))
    return import_module(f"{__name__}.{module}").command if module else None
