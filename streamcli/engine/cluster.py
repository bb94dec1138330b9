"""Runs a scan on the workers of a Dask cluster that sees the same paths.

Tasks have no side effects, so Dask may run one again when its worker dies.
"""

from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

from streamcli.engine.feeding import Feeder
from streamcli.engine.scan import Scan
from streamcli.engine.shares import (
    Result,
    merge_into,
    merge_results,
    placed,
    plan_shares,
    summarise_share,
)
from streamcli.errors import ParameterError, StreamcliError
from streamcli.sketches.base import Sketch

_FAN_IN = 4
_CONNECT_SECONDS = 3


def scan_on_cluster(
    address: str,
    paths: Sequence[str],
    sketch: Sketch,
    scan: Scan,
    feeder: Feeder,
    say: Callable[[str], None],
) -> None:
    """Merges the files into `sketch`, and accounts for them in the scan's ledger."""
    if reason := sketch.why_unmergeable():
        raise ParameterError(f"--scheduler merges the workers' sketches, but {reason}")
    if scan.needs.clock:
        raise ParameterError("--scheduler needs --time for a window: each worker has its own clock")
    with _connect(address) as client:
        threads = sum(client.nthreads().values())
        if not threads:
            say(f"the cluster at {address} has no workers yet: waiting for one")
        shares = plan_shares(paths, scan.options, 4 * max(threads, 1), feeder.layouts)
        job = (sketch.describe(), scan.options)
        leaves = [client.submit(summarise_share, share, *job, pure=False) for share in shares]
        try:
            result = _tree(client, leaves, scan)
        except StreamcliError:
            raise
        except Exception as error:  # anything at all may come back from a worker
            raise StreamcliError(f"the cluster failed: {type(error).__name__}: {error}") from None
    if result:
        merge_into(sketch, result.sketch(), result.ledger)
        result.ledger.replace_places(lambda skip: placed(skip, skip.name, scan.options))
        scan.ledger.add(result.ledger)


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


def _tree(client: Any, leaves: list[Any], scan: Scan) -> Result | None:
    """The merge of all leaves, or of those that are finished if the scan is stopped."""
    level = leaves
    while len(level) > 1:
        groups = (level[at : at + _FAN_IN] for at in range(0, len(level), _FAN_IN))
        level = [client.submit(merge_results, *group, pure=False) for group in groups]
    while level and not scan.stop.requested:
        try:
            merged: Result = level[0].result(timeout=0.2)
        except TimeoutError:
            if client.status != "running":
                raise StreamcliError("the connection to the scheduler was lost") from None
        else:
            return merged
    finished = [leaf.result() for leaf in leaves if leaf.status == "finished"]
    return merge_results(*finished) if finished else None
