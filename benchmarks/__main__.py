"""Runs streamcli and its peers by turns, and prints the tables of docs/benchmarks.md."""

import argparse
import os
import platform
import re
import sys
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from statistics import geometric_mean

from benchmarks import cases
from benchmarks.app_log import APP_LOG, APP_QUESTIONS
from benchmarks.cases import Case
from benchmarks.cliffs import CLIFFS
from benchmarks.columnar import against_csv, against_duckdb
from benchmarks.earlier import earlier_rows
from benchmarks.forms import LOGS, TIMESTAMPS
from benchmarks.grouped import ADDITIONS, GROUPED
from benchmarks.library import library_rows
from benchmarks.markdown import print_table
from benchmarks.measure import Bench, Measured, workloads_in
from benchmarks.packets import packet_rows
from benchmarks.prefixes import planted_rows, speed_rows
from benchmarks.service import catching_up_rows, idle_rows, year_rows
from benchmarks.sweep import sweep_rows
from benchmarks.typed import typed_rows

Rows = Iterator[list[str]]


def figures(measured: Measured) -> list[str]:
    return [f"{measured.seconds:.2f}", f"{measured.megabytes:,.0f}"]


def error(output: bytes, truth: bytes) -> str:
    """The largest relative error among the numbers that start the lines."""
    got, true = ([int(line.split()[0]) for line in text.splitlines()] for text in (output, truth))
    return f"{max(abs(a / b - 1) for a, b in zip(got, true, strict=True)):.2%}"


def against_peers(bench: Bench, chosen: list[Case]) -> Rows:
    """Each question against its peers, and against counting the lines of its files."""
    yield [
        "Workload",
        "Seconds",
        "MB",
        "Times `wc -l`",
        "Times as fast",
        "Fastest peer",
        "Its MB",
        "Other peers",
        "Error, and its",
    ]
    speed_ups = []
    for case in chosen:
        counting = f"wc -l {' '.join(workloads_in(case.ours))}"
        results = bench.by_turns({"ours": case.ours, "wc": counting, **case.peers})
        ours = results["ours"]
        fastest, *others = sorted(case.peers, key=lambda name: results[name].seconds)
        times = {name: f"{results[name].seconds / ours.seconds:.1f}" for name in case.peers}
        errors = ""
        if case.truth:
            truth = (results.get(case.truth) or bench.once(case.truth)).output
            errors = ", ".join(error(each.output, truth) for each in (ours, results[fastest]))
        lead = [f"**{times[fastest]}**", fastest, f"{results[fastest].megabytes:,.0f}"]
        rest = ", ".join(f"{name} {times[name]}" for name in others)
        distance = f"{ours.seconds / results['wc'].seconds:.1f}"
        speed_ups.append(results[fastest].seconds / ours.seconds)
        yield [case.name, *figures(ours), distance, *lead, rest, errors]
    if len(speed_ups) > 1:
        yield ["Geometric mean", "", "", "", f"**{geometric_mean(speed_ups):.2f}**", "", "", "", ""]


def additions(bench: Bench, chosen: list[Case]) -> Rows:
    """Each grouped question with a window, and with a file to save, against the question alone."""
    yield ["Workload", "Seconds", *(f"Times that, with {name}" for name in ADDITIONS)]
    for case in (each for each in chosen if " routes." in each.ours):
        longer = {name: f"{case.ours} {options}" for name, options in ADDITIONS.items()}
        alone, *others = bench.by_turns({"alone": case.ours, **longer}).values()
        ratios = (f"{each.seconds / alone.seconds:.1f}" for each in others)
        yield [case.name, f"{alone.seconds:.2f}", *ratios]


def cliffs(bench: Bench, pattern: str) -> Rows:
    yield ["Unusual input", "Seconds", "In its plain form", "Times that"]
    for at, cliff in enumerate(CLIFFS):
        if re.search(pattern, cliff.name):
            plain = f"plain-{at}.{cliff.suffix}"
            is_same = (cliff.plain, cliff.encoding) == (cliff.unusual, "utf-8")
            commands = {
                "unusual": f"streamcli {cliff.options} "
                + (plain if is_same else f"unusual-{at}.{cliff.suffix}"),
                "plain": f"streamcli {cliff.plain_options or cliff.options} {plain}",
            }
            slow, fast = (each.seconds for each in bench.by_turns(commands).values())
            yield [cliff.name, f"{slow:.2f}", f"{fast:.2f}", f"{slow / fast:.1f}"]


def threads(bench: Bench, pattern: str) -> Rows:
    """By Amdahl's law, from the times on one thread and on two."""
    yield ["Command", "One thread", "Two", "Share in order", "Predicted on 8 cores"]
    for line in (line for line in cases.THREADS if re.search(pattern, line)):
        commands = {jobs: f"streamcli {line} -j {jobs}" for jobs in "12"}
        one, two = (each.seconds for each in bench.by_turns(commands).values())
        share = min(max(2 * two / one - 1, 0), 1)
        predicted = one * (share + (1 - share) / 8)
        yield [f"`{line}`", f"{one:.2f}", f"{two:.2f}", f"{share:.0%}", f"{predicted:.2f}"]


def pipes(bench: Bench, chosen: list[Case]) -> Rows:
    yield ["Workload", "From a pipe", "From the file", "`cat` into `wc -l`", "Times the slower"]
    for case in chosen:
        results = bench.by_turns({"ours": case.ours, **case.peers})
        piped, *others = (measured.seconds for measured in results.values())
        yield [case.name, *(f"{s:.3f}" for s in (piped, *others)), f"{piped / max(others):.2f}"]


def against_first(bench: Bench, title: str, commands: dict[str, str], rounds: int = 0) -> Rows:
    yield [title, "Seconds", "Peak MB", "Times the first"]
    results = bench.by_turns(commands, rounds)
    first = next(iter(results.values())).seconds
    for name, measured in results.items():
        yield [name, *figures(measured), f"{measured.seconds / first:.2f}"]


def formats(bench: Bench, pattern: str) -> Rows:
    yield ["Format", "Field", "Seconds", "Peak MB", "MB a second", "Of the access log's"]
    fields = {"access": "ip"} | {name: LOGS[name][0] for name in LOGS if re.search(pattern, name)}
    results = bench.by_turns(
        {name: f"streamcli distinct -f {fields[name]} {name}.log" for name in fields}
    )
    rates = {
        name: (bench.folder / f"{name}.log").stat().st_size / 1e6 / results[name].seconds
        for name in fields
    }
    for name, rate in rates.items():
        yield [
            name,
            fields[name],
            *figures(results[name]),
            f"{rate:,.0f}",
            f"{rate / rates['access']:.2f}",
        ]


def scaling(bench: Bench, chosen: list[Case]) -> Rows:
    """Ten times the input is the file named ten times, which the cache can still hold."""
    yield ["Workload", "Seconds", "Peak MB", "Seconds at 10x", "Peak MB at 10x", "Seconds, pure"]
    for case in chosen:
        tenfold = case.ours + f" {case.ours.split()[-1]}" * 9
        results = bench.by_turns({"once": case.ours, "tenfold": tenfold})
        pure = bench.once(f"STREAMCLI_PURE=1 {case.ours}", keeps_output=False).seconds
        yield [case.name, *figures(results["once"]), *figures(results["tenfold"]), f"{pure:.0f}"]


def tables(bench: Bench, suite: str, pattern: str) -> Iterator[Rows]:
    def among(listed: list[Case]) -> list[Case]:
        return [case for case in listed if re.search(pattern, case.name)]

    compared = {
        "peers": cases.UNGROUPED,
        "grouped": GROUPED + cases.FEW_GROUPS,
        "regex": cases.REGEX,
    }
    if suite in compared:
        yield against_peers(bench, among(compared[suite]))
    elif suite == "additions":
        yield additions(bench, among(GROUPED))
    elif suite == "sweep":
        yield sweep_rows(bench, bench.folder / "groups.png")
    elif suite == "typed":
        yield typed_rows(bench, pattern)
    elif suite == "tree":
        yield speed_rows(bench)
    elif suite == "planted":
        yield planted_rows(bench)
    elif suite == "packets":
        yield packet_rows(bench)
    elif suite == "parquet":
        yield against_csv(bench, pattern)
        yield against_duckdb(bench, pattern)
    elif suite == "service":
        parts = {"idle": idle_rows, "catching up": catching_up_rows, "year": year_rows}
        yield from (rows(bench) for name, rows in parts.items() if re.search(pattern, name))
    elif suite == "pipes":
        yield pipes(bench, among(cases.PIPES))
    elif suite == "cliffs":
        yield cliffs(bench, pattern)
    elif suite == "threads":
        yield threads(bench, pattern)
    elif suite == "library":
        yield library_rows(int(2e6 * bench.scale), bench.rounds)
    elif suite == "scaling":
        yield scaling(bench, among(cases.UNGROUPED[:3]))
    elif suite == "timestamps":
        commands = {
            f"`{form}`"
            + ", stated" * is_stated: f"streamcli count --time 1 --per 1h stamps-{at}.log"
            + f" --time-format '{form}'" * is_stated
            for at, (form, is_stated) in enumerate(TIMESTAMPS)
        }
        yield against_first(bench, "Timestamp", commands)
    elif suite == "formats":
        yield formats(bench, pattern)
        commands = {
            name: f"streamcli distinct -f ip {name}" for name in ("many.jsonl", "many.json")
        }
        yield against_first(bench, "1 GB of JSON", commands)
    elif suite == "app":
        commands = {f"`{line}`": f"streamcli {line} {APP_LOG}" for line in APP_QUESTIONS}
        yield against_first(bench, "An application log", commands)
    elif suite == "start":
        yield against_first(bench, "Start-up", cases.START_UP, 8 * bench.rounds)
    for path, lines in cases.OPTIONS.items() if suite == "options" else ():
        kept = [line for line in lines if line == lines[0] or re.search(pattern, line)]
        yield against_first(bench, path, {f"`{line}`": f"streamcli {line} {path}" for line in kept})


def machine() -> str:
    info = Path("/proc/cpuinfo").read_text() if sys.platform == "linux" else ""
    model = next(iter(re.findall(r"model name\s*: (.*)", info)), platform.machine())
    tools = ", ".join(f"{name} {version(name)}" for name in ("duckdb", "polars", "chdb"))
    return f"{os.cpu_count()} cores of {model}; Python {platform.python_version()}; {tools}"


def main() -> None:
    suites = [
        "peers",
        "grouped",
        "additions",
        "sweep",
        "typed",
        "tree",
        "parquet",
        "packets",
        "formats",
        "app",
        "cliffs",
        "threads",
        "regex",
        "pipes",
        "timestamps",
        "start",
        "options",
        "scaling",
        "service",
        "library",  # these two are last, since the commands would inherit their memory
        "planted",
    ]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {', '.join(suites)} (all)")
    parser.add_argument("--only", default="", metavar="RE", help="only the rows that match")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--scale", type=float, default=1, help="of the inputs, which take 25 GB")
    parser.add_argument("--data", type=Path, default=Path("build/workloads"), metavar="FOLDER")
    parser.add_argument("--earlier", metavar="EXECUTABLE", help="compare with another streamcli")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(suites):
        parser.error(f"no suite is called {unknown.pop()}")
    bench = Bench(arguments.data.resolve(), arguments.scale, arguments.rounds)
    print(machine())
    if arguments.earlier:
        print_table(earlier_rows(bench, arguments.only, arguments.earlier))
    for suite in arguments.suites or ([] if arguments.earlier else suites):
        for rows in tables(bench, suite, arguments.only):
            print_table(rows)


main()
