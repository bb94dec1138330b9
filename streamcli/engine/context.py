"""Gathers what the conditions of a query refer to outside the input."""

import time
from collections.abc import Sequence

from streamcli.errors import ParameterError
from streamcli.query.selecting import QueryContext
from streamcli.query.selection import Projection, Selection
from streamcli.sources.read_options import ReadOptions


def context_of(projections: Sequence[Projection], read_options: ReadOptions) -> QueryContext:
    """Fixes the present time for a run, and reads each list that `in @FILE` names."""
    selections = [projection.selection for projection in projections]
    lists = {}
    for test in (test for selection in selections for test in selection.tests()):
        if test.path and test.path not in lists:
            from streamcli.engine.key_files import read_list

            lists[test.path] = read_list(test.path, read_options)
    context = QueryContext(time.time_ns() // 1000, lists)
    for selection in selections:
        _check_time_range(selection, context)
    return context


def _check_time_range(selection: Selection, context: QueryContext) -> None:
    since, until, zone_name = selection.since, selection.until, selection.zone_name
    if since and until and context.moment(since, zone_name) >= context.moment(until, zone_name):
        raise ParameterError(f"--since {since} is not before --until {until}")
