"""Many records at once, as columns, so that no Python object is made for each."""

from __future__ import annotations

from collections.abc import Iterator

from streamcli import kernels
from streamcli.kernels.buffers import NO_TIME, Bytes, laid_out, uint32s


class Column:
    """Values as spans of one buffer."""

    __slots__ = ("data", "spans")

    def __init__(self, data: bytes, spans: Bytes) -> None:
        self.data = data
        self.spans = spans

    @classmethod
    def of(cls, values: list[bytes]) -> Column:
        return cls(*laid_out(values))

    def take(self, rows: Bytes) -> Column:
        return Column(self.data, kernels.gather(self.spans, 8, rows))

    def values(self) -> list[bytes]:
        return kernels.list_values(self.data, self.spans, False)

    def texts(self) -> list[str]:
        return kernels.list_values(self.data, self.spans, True)

    def value(self, row: int) -> bytes:
        start, end = uint32s(self.spans)[2 * row : 2 * row + 2]
        return self.data[start:end]

    def hashed(self) -> bytes:
        return kernels.hash_keys(self.data, self.spans)


NO_COLUMN = Column(b"", b"")


class Batch:
    """Columns that nobody asked for are empty. kernels/buffers.py has their layouts."""

    __slots__ = (
        "clock",
        "count",
        "groups",
        "hashes",
        "keys",
        "lines",
        "newest",
        "remainders",
        "times",
        "weights",
    )

    def __init__(
        self,
        count: int,
        lines: Column = NO_COLUMN,
        keys: Column = NO_COLUMN,
        groups: Column = NO_COLUMN,
        hashes: Bytes = b"",
        weights: Bytes = b"",
        times: Bytes = b"",
        newest: int = NO_TIME,
        remainders: Bytes = b"",
    ) -> None:
        self.count = count
        self.lines = lines
        self.keys = keys
        self.groups = groups
        self.hashes = hashes
        self.weights = weights
        self.times = times
        self.remainders = remainders
        self.clock: Bytes = b""  # the newest time up to each record
        self.newest = newest  # also of the records that a filter left out

    def take(self, rows: Bytes) -> Batch:
        return Batch(
            len(rows) // 4,
            self.lines.take(rows) if self.lines.spans else NO_COLUMN,
            self.keys.take(rows) if self.keys.spans else NO_COLUMN,
            self.groups.take(rows) if self.groups.spans else NO_COLUMN,
            self.hashes and kernels.gather(self.hashes, 16, rows),
            self.weights and kernels.gather(self.weights, 8, rows),
            self.times and kernels.gather(self.times, 8, rows),
            self.newest,
            self.remainders and kernels.gather(self.remainders, 8, rows),
        )

    def part(self, start: int, stop: int) -> Batch:
        if start == 0 and stop == self.count:
            return self
        cut = slice(8 * start, 8 * stop)
        lines, keys, groups = self.lines, self.keys, self.groups
        return Batch(
            stop - start,
            Column(lines.data, lines.spans[cut]) if lines.spans else NO_COLUMN,
            Column(keys.data, keys.spans[cut]) if keys.spans else NO_COLUMN,
            Column(groups.data, groups.spans[cut]) if groups.spans else NO_COLUMN,
            self.hashes[16 * start : 16 * stop],
            self.weights[cut],
            self.times[cut],
            NO_TIME,
            self.remainders[cut],
        )

    def split(self, labels: bytes, distinct: int) -> Iterator[Batch]:
        """A batch for each label in turn, with its records in their order."""
        if distinct == 1:
            yield self
            return
        order, ends = kernels.sort_labels(labels, distinct)
        ordered, start = self.take(order), 0
        for end in uint32s(ends):
            yield ordered.part(start, end)
            start = end


class Pile:
    """Joins batches into a larger one, keeping only the bytes that their columns point to."""

    def __init__(self) -> None:
        self.count = 0
        self.size = 0
        self._text: list[bytes] = []
        self._batches: list[Batch] = []

    def add(self, batch: Batch) -> None:
        lines, keys, groups = map(self._keep, (batch.lines, batch.keys, batch.groups))
        numbers = (batch.hashes, batch.weights, batch.times)
        self._batches.append(
            Batch(batch.count, lines, keys, groups, *numbers, batch.newest, batch.remainders)
        )
        self.count += batch.count

    def _keep(self, column: Column) -> Column:
        if not column.spans:
            return NO_COLUMN
        text, spans = kernels.pack_values(column.data, column.spans, self.size)
        self._text.append(text)
        self.size += len(text)
        return Column(b"", spans)

    def joined(self) -> Batch:
        data, batches = b"".join(self._text), self._batches
        return Batch(
            self.count,
            Column(data, b"".join([batch.lines.spans for batch in batches])),
            Column(data, b"".join([batch.keys.spans for batch in batches])),
            Column(data, b"".join([batch.groups.spans for batch in batches])),
            b"".join([batch.hashes for batch in batches]),
            b"".join([batch.weights for batch in batches]),
            b"".join([batch.times for batch in batches]),
            max([batch.newest for batch in batches], default=NO_TIME),
            b"".join([batch.remainders or bytes(8 * batch.count) for batch in batches])
            if any(batch.remainders for batch in batches)
            else b"",
        )
