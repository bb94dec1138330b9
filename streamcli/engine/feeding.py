"""Puts batches into a sketch."""

from collections.abc import Callable

from streamcli.columns.batch import Batch, Pile
from streamcli.engine.consumer import Consumer
from streamcli.kernels.buffers import NO_TIME
from streamcli.query.selecting import Selected
from streamcli.query.selection import Intake
from streamcli.sketches.base import Sketch

_MOST_PILED = 16 << 20


class Feeder(Consumer):
    """Gives `update` batches of the size it likes, and calls `report` every so many records."""

    def __init__(
        self,
        intake: Intake,
        update: Callable[[Batch], object],
        batch_size: Callable[[], int] = lambda: 0,
    ) -> None:
        super().__init__(intake)
        self._update, self._batch_size = update, batch_size
        self._pile: Pile | None = None
        self._every = self._due = 0

    def follow_time_for(self, sketch: Sketch) -> None:
        if sketch.parameters.get("measure") == "time":
            from streamcli.engine.timeline import Timeline
            from streamcli.sketches.wrappers.windowed import Windowed

            assert isinstance(sketch, Windowed)
            self.timeline = Timeline(sketch, self.flush)

    def call_every(self, records: int, report: Callable[[], None]) -> None:
        self._every, self._due, self._report = records, records, report

    def consume(self, selected: Selected) -> None:
        batch, start = selected.batch, 0
        while self._every and batch.count - start >= self._due:
            stop, self._due = start + self._due, self._every
            part = batch.part(start, stop)
            part.newest = selected.clock[stop - 1] if selected.clock else NO_TIME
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
