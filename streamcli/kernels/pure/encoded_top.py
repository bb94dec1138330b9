"""Misra-Gries for keys that are given as places in a list of distinct texts."""

from streamcli.kernels.buffers import Bytes, doubles
from streamcli.kernels.pure.columns import values_of
from streamcli.kernels.pure.rows import gather
from streamcli.kernels.pure.tally import Tally


def count_encoded(
    counters: tuple[Bytes, Bytes, Bytes, Bytes],
    data: Bytes,
    spans: Bytes,
    hashes: Bytes,
    places: Bytes,
    keep: int,
    floor: float,
) -> tuple[tuple[bytes, bytes, bytes, bytes], float]:
    """Counts the text at each of `places` as `Tally.count` does, and returns counters and floor.

    The counters come and go as `Tally.columns` gives them. The texts must all differ, and their
    `hashes` serve only the compiled kernel.
    """
    tally, keys = Tally(), values_of(*counters[:2])
    for key, seen, missed in zip(keys, doubles(counters[2]), doubles(counters[3]), strict=True):
        tally.put(key, seen, missed)
    floor = tally.count(data, gather(spans, 8, places), None, keep, floor)
    return tally.columns(), floor
