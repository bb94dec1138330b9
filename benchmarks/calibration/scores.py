"""What many trials of one estimator add up to."""

import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import fmean
from typing import NamedTuple

from benchmarks.calibration.estimators import Outcome

_Z = 1.96
LEAST_HELD, WIDEST = 0.93, 1.3


class Score(NamedTuple):
    bias: float
    error: float  # root mean square
    held: float
    certain_misses: int
    is_certain: bool
    error_to_theory: float | None
    width_to_theory: float | None


def _holds(outcome: Outcome) -> bool:
    return bool(outcome.value.lower <= outcome.truth <= outcome.value.upper and outcome.rest_holds)


def score(outcomes: list[Outcome]) -> Score:
    errors = [(o.value.estimate - o.truth) / (o.scale or o.truth or 1) for o in outcomes]
    # Bounds are whole numbers, so a deviation of a few says nothing about their width.
    rated = [o for o in outcomes if o.deviation > 3]
    squares = [((o.value.estimate - o.truth) / o.deviation) ** 2 for o in rated]
    widths = [(o.value.upper - o.value.lower) / (2 * _Z * o.deviation) for o in rated]
    return Score(
        fmean(errors),
        math.sqrt(fmean(error**2 for error in errors)),
        fmean(map(_holds, outcomes)),
        sum(o.value.confidence == 1 and not _holds(o) for o in outcomes),
        all(o.value.confidence == 1 for o in outcomes),
        math.sqrt(fmean(squares)) if rated else None,
        fmean(widths) if rated else None,
    )


def scores(trials: Iterable[list[Outcome]]) -> dict[str, Score]:
    by_name = defaultdict(list)
    for outcomes in trials:
        for outcome in outcomes:
            by_name[outcome.name].append(outcome)
    return {name: score(outcomes) for name, outcomes in by_name.items()}


def faults(found: Score) -> list[str]:
    checks = {
        "a certain bound failed": found.certain_misses,
        f"held only {found.held:.1%}": found.held < LEAST_HELD,
        "wider than theory needs": (found.width_to_theory or 0) > WIDEST,
    }
    return [fault for fault, is_there in checks.items() if is_there]
