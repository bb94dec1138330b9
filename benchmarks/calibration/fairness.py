"""Chi-square tests of the samples, and measured rates of the Bloom and ribbon filters."""

from collections.abc import Callable

import numpy as np
from scipy.stats import chi2

from benchmarks.calibration.estimators import fed
from benchmarks.calibration.streams import batch_of
from streamcli.columns.arrays import Numbers
from streamcli.columns.batch import Batch
from streamcli.kernels.buffers import uint32s
from streamcli.sketches import choosers
from streamcli.sketches.membership.bloom import ScalableBloomFilter
from streamcli.sketches.membership.ribbon import RibbonFilter
from streamcli.sketches.registry import state_of

_RECORDS, _KEPT = 200, 10
_Draw = Callable[[Batch, int], list[int]]


def _held(kind: str, edges: list[int], goes_on: bool = False) -> _Draw:
    """Shards of very different size, all with one seed."""

    def draw(batch: Batch, seed: int) -> list[int]:
        batch.columns["weights"] = Numbers.of([3] * _RECORDS)
        ends = edges if goes_on else [*edges, _RECORDS]
        parts = [batch.part(a, b) for a, b in zip([0, *ends], ends, strict=False)]
        merged, *shards = (fed(kind, part, size=_KEPT, seed=seed) for part in parts)
        for shard in shards:
            merged.merge(shard)
        merged.update(batch.part(ends[-1], _RECORDS))
        return [int(line[8:]) for _, line in merged.held()]

    return draw


def _streamed(selector: Callable[[float, int], choosers.Chooser]) -> _Draw:
    return lambda batch, seed: uint32s(selector(_KEPT / _RECORDS, seed)(batch)).tolist()


SAMPLERS = {
    "reservoir": _held("reservoir", []),
    "reservoir, merged from 3, 17 and 180": _held("reservoir", [3, 20]),
    "reservoir, merged and then added to": _held("reservoir", [3, 60], goes_on=True),
    "weighted reservoir, equal weights, merged": _held("weighted-reservoir", [3, 20]),
    "keyed sample under a budget, merged": _held("keyed-sample", [3, 20]),
    "`--rate`": _streamed(choosers.by_chance),
    "`--rate -f`": _streamed(choosers.by_key),
}


def uniformity(name: str, trials: int) -> float:
    """The p-value. Each record's count is binomial, with the variance that goes with that."""
    batch, counts = batch_of(np.arange(_RECORDS), _RECORDS, 0), np.zeros(_RECORDS)
    for seed in range(trials):
        counts[SAMPLERS[name](batch, seed)] += 1
    variance = counts.mean() * (1 - counts.mean() / trials)
    return float(chi2.sf(counts.var() * (_RECORDS - 1) / variance, _RECORDS - 1))


def false_positive_rate(bits: int, hashes: int, keys: int) -> float:
    bloom, step = ScalableBloomFilter(bits=bits, hashes=hashes), min(keys, 10**6)
    for salt in range(keys // step):
        bloom.update(batch_of(np.arange(step), step, salt))
    others = (batch_of(np.arange(step), step, 2**31 + salt).raw("hashes") for salt in range(4))
    return sum(len(bloom.find(hashed)) / 4 for hashed in others) / (4 * step)


def ribbon_figures(fp_rate: float, keys: int, others: int) -> tuple[float, float, float, int]:
    """The saved bits a key, the rate that it reports, the measured rate, and the keys missed."""
    ribbon, batch = RibbonFilter(fp_rate), batch_of(np.arange(keys), keys, 0)
    ribbon.update(batch)
    passed = len(ribbon.members(batch_of(np.arange(others), others, 2**31))) / 4
    missed = keys - len(ribbon.members(batch)) // 4
    return 8 * len(state_of(ribbon)) / keys, ribbon.rate(), passed / others, missed
