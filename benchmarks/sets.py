"""Measures the three kinds of set, and prints the table of docs/accuracy.md with its checks."""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from benchmarks.cases import SEMI_JOIN
from benchmarks.markdown import print_table
from benchmarks.measure import Bench
from benchmarks.peers import duckdb_command

_ADDRESSES = f"{sys.executable} {Path(__file__).with_name('addresses.py')}"
_STRANGERS = 10**7


def count_passed(bench: Bench, source: str, options: str) -> int:
    return int(bench.once(f"{source} | streamcli filter {options} | wc -l").output)


def rate_of(bench: Bench, options: str) -> str:
    """Returns the share of other keys that pass."""
    return (
        f"{count_passed(bench, f'{_ADDRESSES} {_STRANGERS} b.example', options) / _STRANGERS:.3%}"
    )


def compare_kinds(bench: Bench) -> None:
    """Filters 20 million lines by a set of a million keys."""
    keys = int(bench.once("wc -l < set.txt").output)
    ways, sizes = {"exact": "--set set.txt"}, {"exact": ""}
    for name, options in (("bloom", f"--capacity {keys}"), ("ribbon", "--algorithm ribbon")):
        bench.once(f"streamcli bloom-build {options} --save {name}.sketch set.txt")
        ways[name] = f"--sketch {name}.sketch"
        sizes[name] = f"{8 * (bench.folder / f'{name}.sketch').stat().st_size / keys:.2f}"
    commands = {name: f"streamcli filter {options} ips.txt" for name, options in ways.items()}
    times = bench.by_turns(commands | {"DuckDB CLI": duckdb_command(SEMI_JOIN)})
    rows = [["Set", "Saved bits a key", "False positives", "Keys missed", "Seconds", "Peak MB"]]
    for name, measured in times.items():
        accuracy = ["", "", ""]
        if name in ways:
            missed = count_passed(bench, "cat set.txt", f"-v {ways[name]}")
            accuracy = [sizes[name], rate_of(bench, ways[name]), str(missed)]
        rows.append([name, *accuracy, f"{measured.seconds:.2f}", f"{measured.megabytes:.0f}"])
    print_table(rows)
    for slower, faster in (("DuckDB CLI", "exact"), ("ribbon", "bloom")):
        ratio = times[slower].seconds / times[faster].seconds
        print(f"{slower} takes {ratio:.2f} times as long as {faster}.")


def build_large(bench: Bench, keys: int, fp_rate: float) -> None:
    """Builds a ribbon filter from a pipe, checks it, and removes it."""
    source, path = f"{_ADDRESSES} {keys}", bench.folder / "large.sketch"
    options = f"--algorithm ribbon --fp-rate {fp_rate} --save {path.name} --json"
    try:
        build = bench.once(f"{source} | streamcli bloom-build {options}")
        size = path.stat().st_size
        figures = {
            "Keys": f"{json.loads(build.output)['keys']['estimate']:,}",
            "File, MB": f"{size / 1e6:,.1f}",
            "Bits a key": f"{8 * size / keys:.2f}",
            "Peak MB beyond the filter": f"{build.megabytes - size / 1e6:.0f}",
            "Seconds": f"{build.seconds:.0f}",
            "False positives": rate_of(bench, f"--sketch {path.name}"),
            "Keys missed": str(count_passed(bench, source, f"-v --sketch {path.name}")),
        }
    finally:
        path.unlink(missing_ok=True)
    print_table([list(figures), list(figures.values())])


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sets", description=__doc__)
    folder = Path(tempfile.gettempdir(), "streamcli-benchmarks")
    parser.add_argument("--folder", type=Path, default=folder, help="for the workloads")
    parser.add_argument("--scale", type=float, default=1, help="of the workloads")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--build", type=float, metavar="KEYS", help="build one large ribbon filter")
    parser.add_argument("--fp-rate", type=float, default=0.001, help="for --build")
    arguments = parser.parse_args()
    bench = Bench(arguments.folder, arguments.scale, arguments.rounds)
    if arguments.build:
        build_large(bench, int(arguments.build), arguments.fp_rate)
    else:
        compare_kinds(bench)


if __name__ == "__main__":
    main()
