"""Plants causes in varied logs, counts how often `explain` names them first, and times it.

It prints two tables, and exits with 1 if a figure misses its target.
"""

import argparse
import json
import sys
import time
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.markdown import print_table
from benchmarks.measure import Bench
from streamcli import Count, Explain, Query
from streamcli.expressions.conditions.syntax import parse, tests_in

CAUSES = ("value", "network", "threshold", "span of time", "pair", "two causes", "none")
FORMATS = ("access", "jsonl", "csv", "logfmt")
_CONDITION = "status >= 500"
_FIRST_SECOND = 1_741_564_800
_AREAS = "cart checkout search products users orders blog help files admin feed maps"
_UNIQUE_FIELDS = {"request_id", "n"}
_LEAST_OVERLAP = 0.9  # of a row's records with the cause's, as a share of their union
_LEAST_FOUND, _MOST_FALSE_ALARMS, _MOST_MEGABYTES = 0.95, 0.02, 96


class Log:
    """Requests whose number, format, skew and rates of failure all depend on the seed."""

    def __init__(self, seed: int, cause: str, most_records: int) -> None:
        rng = self.rng = np.random.default_rng([seed, CAUSES.index(cause)])
        size = self.size = int(most_records / 10 ** rng.random())
        self.format = FORMATS[seed % len(FORMATS)]
        self.seconds = _FIRST_SECOND + np.sort(rng.integers(rng.choice([3600, 10**6]), size=size))
        networks = (rng.integers(1 << 8, 223 << 8, size=40) << 16)[self._skewed(40, size)]
        self.addresses = networks + rng.integers(1 << 16, size=size)
        self.durations = np.round(rng.lognormal(-2, rng.uniform(0.5, 1.5), size), 4)
        self.labels = {
            "host": [f"web-{number}" for number in range(rng.integers(4, 30))],
            "method": ["GET", "POST", "PUT", "DELETE"],
            "agent": [f"Shop App/{number}.0 (Linux)" for number in range(rng.integers(5, 200))],
            "path": _AREAS.split(),
        }
        self.codes = {name: self._skewed(len(each), size) for name, each in self.labels.items()}
        plants: dict[str, list[Callable[[], np.ndarray]]] = {
            "value": [lambda: self._value(str(rng.choice(["host", "agent", "path"])))],
            "network": [self._network],
            "threshold": [self._threshold],
            "span of time": [self._span],
            "pair": [lambda: self._value("path", 0.1, 0.4) & self._value("method", 0.1, 0.4)],
            "two causes": [lambda: self._value("path", most=0.08), self._network],
            "none": [],
        }
        self.causes = [plant() for plant in plants[cause]]
        chances = np.full(size, rng.uniform(0.002, 0.02))
        for rows in self.causes:
            chances[rows] = rng.uniform(0.3, 0.8)
        self.statuses = np.where(rng.random(size) < chances, 503, rng.choice([200, 304], size))

    def _skewed(self, count: int, size: int) -> np.ndarray:
        weights = 1 / np.arange(1, count + 1) ** self.rng.uniform(0, 1.2)
        return self.rng.choice(count, size, p=weights / weights.sum())

    def _some_rows(self, least: float = 0.02, most: float = 0.15) -> np.ndarray:
        return self.rng.random(self.size) < self.rng.uniform(least, most)

    def _value(self, field: str, least: float = 0.02, most: float = 0.15) -> np.ndarray:
        rows = self._some_rows(least, most)
        self.codes[field][rows] = code = self.rng.integers(2, len(self.labels[field]))
        return self.codes[field] == code

    def _network(self) -> np.ndarray:
        host_bits, rows = int(self.rng.integers(6, 15)), self._some_rows(most=0.08)
        prefix = self.addresses[0] >> host_bits  # it lies within a network of ordinary clients
        hosts = self.rng.integers(1 << host_bits, size=rows.sum())
        self.addresses[rows] = (prefix << host_bits) + hosts
        return self.addresses >> host_bits == prefix

    def _threshold(self) -> np.ndarray:
        return self.durations > np.quantile(self.durations, self.rng.uniform(0.85, 0.98))

    def _span(self) -> np.ndarray:
        start = self.rng.uniform(0, 0.85)
        first, last = np.quantile(self.seconds, [start, start + self.rng.uniform(0.02, 0.15)])
        return (self.seconds >= first) & (self.seconds < last)

    def _records(self) -> list[dict[str, object]]:
        rng, size = self.rng, self.size
        layout = "%d/%b/%Y:%T +0000" if self.format == "access" else "%FT%TZ"
        columns = {name: np.array(self.labels[name])[self.codes[name]] for name in self.codes}
        items = rng.integers(10**5, size=size).tolist()
        lists = {name: column.tolist() for name, column in columns.items()} | {
            "path": [f"/{area}/{n}" for area, n in zip(columns["path"], items, strict=True)],
            "time": [time.strftime(layout, time.gmtime(at)) for at in self.seconds.tolist()],
            "ip": [".".join(map(str, each.to_bytes(4))) for each in self.addresses.tolist()],
            "status": self.statuses.tolist(),
            "bytes": rng.lognormal(8, 1.5, size).astype(int).tolist(),
            "duration": self.durations.tolist(),
            "request_id": [f"{each:016x}" for each in rng.integers(2**63, size=size).tolist()],
            "n": range(size),
        }
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]

    def text(self) -> bytes:
        """Returns the log in its format."""
        records = self._records()
        if self.format == "jsonl":
            return "\n".join(map(json.dumps, records)).encode()
        names = list(records[0])
        line = {
            "access": '{ip} - - [{time}] "{method} {path} HTTP/1.1" {status} {bytes} "-" "{agent}" '
            "host={host} duration={duration} request_id={request_id} n={n}",
            "csv": ",".join(f"{{{name}}}" for name in names),
            "logfmt": " ".join(f'{name}="{{{name}}}"' for name in names),
        }[self.format]
        header = [",".join(names)] if self.format == "csv" else []
        return "\n".join([*header, *map(line.format_map, records)]).encode()


class Trial(NamedTuple):
    is_right: bool  # the causes came first, or there was none and nothing was listed
    has_unique_id: bool
    conditions: list[str]


def trial(cause: str, seed: int, most_records: int) -> Trial:
    """Judges each row by the records that it selects when it is given to --where."""
    log = Log(seed, cause, most_records)
    text = log.text()
    report = Query(Explain(), condition=_CONDITION, format=log.format).run(BytesIO(text)).report()
    conditions = [item["condition"] for item in report["items"]]
    listed = conditions + [item["condition"] for item in report["restating"]]
    found = set()
    for condition in conditions[: len(log.causes)]:
        query = Query(Count(), where=condition, by="n", format=log.format)
        rows = np.zeros(log.size, bool)
        rows[[int(each["group"]) for each in query.run(BytesIO(text)).report()["groups"]]] = True
        overlaps = [(rows & planted).sum() / (rows | planted).sum() for planted in log.causes]
        found |= {at for at, overlap in enumerate(overlaps) if overlap >= _LEAST_OVERLAP}
    fields = {test.field.partition(":")[0] for each in listed for test in tests_in(parse(each))}
    is_right = len(found) == len(log.causes) if log.causes else not listed
    return Trial(is_right, bool(fields & _UNIQUE_FIELDS), conditions)


def run_trials(trials: int, most_records: int) -> list[str]:
    rows, missed = [["Planted", "Trials", "Right", "With a unique id"]], []
    for cause in CAUSES:
        results = [trial(cause, seed, most_records) for seed in range(trials)]
        for seed, result in enumerate(results):
            if not result.is_right:
                print(f"{cause}, seed {seed}: {result.conditions}", file=sys.stderr)
        right = sum(result.is_right for result in results)
        with_ids = sum(result.has_unique_id for result in results)
        rows.append([cause, str(trials), str(right), str(with_ids)])
        target = 1 - _MOST_FALSE_ALARMS if cause == "none" else _LEAST_FOUND
        if right < target * trials or with_ids:
            missed.append(f"{cause}: {right} of {trials} were right, {with_ids} had a unique id")
    print_table(rows)
    return missed


def run_timing(bench: Bench) -> list[str]:
    commands = {
        "count": f"streamcli count --where '{_CONDITION}' access.log",
        "explain": f"streamcli explain '{_CONDITION}' access.log",
    }
    measured = bench.by_turns(commands)
    rows = [
        [f"`{commands[name]}`", f"{each.seconds:.2f}", f"{each.megabytes:.0f}"]
        for name, each in measured.items()
    ]
    print_table([["Command", "Seconds", "Peak MB"], *rows])
    count, explain = measured.values()
    is_within = explain.seconds <= 2 * count.seconds + 0.5 and explain.megabytes <= _MOST_MEGABYTES
    return [] if is_within else ["explain takes too much time or memory"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.explain", description=__doc__)
    parser.add_argument("--trials", type=int, default=100, help="for each cause; 0 leaves them out")
    parser.add_argument("--records", type=int, default=50_000, help="of the longest planted log")
    parser.add_argument("--rounds", type=int, default=5, help="of the timing; 0 leaves it out")
    parser.add_argument("--scale", type=float, default=1, help="of the 4 million timed lines")
    parser.add_argument("--data", type=Path, default=Path("build/workloads"), metavar="FOLDER")
    arguments = parser.parse_args()
    # The timing comes first, since a command inherits this process's peak memory.
    bench = Bench(arguments.data, arguments.scale, arguments.rounds)
    missed = run_timing(bench) if arguments.rounds else []
    missed += run_trials(arguments.trials, arguments.records) if arguments.trials else []
    sys.exit("\n".join(missed) or None)


if __name__ == "__main__":
    main()
