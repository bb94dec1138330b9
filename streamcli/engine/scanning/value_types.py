"""Settles whether the values of each `stats` are numbers or times, before a scan out of order.

The first usable value of the input decides. Threads that read a file each, and the workers of a
cluster, would each meet a first value of their own, so the input's is looked up beforehand.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.sink import Sink
from streamcli.errors import InputError
from streamcli.query.selecting import QueryContext, Selected
from streamcli.query.selection import Projection
from streamcli.sources.read_options import ReadOptions
from streamcli.sources.stopping import Stop


class _Probe(Sink):
    """Discards the records. It is the scan that settles the type, as it delivers them."""

    def __init__(self, projection: Projection, after_batch: Callable[[], None]) -> None:
        super().__init__(projection)
        self._after_batch = after_batch

    def consume(self, selected: Selected) -> None:
        self._after_batch()


def are_settled(projections: Sequence[Projection]) -> bool:
    """Tells whether each projection that takes values knows whether they are times."""
    return not any(
        each.value_type and each.value_type.are_times is None
        for each in projections
        if "values" in each.columns or ("each" in each.columns and each.selection.names_key)
    )


def settle_value_types(
    projections: Sequence[Projection],
    read_options: ReadOptions,
    context: QueryContext,
    stop: Stop,
    read: Callable[[Scan], object],
) -> None:
    """Has `read` go through the input with a scan that ends once all the types are settled."""
    own_stop = Stop()

    def stop_if_done() -> None:
        if stop.requested or are_settled(projections):
            own_stop.request()

    stop_if_done()
    probes = [_Probe(each, stop_if_done) for each in projections]
    with suppress(InputError):  # the scan that follows meets the same fault, and reports it
        if not own_stop.requested:
            read(Scan(read_options._replace(jobs=1), probes, own_stop, context))
