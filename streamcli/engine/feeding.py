"""Consumers that put batches into a sketch, or collect them."""

from collections.abc import Callable
from copy import copy
from typing import TYPE_CHECKING

from streamcli.engine.scan import Consumer
from streamcli.kernels.buffers import NO_TIME, int64s
from streamcli.reading.batch import Batch, Pile
from streamcli.reading.formats.layout import Layout
from streamcli.reading.parser import Parsed
from streamcli.sketches.base import Sketch

if TYPE_CHECKING:
    from streamcli.engine.timeline import Timeline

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
            part = copy(batch.part(start, stop))
            part.newest = int64s(batch.clock)[stop - 1] if batch.clock else NO_TIME
            self._feed(part)
            self.flush()
            self._report()
            start = stop
        self._due -= batch.count - start
        rest = batch.part(start, batch.count)
        rest.newest = batch.newest
        self._feed(rest)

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


def timeline_for(sketch: Sketch, feeder: Feeder) -> "Timeline | None":
    if not sketch.needs().newest:
        return None
    from streamcli.engine.timeline import Timeline
    from streamcli.sketches.windowed import Windowed

    assert isinstance(sketch, Windowed)
    return Timeline(sketch, feeder.flush)
