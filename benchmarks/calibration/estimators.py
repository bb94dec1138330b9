"""One trial of each estimator. `coarse` multiplies the default errors, for short streams."""

import math
from collections.abc import Iterator
from ipaddress import ip_network
from typing import Any, NamedTuple

import numpy as np

from benchmarks.calibration.explaining import best_row
from benchmarks.calibration.streams import Stream, address_batch
from streamcli.columns.arrays import Hashes, Numbers
from streamcli.columns.batch import Batch
from streamcli.sketches.answers import Estimate, Question, Ranking
from streamcli.sketches.frequent.changes import changes_between
from streamcli.sketches.registry import sketch_class
from streamcli.sketches.samples.extrapolation import count_in_stream, top_in_stream


class Outcome(NamedTuple):
    name: str
    value: Estimate
    truth: float
    deviation: float = 0  # what theory gives, if anything
    rest_holds: bool = True  # the other bounds in the same answer
    scale: float = 0  # what the error is a share of, if not of the truth


def fed(kind: str, batch: Batch, **parameters: Any) -> Any:
    sketch = sketch_class(kind)(**parameters)
    for start in range(0, batch.count, 50_000):
        sketch.update(batch.part(start, min(start + 50_000, batch.count)))
    return sketch


def distinct_outcome(sketch: Any, truth: int) -> Outcome:
    deviation = 0.0
    if sketch.kind == "hll" and not sketch.is_exact():
        deviation = 1.04 * truth / math.sqrt(sketch.size)
    elif sketch.kind == "pcsa":
        deviation = 0.649 * truth / math.sqrt(sketch.size)
    elif sketch.kind == "kmv" and truth > (keep := sketch.parameters.keep):
        deviation = math.sqrt(truth * (truth - keep) / (keep - 1))
    return Outcome(sketch.kind, sketch.answer(Question()).value, truth, deviation)


def moment_outcome(sketch: Any, second: float, fourth: float) -> Outcome:
    deviation = math.sqrt(2 * (second**2 - fourth) / sketch.parameters.width)
    return Outcome("ams", sketch.answer(Question()).value, second, deviation)


def _distinct(stream: Stream, coarse: float) -> Iterator[Outcome]:
    sizes = {
        "hll": {"error": 0.01 * coarse},
        "pcsa": {"error": 0.01 * coarse},
        "kmv": {"error": 0.01 * coarse},
        "fm": {},
        "exact": {},
    }
    for kind, size in sizes.items():
        yield distinct_outcome(fed(kind, stream.batch, **size), stream.distinct)
    bloom = fed("bloom", stream.batch, capacity=stream.size, fp_rate=0.1)
    yield Outcome("bloom, keys held", bloom.answer(Question()).facts["keys"], stream.distinct)


def _ranked(name: str, ranking: Ranking, stream: Stream, is_joint: bool = True) -> Outcome:
    """One of the listed keys. Where the confidence `is_joint`, the others must hold too."""
    unlisted = stream.counts.copy()
    unlisted[[int(key[8:]) for key, _ in ranking.items]] = 0
    holds = unlisted.max() <= ranking.unlisted_upper
    for key, at in ranking.items if is_joint else ():
        holds &= at.lower <= stream.count_of(key) <= at.upper
    items = ranking.items or [(b"", Estimate(0, 0, 0, 1))]
    key, value = items[stream.seed % len(items)]
    return Outcome(name, value, stream.count_of(key) if key else 0, 0, holds, stream.size)


def _frequent(stream: Stream, coarse: float) -> Iterator[Outcome]:
    error = 0.0001 * coarse**2
    sizes = {"misra-gries": {"error": error}, "sticky": {"error": error, "seed": stream.seed}}
    for kind, size in {**sizes, "majority": {}}.items():
        yield _ranked(kind, fed(kind, stream.batch, **size).answer(Question()), stream)
    key = stream.batch.text("keys").value(int(stream.rng.integers(stream.size)))
    ((_, value),) = fed("count-min", stream.batch, error=error).answer(Question(keys=(key,))).items
    yield Outcome("count-min", value, stream.count_of(key), scale=stream.size)
    squares = stream.counts.astype(np.float64) ** 2
    yield moment_outcome(fed("ams", stream.batch), squares.sum(), (squares**2).sum())


def _by_sample(stream: Stream, coarse: float) -> Iterator[Outcome]:
    answer = fed("repeats", stream.batch, error=0.01 * coarse).answer(Question())
    again = np.count_nonzero(stream.counts > 1)
    yield Outcome("repeats", answer.value, again, scale=stream.distinct)
    yield Outcome("repeats, share", answer.details[0][1], again / stream.distinct, scale=1)
    pairs = Hashes(stream.rng.bytes(Hashes.width * stream.size))  # a new value for each record
    batch = Batch(stream.size, keys=stream.batch.text("keys"), pairs=pairs)
    yield _ranked(
        "spread", fed("spread", batch, error=0.003 * coarse**1.5).answer(Question()), stream, False
    )


def _weighted(stream: Stream, coarse: float) -> Iterator[Outcome]:
    """Tenths, whose sums no double holds."""
    batch = Batch(stream.size, **stream.batch.columns, weights=Numbers.of([0.1] * stream.size))
    items = fed("misra-gries", batch, error=0.0001 * coarse**2).answer(Question()).items
    key, value = items[0] if items else (b"", Estimate(0, 0, 0, 1))
    yield Outcome(
        "misra-gries, fractions", value, (key and stream.count_of(key) / 10) or 0, scale=stream.size
    )


def _sampled(stream: Stream, coarse: float) -> Iterator[Outcome]:
    total, size = stream.size, min(int(1000 / coarse), stream.size)
    sample = fed("reservoir", stream.batch, size=size, seed=stream.seed)
    lines = [line for _, line in sample.held()]
    truth = stream.counts[::3].sum()
    variance = truth * (total - truth) / size * (total - size) / max(total - 1, 1)
    value = count_in_stream(
        sample, [key for key in lines if int(key[8:]) % 3 == 0], Question()
    ).value
    yield Outcome("count from a sample", value, truth, math.sqrt(variance), scale=total)
    yield _ranked(
        "top from a sample", top_in_stream(sample, lines, lines, Question()), stream, False
    )


def _numeric(stream: Stream, coarse: float) -> Iterator[Outcome]:
    values, rank = (stream.numbers + 1) * stream.rng.uniform(0.1, 10), (9 * stream.size - 1) // 10
    answer = fed("ddsketch", stream.weighted(values)).answer(Question(quantiles=(0.9,)))
    yield Outcome("ddsketch", answer.quantiles[0][1], np.partition(values, rank)[rank])
    marks, length = stream.numbers % 3 == stream.seed % 3, int(stream.rng.integers(stream.size)) + 1
    answer = fed("dgim", stream.weighted(marks), length=length).answer(Question())
    yield Outcome("dgim", answer.value, marks[-length:].sum())


def _compared(stream: Stream, coarse: float) -> Iterator[Outcome]:
    (first, a), (last, b) = stream.overlapping()

    def facts(kind: str, **size: float) -> Any:
        return fed(kind, first, **size).compare(fed(kind, last, **size), Question()).facts

    both = np.count_nonzero(a * b)
    few = stream.batch.part(0, stream.size // 100 + 1)
    for kind in ("hll", "kmv"):
        small, large = (fed(kind, each, error=0.01 * coarse) for each in (few, stream.batch))
        value = small.compare(large, Question()).facts["intersection"]
        yield Outcome(
            f"{kind}, a subset of 1%",
            value,
            len(set(stream.numbers[: few.count])),
            scale=stream.distinct,
        )
    old, new = (fed("misra-gries", each, error=0.0001 * coarse**2) for each in (first, last))
    changes = changes_between(old, new, Question()).items or [None]
    truth = changes[0] and (b - a)[int(changes[0].key[8:])]
    yield Outcome(
        "diff",
        changes[0].change if changes[0] else Estimate(0, 0, 0, 1),
        truth or 0,
        scale=stream.size,
    )
    for kind in ("hll", "pcsa", "kmv"):
        found = facts(kind, error=0.01 * coarse)
        yield Outcome(f"{kind}, intersection", found["intersection"], both)
        yield Outcome(f"{kind}, Jaccard", found["jaccard"], both / stream.distinct)
    yield Outcome("ams, join size", facts("ams")["join_size"], a @ b)
    value = facts("count-min", error=0.0001 * coarse**2)["join_size"]
    yield Outcome("count-min, join size", value, a @ b, scale=first.count * last.count)


def _prefixes(stream: Stream, coarse: float) -> Iterator[Outcome]:
    """The keys are addresses at a random stride, so that networks of any length are heavy."""
    stride = int(2 ** stream.rng.uniform(0, 12))
    addresses = (stream.numbers * stride + stream.rng.integers(1 << 32)) % (1 << 32)
    sketch = fed("prefix-tree", address_batch(addresses), error=0.0001 * coarse**2)
    items = sketch.answer(Question(threshold=0.01 * coarse)).items
    ordered, networks = np.sort(addresses), [ip_network(key.decode()) for key, _ in items]
    truths = [np.ptp(ordered.searchsorted([int(n[0]), int(n[-1]) + 1])) for n in networks]
    own_truths, path = list(truths), []
    for row, truth in enumerate(truths):
        path[items.nesting.depths[row] :] = [row]
        for parent in path[-2:-1]:
            own_truths[parent] -= truth
    row = stream.seed % len(items)
    for name, values, true in (
        ("prefix-tree", [value for _, value in items], truths),
        ("prefix-tree, own", items.own_weights(), own_truths),
    ):
        holds = all(at.lower <= truth <= at.upper for at, truth in zip(values, true, strict=True))
        yield Outcome(name, values[row], true[row], 0, holds, stream.size)


def _each(stream: Stream, coarse: float) -> Iterator[Outcome]:
    """A key's records, and its seconds when a record comes every millisecond."""
    keep, each = int(100_000 / coarse**3), stream.batch.columns["hashes"]
    question, is_present = Question(quantiles=(0.9,)), stream.counts > 0
    times = np.arange(stream.size) / 1000
    firsts, lasts = np.full(stream.size, np.inf), np.zeros(stream.size)
    np.minimum.at(firsts, stream.numbers, times)
    np.maximum.at(lasts, stream.numbers, times)
    timed = dict.fromkeys(("values", "seconds"), Numbers(times.tobytes()))
    for measure, columns, totals in (
        ("records", {}, stream.counts[is_present]),
        ("seconds", timed, (lasts - firsts)[is_present].round(6)),
    ):
        batch = Batch(stream.size, each=each, **columns)
        answer = fed("key-totals", batch, keep=keep).answer(question)
        values = answer.bounds | {"p90": answer.quantiles[0][1]}
        truths = {"mean": totals.mean(), "stddev": totals.std(ddof=len(totals) > 1)}
        truths |= {"p90": np.sort(totals)[(9 * len(totals) - 1) // 10], "max": totals.max()}
        truths |= {"sum": totals.sum()} if columns else {"count": len(totals)}
        for name, truth in truths.items():
            value = values.get(name, Estimate(0, 0, 0, 1))  # one key has no deviation
            # NumPy's sums are rounded at every step.
            is_same = math.isclose(truth, value.estimate, rel_tol=1e-12, abs_tol=1e-12)
            yield Outcome(
                f"key-totals, {measure}, {name}", value, value.estimate if is_same else truth
            )


def _explained(stream: Stream, coarse: float) -> Iterator[Outcome]:
    share, baseline = best_row(stream, int(1000 / coarse))
    yield Outcome("explain, share", *share, scale=1)
    yield Outcome("explain, baseline", *baseline, scale=1)


FAMILIES = {
    "distinct": _distinct,
    "frequent": _frequent,
    "by-sample": _by_sample,
    "weighted": _weighted,
    "sampled": _sampled,
    "numeric": _numeric,
    "compared": _compared,
    "tree": _prefixes,
    "each": _each,
    "explain": _explained,
}


def trial(
    shape: str, size: int, seed: int, coarse: float = 1, families: tuple[str, ...] = (*FAMILIES,)
) -> list[Outcome]:
    stream = Stream(shape, size, seed)
    return [outcome for name in families for outcome in FAMILIES[name](stream, coarse)]
