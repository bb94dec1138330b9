"""Times the main workloads against another build of streamcli, to find regressions."""

import re
from collections.abc import Iterator

from benchmarks import cases
from benchmarks.forms import LOGS
from benchmarks.measure import Bench

_COMMANDS = {
    **{case.name: case.ours for case in (*cases.UNGROUPED, *cases.FEW_GROUPS)},
    **{name: f"streamcli distinct -f {LOGS[name][0]} {name}.log" for name in LOGS},
    "start-up": "streamcli distinct empty.txt",
}


def earlier_rows(bench: Bench, pattern: str, executable: str) -> Iterator[list[str]]:
    """Yields the headers, and a row for each workload that matches the pattern."""
    yield ["Workload", "Seconds", "MB", "Earlier, seconds", "MB", "Times that"]
    for name, command in _COMMANDS.items():
        if re.search(pattern, name):
            both = {"now": command, "earlier": command.replace("streamcli", executable, 1)}
            now, earlier = bench.by_turns(both).values()
            cells = [f"{now.seconds:.3f}", f"{now.megabytes:.0f}"]
            cells += [f"{earlier.seconds:.3f}", f"{earlier.megabytes:.0f}"]
            yield [name, *cells, f"{now.seconds / earlier.seconds:.2f}"]
