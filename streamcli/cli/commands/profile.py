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
    options.error("Allow this relative error in the distinct counts (default 0.01)."),
    options.confidence(),
    *options.summarising(
        field_help="Describe only these fields. They may have shapes, as in path:route."
    ),
    hidden=_REFUSED.split(),
)
def command(
    arguments: Arguments, error: float | None = None, confidence: float | None = None
) -> Aggregation:
    """Show what is in a file, field by field.

    For each field it gives the type, how often the field is present, the number of distinct values,
    the commonest values and the range. The table starts with the most informative fields, and shows
    as many as fit the screen. Use -f to choose the fields. For text in no known format, it shows
    the commonest line templates, and treats the words of a line as numbered fields.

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
