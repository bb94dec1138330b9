"""Looks for cliffs, by timing random combinations of command, input and options at one size.

A cliff is a combination that takes more than five times the median CPU time of its command. The
exit code is 1 if a run crashed.
"""

import argparse
import math
import signal
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from random import Random
from statistics import median

from benchmarks.drawing import JOB, Combination, draw
from benchmarks.markdown import print_table
from benchmarks.measure import Bench, Outcome
from benchmarks.packets import prepare_capture

_CLIFF = 5
_KEYS_IN_SET = 10_000
_SIGNS_OF_A_CRASH = ("fault of streamcli", "Traceback (most recent call last)")


class Search:
    """The combinations that have been run, with their least CPU seconds."""

    def __init__(self, data: Path, records: int, limit: int, is_verbose: bool) -> None:
        self.data, self.records, self.limit, self.is_verbose = data, records, limit, is_verbose
        self.seconds: dict[Combination, float] = {}
        self.finished: set[Combination] = set()  # within the limit
        self.crashes: dict[Combination, str] = {}
        self.refused = 0

    def measure(self, combination: Combination) -> None:
        outcome = self._run(combination)
        reason = outcome.errors.strip().rpartition("\n")[2]
        is_stopped = outcome.exit_code == -signal.SIGXCPU
        if not outcome.exit_code or is_stopped:
            earlier = self.seconds.get(combination, math.inf)
            self.seconds[combination] = min(earlier, outcome.cpu_seconds)
            if not is_stopped:
                self.finished.add(combination)
        elif outcome.exit_code < 0 or any(sign in outcome.errors for sign in _SIGNS_OF_A_CRASH):
            self.crashes[combination] = reason or f"signal {-outcome.exit_code}"
        else:
            self.refused += 1
        if self.is_verbose:
            ending = f"  # exit {outcome.exit_code}: {reason}" if outcome.exit_code else ""
            print(f"{outcome.cpu_seconds:5.2f} {combination.line('.')}{ending}", file=sys.stderr)

    def _run(self, combination: Combination) -> Outcome:
        bench = Bench(self.data, self.records / combination.input.records, rounds=1)
        if combination.input.name.endswith(".pcap"):
            prepare_capture(bench)
        with tempfile.TemporaryDirectory() as scratch:
            Path(scratch, "job.toml").write_text(JOB)
            keys = (f"10.{n % 251}.{n % 241}.{n % 239}\n" for n in range(_KEYS_IN_SET))
            Path(scratch, "keys").write_text("".join(keys))
            limits = f"ulimit -c 0; ulimit -S -t {self.limit}"
            command = f"{limits}; exec streamcli {combination.line(scratch)}"
            return bench.attempt(command, keeps_output=False)

    def by_command(self) -> dict[str, list[float]]:
        times = defaultdict(list)
        for combination, seconds in self.seconds.items():
            times[combination.command].append(seconds)
        return dict(sorted(times.items()))

    def cliffs(self) -> dict[Combination, float]:
        """Returns the ratio of each cliff to its command's median, the highest first."""
        medians = {command: median(times) for command, times in self.by_command().items()}
        ratios = {each: seconds / medians[each.command] for each, seconds in self.seconds.items()}
        ranked = sorted(ratios.items(), key=lambda item: -item[1])
        return {each: ratio for each, ratio in ranked if ratio > _CLIFF}


def _command_rows(search: Search) -> Iterator[list[str]]:
    yield ["Command", "Runs", "Median CPU seconds", f"Above {_CLIFF} times that"]
    steep = [combination.command for combination in search.cliffs()]
    for command, times in search.by_command().items():
        yield [f"`{command}`", str(len(times)), f"{median(times):.2f}", str(steep.count(command))]


def _cliff_rows(search: Search) -> Iterator[list[str]]:
    yield ["Combination", "CPU seconds", "Times the median"]
    for combination, ratio in search.cliffs().items():
        seconds = search.seconds[combination]
        over = "" if combination in search.finished else "over "
        line = combination.line(".").replace("|", "\\|")
        yield [f"`{line}`", f"{over}{seconds:.2f}", f"{over}{ratio:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="a folder for the inputs")
    parser.add_argument("--count", type=int, default=300, help="how many combinations to time")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--records", type=int, default=1_000_000, help="the size of each input")
    parser.add_argument("--limit", type=int, default=6, help="CPU seconds at which a run is ended")
    parser.add_argument("--verbose", action="store_true", help="print each run on stderr")
    options = parser.parse_args()
    search = Search(options.data, options.records, options.limit, options.verbose)
    rng = Random(options.seed)
    while len(search.seconds) + len(search.crashes) < options.count:
        if search.refused > 10 + options.count:
            sys.exit("most combinations were refused; --verbose shows why")
        search.measure(draw(rng))
    # Noise can only have made a cliff of a run that is near the line.
    for combination, ratio in search.cliffs().items():
        if ratio < 2 * _CLIFF and combination in search.finished:
            search.measure(combination)
    print(f"{len(search.seconds)} combinations were timed, and {search.refused} were refused.")
    print_table(_command_rows(search))
    print_table(_cliff_rows(search))
    for combination, reason in search.crashes.items():
        print(f"\nCrashed: {combination.line('.')}\n{reason}")
    sys.exit(bool(search.crashes))


if __name__ == "__main__":
    main()
