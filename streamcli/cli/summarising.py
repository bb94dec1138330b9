"""Chooses the front end for a command that builds a sketch."""

from streamcli.cli.arguments import Arguments
from streamcli.cli.summary import Summary
from streamcli.query.aggregation import Aggregation


def summarise(arguments: Arguments, *aggregations: Aggregation) -> int:
    """Runs the aggregations, shows their answers, and returns the exit code."""
    if arguments.read_options.follow or arguments.display.listen:
        from streamcli.cli.service import Service

        return Service(arguments, *aggregations).run()
    return Summary(arguments, *aggregations).run()
