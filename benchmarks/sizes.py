"""Saved size against error, beside Apache DataSketches: the table and plot of docs/accuracy.md."""

import argparse
import math
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from itertools import chain
from pathlib import Path
from statistics import fmean

import datasketches as theirs
import numpy as np
from matplotlib.figure import Figure

from benchmarks.markdown import print_table
from streamcli import Distinct

KEYS = 300_000
PRECISIONS = (10, 12, 14)
SKETCHES = (
    "streamcli hll",
    "DataSketches HLL_4",
    "streamcli pcsa",
    "DataSketches CPC",
    "DataSketches CPC, never merged",
)
Point = tuple[float, float]  # bytes, and relative error


def ours(algorithm: str, precision: int, halves: list[np.ndarray]) -> Point:
    # Just above the error that this many buckets give, so that it gets no more of them.
    error = {"hll": 1.04, "pcsa": 0.65}[algorithm] * 1.96 / math.sqrt(2**precision) * 1.1
    whole, other = (Distinct(algorithm=algorithm, error=error).update(half) for half in halves)
    whole.merge(other)
    return len(whole.to_bytes()), whole.estimate().estimate / KEYS - 1


def trial(seed: int) -> dict[tuple[str, int], Point]:
    """All get the same keys as text, so that they are lucky or unlucky together."""
    halves = np.split(np.arange(KEYS) + seed * KEYS, 2)
    hlls = [theirs.hll_sketch(max(PRECISIONS)) for _ in halves]
    cpcs = [theirs.cpc_sketch(max(PRECISIONS)) for _ in halves]
    texts = [list(map(str, half.tolist())) for half in halves]
    for sketch, keys in zip(hlls + cpcs, texts + texts, strict=True):
        deque(map(sketch.update, keys), maxlen=0)
    points = {}
    for precision in PRECISIONS:
        unmerged = theirs.cpc_sketch(precision)  # which can use its more accurate HIP estimator
        deque(map(unmerged.update, chain(*texts)), maxlen=0)
        hll_union, cpc_union = theirs.hll_union(precision), theirs.cpc_union(precision)
        for hll, cpc in zip(hlls, cpcs, strict=True):
            hll_union.update(hll)
            cpc_union.update(cpc)
        hll, cpc = hll_union.get_result(theirs.HLL_4), cpc_union.get_result()
        found = (
            ours("hll", precision, halves),
            (len(hll.serialize_compact()), hll.get_estimate() / KEYS - 1),
            ours("pcsa", precision, halves),
            (len(cpc.serialize()), cpc.get_estimate() / KEYS - 1),
            (len(unmerged.serialize()), unmerged.get_estimate() / KEYS - 1),
        )
        points |= {(name, precision): each for name, each in zip(SKETCHES, found, strict=True)}
    # An hll_union that has to fold its inputs estimates half the keys: no fair figure.
    return {key: points[key] for key in points if "HLL_4" not in key[0] or key[1] == PRECISIONS[-1]}


def plot(points: dict[tuple[str, int], Point], path: Path) -> None:
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for name in SKETCHES:
        sizes, errors = zip(*(points[key] for key in points if key[0] == name), strict=True)
        style = "o-" if name.startswith("streamcli") else "s--"
        axes.loglog(sizes, np.array(errors) * 100, style, label=name)
    axes.set(xlabel="Saved bytes", ylabel="Standard error, %")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("{x:g}")
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sizes", description=__doc__)
    parser.add_argument("--trials", type=int, default=800)
    parser.add_argument("--plot", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(trial, range(arguments.trials), chunksize=10))
    points = {
        key: (fmean(t[key][0] for t in trials), math.sqrt(fmean(t[key][1] ** 2 for t in trials)))
        for key in trials[0]
    }
    rows = [
        [name, f"{2**p:,}", f"{size:,.0f}", f"{error:.2%}", f"{8 * size * error**2:.2f}"]
        for (name, p), (size, error) in points.items()
    ]
    print_table([["Sketch", "Buckets", "Bytes", "Error", "Bits times variance"], *rows])
    if arguments.plot:
        plot(points, arguments.plot)


if __name__ == "__main__":
    main()
