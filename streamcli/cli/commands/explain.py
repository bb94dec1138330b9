"""The `explain` command, which finds what the matching records have in common."""

import os

import click

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define, option, refuse
from streamcli.errors import ParameterError
from streamcli.query import values
from streamcli.query.aggregation import Aggregation, Algorithm

_REFUSED = (
    "by per keep window now sort reverse top_groups groups_above max_groups "
    "fail_above regex ignore_case"
)


@define(
    "explain",
    click.Argument(["condition"], required=False, metavar="CONDITION"),
    option("-k", "List at most N conditions (default 5).", values.positive, "N"),
    options.listed("--ignore", "Leave this field out. It may be repeated.", "FIELD"),
    option(
        "-n --size", "Sample N matching records and N others (default 10000).", values.positive, "N"
    ),
    options.confidence(),
    option("--seed", "Seed the sampling with N instead of the fixed default.", values.natural, "N"),
    *options.summarising(
        field_help="Compare only these fields. They may have shapes, as in agent:lower."
    ),
    hidden=_REFUSED.split(),
)
def command(
    arguments: Arguments,
    size: int | None = None,
    confidence: float | None = None,
    seed: int | None = None,
) -> Aggregation:
    """Find what sets the matching records apart from the others.

    CONDITION is written as for --where. Each row of the answer is a condition too, on a value, a
    network, a route, a template, a range of numbers or of time, or a pair of those. The row shows
    what share of the matching records meets it, and what share of the others. Every field is tried,
    except those in CONDITION. --where applies first, to all records.

    Memory: a sample of 10,000 matching records, and one of 10,000 others.

    \b
    Examples:
      streamcli explain 'status >= 500' access.log
      streamcli explain 'duration_ms > 1000' --ignore ip events.jsonl
      streamcli explain 'time >= 2025-03-10T12:00' access.log
    """
    refuse(_REFUSED, "does not apply to explain, which compares two sides of the whole input")
    condition = arguments.selection.condition
    if not arguments.sketch and (condition is None or os.path.isfile(condition)):
        raise ParameterError("explain needs a condition first, as in: explain 'status >= 500' FILE")
    if condition is not None:
        values.condition(condition)
    return arguments.aggregation(
        Algorithm.among(("explain",), None, size=size, confidence=confidence, seed=seed)
    )
