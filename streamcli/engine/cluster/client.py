"""Submits the partitions of a scan to a Dask scheduler, and gathers the workers' results."""

import os
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from streamcli.engine.aggregator import Aggregator
from streamcli.engine.cluster.partitions import (
    Partition,
    Result,
    Work,
    first_value_types,
    located_in_file,
    merge_into,
    merge_results,
    plan_partitions,
    summarise_partition,
)
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.value_types import are_settled
from streamcli.errors import ParameterError, StreamcliError
from streamcli.sketches.capabilities import grows
from streamcli.sketches.windows.windowed import Windowed

_POLL_SECONDS = 0.01
_FAN_IN = 4  # results that one task merges
_PARTITIONS_PER_THREAD = 4
_CONNECT_SECONDS = 3


def scan_on_cluster(
    address: str, paths: Sequence[str], scan: Scan, aggregators: list[Aggregator]
) -> None:
    """Has the cluster read the files, and merges the results into the aggregators' sketches."""
    for aggregator in aggregators:
        if grows(aggregator.saved.sketch):
            raise ParameterError(
                "--scheduler needs --capacity, so that all workers build filters of the same size"
            )
        if reason := aggregator.saved.sketch.why_unmergeable():
            raise ParameterError(f"--scheduler merges the workers' sketches, but {reason}")
        if "arrivals" in aggregator.projection.columns:
            raise ParameterError(
                "--scheduler needs --time for a window: each worker has its own clock"
            )
    aggregations = [
        (aggregator.saved.sketch.describe(), aggregator.projection) for aggregator in aggregators
    ]
    work = Work(scan.read_options, aggregations, scan.context, list(map(os.path.abspath, paths)))
    with _connect(address) as client:
        threads = sum(client.nthreads().values())
        if not threads:
            scan.warn(f"the cluster at {address} has no workers yet: waiting for one")
        partitions = plan_partitions(paths, scan, _PARTITIONS_PER_THREAD * max(threads, 1))
        results = _results(client, list(partitions), scan, work)
    for aggregator, result in zip(aggregators, results, strict=False):
        sketch = result.sketch()
        merge_into(aggregator.saved.sketch, sketch, result.statistics)
        if aggregator.timeline and isinstance(sketch, Windowed):
            aggregator.timeline.reach(sketch.newest)
        result.statistics.relocate(lambda each: located_in_file(each, each.name, scan.read_options))
        aggregator.statistics.add(result.statistics)


def _results(client: Any, partitions: list[Partition], scan: Scan, work: Work) -> list[Result]:
    try:
        _settle_value_types(client, partitions, scan, work)
        leaves = [client.submit(summarise_partition, each, work, pure=False) for each in partitions]
        return _merge_in_tree(client, leaves, scan)
    except StreamcliError:
        raise
    except Exception as error:  # anything at all may come back from a worker
        raise StreamcliError(f"the cluster failed: {type(error).__name__}: {error}") from None


def _settle_value_types(client: Any, partitions: list[Partition], scan: Scan, work: Work) -> None:
    """Has the workers look for the first values: in one partition, then in two more, and so on."""
    start = 0
    while start < len(partitions) and not are_settled(scan.projections):
        some, start = partitions[start : 2 * start + 1], 2 * start + 1
        for task in [client.submit(first_value_types, each, work, pure=False) for each in some]:
            if not _finishes(client, task, scan):
                return
            for projection, are_times in zip(scan.projections, task.result(), strict=True):
                if projection.value_type and are_times is not None:
                    projection.value_type.admits(are_times=are_times)


def _connect(address: str) -> Any:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise StreamcliError(
            "--scheduler needs Dask: install streamcli with its dask extra, "
            "as in pip install '.[dask]'"
        ) from None
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise StreamcliError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _merge_in_tree(client: Any, leaves: list[Any], scan: Scan) -> list[Result]:
    """Returns the merge of all leaves, or of the finished ones if the scan is stopped."""
    level = leaves
    while len(level) > 1:
        groups = (level[at : at + _FAN_IN] for at in range(0, len(level), _FAN_IN))
        level = [client.submit(merge_results, *group, pure=False) for group in groups]
    if level and _finishes(client, level[0], scan):
        merged: list[Result] = level[0].result()
        return merged
    finished = [leaf.result() for leaf in leaves if leaf.status == "finished"]
    return merge_results(*finished) if finished else []


def _finishes(client: Any, task: Any, scan: Scan) -> bool:
    """Waits for a task, and returns False if the scan is stopped first."""
    # Dask's own timeout cancels a transfer that is under way, and may then fail with another error.
    while not scan.stop.requested:
        if client.status != "running":
            raise StreamcliError("the connection to the scheduler was lost")
        if task.done():
            return True
        scan.stop.sleep(_POLL_SECONDS)
    return False
