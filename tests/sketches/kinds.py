"""A small sketch of every kind, and a stream that suits them all."""

import random

from streamcli.sketches.answers import Distribution, Groups, Question
from streamcli.sketches.registry import sketch_class
from tests.batches import batch_of

SECOND = 10**6
PARAMETERS = {
    "hll": {"precision": 7},
    "kmv": {"keep": 32},
    "fm": {"means": 5},
    "exact": {},
    "misra-gries": {"counters": 8},
    "majority": {},
    "sticky": {"error": 0.1, "seed": 1},
    "count-min": {"width": 16, "depth": 2},
    "ams": {"width": 64},
    "bloom": {"capacity": 200},
    "reservoir": {"size": 5, "seed": 1},
    "weighted-reservoir": {"size": 5, "seed": 1},
    "keyed-sample": {"size": 9},
    "ddsketch": {"error": 0.2},
    "count": {},
    "dgim": {"length": 50, "error": 0.25},
    "grouped": {"by": True, "per": 200 * SECOND},
    "windowed": {"length": 100 * SECOND, "measure": "time"},
}
QUESTION = Question(keys=(b"1", b"2", b"absent"))


def make(kind, **changes):
    inner = {"inner": make("kmv")} if kind in ("grouped", "windowed") else {}
    return sketch_class(kind)(**(inner | PARAMETERS[kind] | changes))


def stream(kind, count, seed=0):
    rng = random.Random(seed)
    keys = [int(300 ** rng.random()) for _ in range(count)]
    weights = ()
    if kind in ("weighted-reservoir", "ddsketch", "count-min", "misra-gries"):
        weights = [key % 7 + 1 for key in keys]
    elif kind == "dgim":
        weights = [key % 2 for key in keys]
    times = [(row + rng.randrange(30)) * SECOND for row in range(count)]
    return batch_of(keys, weights, [rng.choice("ab") for _ in keys], times)


def filled(kind, count=400, seed=0):
    sketch = make(kind)
    sketch.update(stream(kind, count, seed))
    return sketch


def settled(answer):
    """With its lazy parts as lists, so that it can be compared."""
    if isinstance(answer, Groups):
        return [group._replace(answer=settled(group.answer)) for group in answer.groups]
    return (
        answer._replace(buckets=list(answer.buckets))
        if isinstance(answer, Distribution)
        else answer
    )
