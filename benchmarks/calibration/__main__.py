"""Prints the tables of docs/accuracy.md, and exits with 1 if a promise is broken."""

import argparse
import math
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.calibration import fairness
from benchmarks.calibration.estimators import (
    FAMILIES,
    Outcome,
    distinct_outcome,
    moment_outcome,
    trial,
)
from benchmarks.calibration.plot import plot
from benchmarks.calibration.scores import Score, faults, scores
from benchmarks.calibration.streams import SHAPES, batch_of
from benchmarks.markdown import print_table
from streamcli.sketches.registry import sketch_class

SIZES = (1, 10, 100, 1000, 10_000, 100_000, 1_000_000)
MILLION = 10**6


def huge_trial(seed: int) -> list[Outcome]:
    """100 million distinct keys."""
    sketches = [sketch_class(kind)() for kind in ("hll", "kmv", "fm", "ams")]
    for salt in range(100 * seed, 100 * seed + 100):
        batch = batch_of(np.arange(MILLION), MILLION, salt)
        for sketch in sketches:
            sketch.update(batch)
    counted = [distinct_outcome(sketch, 10**8) for sketch in sketches[:3]]
    return [*counted, moment_outcome(sketches[3], 1e8, 1e8)]


def summary(name: str, sizes: list[Score], cells: list[Score]) -> list[str]:
    def spread(values: list[float | None]) -> str:
        known = [value for value in values if value is not None]
        return f"{min(known):.2f} to {max(known):.2f}" if known else ""

    return [
        name,
        "certain" if all(each.is_certain for each in sizes) else "95%",
        f"{max((each.bias for each in sizes), key=abs) * 100:+.2g}%",
        f"{max(each.error for each in sizes) * 100:.2g}%",
        spread([each.error_to_theory for each in sizes]),
        spread([each.width_to_theory for each in sizes]),
        f"{min(each.held for each in sizes):.1%}",
        f"{min(each.held for each in cells):.1%}",
    ]


def calibrate(
    pool: ProcessPoolExecutor,
    trials: int,
    largest: int,
    families: tuple[str, ...],
    figure: Path | None,
) -> list[str]:
    by_size, cells = {}, []
    for size in (size for size in SIZES if size <= largest):
        runs = [
            list(pool.map(partial(trial, s, size, families=families), range(trials), chunksize=10))
            for s in SHAPES
        ]
        by_size[size] = scores(outcomes for run in runs for outcomes in run)
        cells += map(scores, runs)
        print(f"{size:,} records done", file=sys.stderr)
    headers = "Estimator|Bounds|Bias|Error|Error / theory|Width / theory|Held|Held, one shape"
    rows = [
        summary(name, [each[name] for each in by_size.values()], [cell[name] for cell in cells])
        for name in by_size[1]
    ]
    print_table([headers.split("|"), *rows])
    if figure:
        plot(by_size, figure)
    return [
        f"{name} at {size:,} records: {fault}"
        for size, found in by_size.items()
        for name in found
        for fault in faults(found[name])
    ]


def check_the_rest(pool: ProcessPoolExecutor, is_full: bool) -> list[str]:
    huge = scores(pool.map(huge_trial, range(6 * is_full))).items()
    rows = [
        [name, f"{s.bias:+.2%}", f"{s.error:.2%}", f"{s.held * 6:.0f} of 6"] for name, s in huge
    ]
    print_table([["100 million keys", "Bias", "Error", "Held"], *rows])
    chances = {name: fairness.uniformity(name, 20_000) for name in fairness.SAMPLERS}
    print_table([["Sample", "p"], *([name, f"{p:.2f}"] for name, p in chances.items())])
    broken, rows = [f"{name} is not uniform" for name, p in chances.items() if p < 0.001], []
    filters = [(8 * MILLION, 1, MILLION), (8 * MILLION, 6, MILLION), (2**33, 2, 400 * MILLION)]
    for bits, hashes, keys in filters[: 2 + is_full]:
        rate = fairness.false_positive_rate(bits, hashes, keys)
        theory = (1 - math.exp(-hashes * keys / bits)) ** hashes
        rows.append([f"{bits:,}", f"{keys:,}", str(hashes), f"{theory:.2%}", f"{rate:.2%}"])
        if abs(rate / theory - 1) > 0.02:
            broken.append(f"a filter of {bits:,} bits misses its rate")
    print_table([["Bits", "Keys", "Hashes", "Rate in theory", "Measured"], *rows])
    return broken + check_ribbon_filters()


def check_ribbon_filters() -> list[str]:
    broken, others = [], 4 * MILLION
    rows = [["`--fp-rate`", "Bits a key", "The least possible", "Measured rate"]]
    for fp_rate in (0.1, 0.007, 0.001, 0.0001):
        bits, reported, measured, missed = fairness.ribbon_figures(fp_rate, MILLION, others)
        least = -math.log2(fp_rate)
        rows.append([f"{fp_rate:g}", f"{bits:.2f}", f"{least:.2f}", f"{measured:.3g}"])
        is_off = abs(measured - reported) > 4 * math.sqrt(reported / others)
        if missed or is_off or reported > fp_rate or bits > 1.1 * least:
            broken.append(f"the ribbon filter for {fp_rate:g} misses a key, its rate or its size")
    print_table(rows)
    return broken


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("--trials", type=int, default=500, help="for each size and shape")
    parser.add_argument("--largest", type=int, default=10**8, help="number of records")
    parser.add_argument("--plot", type=Path, metavar="FILE")
    parser.add_argument("--only", nargs="+", choices=FAMILIES, help="these estimators alone")
    arguments = parser.parse_args()
    families = tuple(arguments.only or FAMILIES)
    with ProcessPoolExecutor() as pool:
        broken = calibrate(pool, arguments.trials, arguments.largest, families, arguments.plot)
        if not arguments.only:
            broken += check_the_rest(pool, arguments.largest >= 10**8)
    sys.exit("\n".join(broken) or None)


if __name__ == "__main__":
    main()
