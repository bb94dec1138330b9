"""Consumers that put batches into a sketch, or collect them."""

from collections.abc import Callable

from streamcli.engine.scan import Consumer
from streamcli.reading.batch import Batch, Pile
from streamcli.reading.formats.layout import Layout
from streamcli.reading.parser import Parsed

_MOST_PILED = 16 << 20


class Feeder(Consumer):
    """Gives `update` batches of the size it likes, and calls `report` every so many records."""

    def __init__(
        self, update: Callable[[Batch], object], batch_size: Callable[[], int] = lambda: 0
    ) -> None:
        self._update, self._batch_size = update, batch_size
        self._pile: Pile | None = None
        self._every = self._due = 0
        self.layouts: list[Layout] = []

    def call_every(self, records: int, report: Callable[[], None]) -> None:
        self._every, self._due, self._report = records, records, report

    def begin(self, layout: Layout) -> None:
        self.layouts.append(layout)

    def consume(self, parsed: Parsed) -> None:
        batch, start = parsed.batch, 0
        while self._every and batch.count - start >= self._due:
            stop, self._due = start + self._due, self._every
            self._feed(batch.part(start, stop))
            self.flush()
            self._report()
            start = stop
        self._due -= batch.count - start
        self._feed(batch.part(start, batch.count))

    def _feed(self, batch: Batch) -> None:
        wanted = self._batch_size()
        if not self._pile and batch.count >= wanted:
            self._update(batch)
            return
        self._pile = self._pile or Pile()
        self._pile.add(batch)
        if self._pile.count >= wanted or self._pile.size > _MOST_PILED:
            self.flush()

    def flush(self) -> None:
        if self._pile:
            batch, self._pile = self._pile.joined(), None
            self._update(batch)


class Collector(Consumer):
    def __init__(self) -> None:
        self.lines: list[bytes] = []
        self.keys: list[bytes] = []

    def consume(self, parsed: Parsed) -> None:
        self.lines += parsed.batch.lines.values()
        self.keys += parsed.batch.keys.values()
