"""The `profile` command, which describes each field of the input."""

from streamcli.cli import options
from streamcli.cli.arguments import Arguments
from streamcli.cli.command import define, option, refuse
from streamcli.query import values
from streamcli.query.aggregation import Aggregation, Algorithm

_REFUSED = (
    "by per keep window now sort reverse top_groups groups_above max_groups "
    "fail_above regex ignore_case"
)


@define(
    "profile",
    option(
        "-k", "List this many of each field's commonest values (default 5).", values.positive, "N"
    ),
    options.quantiles(),
    options.error("Allow the distinct counts this relative error (default 0.01)."),
    options.confidence(),
    *options.summarising(),
    hidden=_REFUSED.split(),
)
def command(
    arguments: Arguments, error: float | None = None, confidence: float | None = None
) -> Aggregation:
    """Show what is in a file, field by field.

    For each field it gives the type, how often it is present, its distinct and its commonest
    values, and its range. The table has the most telling fields first, as many as fit the screen.
    -f picks some fields. Of text in no format it shows the commonest templates and the numbered
    words.

    Memory: about 200 kB for each of the first 256 fields.

    \b
    Examples:
      streamcli profile access.log
      streamcli profile -f status,path:route access.log
    """
    refuse(_REFUSED, "does not apply to profile, which describes each field as a whole")
    return arguments.aggregation(
        Algorithm.among(("profile",), None, error=error, confidence=confidence)
    )
