"""Submits the partitions of a scan to a Dask scheduler, and gathers the workers' results."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from typing import Any

from streamcli.engine.aggregator import Aggregator
from streamcli.engine.cluster.partitions import (
    Partition,
    Result,
    Work,
    located_in_file,
    merge_into,
    merge_results,
    plan_partitions,
    summarise_partition,
)
from streamcli.engine.scanning.scan import Scan
from streamcli.engine.scanning.statistics import RecordRefused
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
        results = _with_one_value_type(partial(_results, client, list(partitions), scan), work)
    for aggregator, result in zip(aggregators, results, strict=False):
        sketch = result.sketch()
        merge_into(aggregator.saved.sketch, sketch, result.statistics)
        if aggregator.timeline and isinstance(sketch, Windowed):
            aggregator.timeline.reach(sketch.newest)
        result.statistics.relocate(lambda each: located_in_file(each, each.name, scan.read_options))
        aggregator.statistics.add(result.statistics)


def _with_one_value_type(carry_out: Callable[[Work], list[Result]], work: Work) -> list[Result]:
    """Returns the results that one reader of the whole input would have.

    The first value of a `stats` decides between numbers and times, but a worker sees only the first
    of its own partition. In the rare case that they disagree, the work is done again.
    """

    def are_mixed(results: list[Result]) -> bool:
        return any(result.statistics.has_mixed_values for result in results)

    try:
        results = carry_out(work)
    except RecordRefused:  # perhaps only because a worker took the wrong type
        has_values = any({"values", "each"} & each.columns for _, each in work.aggregations)
        if not (has_values and work.read_options.strict):
            raise
        results = carry_out(work._replace(read_options=work.read_options._replace(strict=False)))
        if not are_mixed(results):
            raise
    return carry_out(work.settled_by(results)) if are_mixed(results) else results


def _results(client: Any, partitions: list[Partition], scan: Scan, work: Work) -> list[Result]:
    leaves = [client.submit(summarise_partition, each, work, pure=False) for each in partitions]
    try:
        return _merge_in_tree(client, leaves, scan)
    except StreamcliError:
        raise
    except Exception as error:  # anything at all may come back from a worker
        raise StreamcliError(f"the cluster failed: {type(error).__name__}: {error}") from None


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
    # Dask's own timeout cancels a transfer that is under way, and may then fail with another error.
    while level and not scan.stop.requested:
        if client.status != "running":
            raise StreamcliError("the connection to the scheduler was lost")
        if level[0].done():
            merged: list[Result] = level[0].result()
            return merged
        scan.stop.sleep(_POLL_SECONDS)
    finished = [leaf.result() for leaf in leaves if leaf.status == "finished"]
    return merge_results(*finished) if finished else []
