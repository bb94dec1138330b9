"""Times the library in this process, by turns with a loop over the datasketches package."""

import time
from collections.abc import Callable, Iterator
from statistics import median


def library_rows(count: int, rounds: int) -> Iterator[list[str]]:
    from datasketches import hll_sketch

    from streamcli import Distinct

    keys = [f"user-{number * 7919 % count}" for number in range(count)]

    def theirs() -> None:
        sketch = hll_sketch(16)
        for key in keys:
            sketch.update(key)
        sketch.get_estimate()

    def one_by_one() -> None:
        sketch = Distinct()
        for key in keys:
            sketch.add(key)
        sketch.estimate()

    ways = {
        "A loop over `datasketches`": theirs,
        "`update(list of str)`": lambda: Distinct().update(keys).estimate(),
        "`add(key)`": one_by_one,
    }
    turns = [[_seconds(way) for way in ways.values()] for _ in range(rounds)]
    medians = [median(times) for times in zip(*turns, strict=True)]
    yield ["Library", "Nanoseconds a key", "Times as fast"]
    for name, seconds in zip(ways, medians, strict=True):
        yield [name, f"{seconds / count * 1e9:.0f}", f"{medians[0] / seconds:.2f}"]


def _seconds(way: Callable[[], object]) -> float:
    start = time.perf_counter()
    way()
    return time.perf_counter() - start
