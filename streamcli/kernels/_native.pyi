"""The compiled accumulators, which hold one kind of sketch for all groups of a group table.

They are the only kernels without a counterpart in pure/. Their reference implementation is a list
of ordinary sketches, which is also what runs where nothing is compiled.
"""

from typing import Self

from streamcli.kernels.buffers import Bytes

class GroupedStates:
    """The methods that all compiled accumulators have. `groups` is the size of the group table."""

    def merge(self, other: Self, id_map: Bytes, groups: int, /) -> None:
        """Adds each group of `other`, which may have larger sketches, to the one in `id_map`."""

    def records(self) -> bytes:
        """Returns the number of records in every group, as doubles."""

    def write(self, ids: Bytes, /) -> tuple[bytes, bytes, bytes, bytes, bytes]:
        """Encodes the states of these groups, as the members of `encoding.Sections`."""

    def read(
        self,
        count: int,
        numbers: Bytes,
        lengths: Bytes,
        texts: Bytes,
        words: Bytes,
        ends: Bytes,
        first_set: int,
        /,
    ) -> tuple[int, int, int, int]:
        """Appends `count` encoded states, or raises ValueError.

        It returns how many bytes it took of the first three sections, and how many sets.
        """

class GroupedHll(GroupedStates):
    """A HyperLogLog for each group."""

    def __init__(self, precision: int, /) -> None: ...
    def update(self, ids: Bytes, groups: int, hashes: Bytes, /) -> None:
        """Adds each row's key to its group."""

    def sizes(self) -> bytes:
        """Returns the estimated number of distinct keys in every group."""

    def evaluate(self, ids: Bytes, confidence: float, z: float, /) -> tuple[bytes, bytes]:
        """Returns the four columns of the estimates end to end, and whether each is exact."""

class GroupedDDSketch(GroupedStates):
    """Exact sums, extremes and a DDSketch for each group."""

    def __init__(self, log_ratio: float, /) -> None: ...
    def bucket_numbers(self, values: Bytes, /) -> bytes:
        """Returns the bucket of each value, in 32 bits. Any thread may call it at any time."""

    def update(
        self, ids: Bytes, groups: int, values: Bytes, remainders: Bytes | None, buckets: Bytes, /
    ) -> None:
        """Adds each row's value to its group."""

    def evaluate(self, ids: Bytes, quantiles: Bytes, /) -> tuple[tuple[bytes, bytes], bytes]:
        """Returns the figures of these groups, and the rows whose figures doubles cannot hold.

        The columns of figures lie end to end: count, sum, least, greatest, mean, standard
        deviation, and the estimate and bounds of each quantile. Beside them is a byte for each sum,
        each mean and each deviation, which tells whether it is a float even if it is whole.
        """

class GroupedMisraGries(GroupedStates):
    """The counters of Misra-Gries for each group."""

    def __init__(self, counters: int, /) -> None: ...
    def update(
        self,
        ids: Bytes,
        groups: int,
        data: Bytes,
        spans: Bytes,
        weights: Bytes | None,
        /,
    ) -> bool:
        """Counts each row's key in its group, and tells whether a group's total passed 2^53."""

    def would_overflow(self, other: Self, id_map: Bytes, /) -> bool:
        """Tells whether a merge would take a group's total past 2^53."""

    def sizes(self) -> bytes:
        """Returns the total weight of every group."""

    def counters(
        self, ids: Bytes, /
    ) -> tuple[tuple[bytes, bytes, bytes, bytes], bytes, bytes, bytes, bytes]:
        """Returns the counters of these groups, as `Tally.columns` does for one.

        Four columns follow with a row for each group: where its counters end, its total, its floor
        and its records.
        """

    def compact_groups(self, start: int, stop: int, /) -> None:
        """Packs the tables of this range of groups into less memory, until they next change."""

class GroupedReservoir(GroupedStates):
    """A uniform sample for each group. An update calls `first_rows`, `pick` and `hold` in turn."""

    def __init__(self, size: int, /) -> None: ...
    def first_rows(self, ids: Bytes, groups: int, /) -> bytes:
        """Returns the rows that are the first ever of their groups."""

    def pick(self, ids: Bytes, data: Bytes, spans: Bytes, seed: int, /) -> tuple[bytes, bytes]:
        """Counts the rows, and returns those that enter a sample, with an entry for each.

        The column has the records of `first_rows`, each of which stirs the seed for its group.
        """

    def hold(self, entries: Bytes, data: Bytes, spans: Bytes, /) -> None:
        """Copies each record that was picked into the slot that its entry names."""

    def sampled(
        self, ids: Bytes, skipped: int, enough: int, /
    ) -> tuple[bytes, bytes, bytes, bytes]:
        """Returns the samples of these groups as one column, each without `skipped` records.

        It stops once it has `enough` bytes. Two columns follow: the row at which each complete
        sample ends, and the number of records that each group has seen.
        """

    def has_same_draws(self, other: Self, id_map: Bytes, /) -> bool:
        """Tells whether the two samples of any group drew the same random numbers."""
