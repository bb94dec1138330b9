"""Runs a scan on the workers of a Dask cluster that sees the same paths.

Tasks have no side effects, so Dask may run one again when its worker dies.
"""

from collections.abc import Sequence
from importlib import import_module
from typing import Any

from streamcli.engine.lane import Lane
from streamcli.engine.scan import Scan
from streamcli.engine.shares import (
    Result,
    Work,
    merge_into,
    merge_results,
    placed,
    plan_shares,
    summarise_share,
)
from streamcli.errors import ParameterError, StreamcliError

_FAN_IN = 4
_CONNECT_SECONDS = 3


def scan_on_cluster(address: str, paths: Sequence[str], scan: Scan, lanes: list[Lane]) -> None:
    """Merges the files into each lane's sketch, and accounts for them in its ledger."""
    for lane in lanes:
        if reason := lane.saved.sketch.why_unmergeable():
            raise ParameterError(f"--scheduler merges the workers' sketches, but {reason}")
        if "arrivals" in lane.intake.columns:
            raise ParameterError(
                "--scheduler needs --time for a window: each worker has its own clock"
            )
    measures = [(lane.saved.sketch.describe(), lane.intake) for lane in lanes]
    work = Work(scan.reading, measures, scan.around)
    with _connect(address) as client:
        threads = sum(client.nthreads().values())
        if not threads:
            scan.warn(f"the cluster at {address} has no workers yet: waiting for one")
        shares = plan_shares(paths, scan, 4 * max(threads, 1))
        leaves = [client.submit(summarise_share, share, work, pure=False) for share in shares]
        try:
            results = _tree(client, leaves, scan)
        except StreamcliError:
            raise
        except Exception as error:  # anything at all may come back from a worker
            raise StreamcliError(f"the cluster failed: {type(error).__name__}: {error}") from None
    for lane, result in zip(lanes, results, strict=False):
        merge_into(lane.saved.sketch, result.sketch(), result.ledger)
        result.ledger.replace_places(lambda skip: placed(skip, skip.name, scan.reading))
        lane.ledger.add(result.ledger)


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


def _tree(client: Any, leaves: list[Any], scan: Scan) -> list[Result]:
    """The merge of all leaves, or of those that are finished if the scan is stopped."""
    level = leaves
    while len(level) > 1:
        groups = (level[at : at + _FAN_IN] for at in range(0, len(level), _FAN_IN))
        level = [client.submit(merge_results, *group, pure=False) for group in groups]
    while level and not scan.stop.requested:
        try:
            merged: list[Result] = level[0].result(timeout=0.2)
        except TimeoutError:
            if client.status != "running":
                raise StreamcliError("the connection to the scheduler was lost") from None
        else:
            return merged
    finished = [leaf.result() for leaf in leaves if leaf.status == "finished"]
    return merge_results(*finished) if finished else []
