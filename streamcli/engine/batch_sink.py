"""The sink that passes the batches of a scan on to a sketch."""

from collections.abc import Callable

from streamcli.columns.batch import Batch, BatchCoalescer
from streamcli.engine.scanning.sink import Sink
from streamcli.kernels.buffers import NO_TIME
from streamcli.query.selecting import Selected
from streamcli.query.selection import Projection
from streamcli.sketches.base import BaseSketch
from streamcli.sketches.capabilities import SlidingWindow

_MOST_COALESCED_BYTES = 16 << 20


class BatchSink(Sink):
    """Passes batches to `update`, after joining small ones up to the preferred size."""

    def __init__(
        self,
        projection: Projection,
        update: Callable[[Batch], object],
        batch_size: Callable[[], int] = lambda: 0,
    ) -> None:
        super().__init__(projection)
        self._update, self._batch_size = update, batch_size
        self._coalescer: BatchCoalescer | None = None
        self._every = self._due = 0

    def follow_time_for(self, sketch: BaseSketch) -> None:
        """Keeps track of the newest time, if the sketch is a window on the records' times."""
        if isinstance(sketch, SlidingWindow) and sketch.measure == "time":
            from streamcli.engine.scanning.timeline import Timeline
            from streamcli.sketches.windows.windowed import Windowed

            assert isinstance(sketch, Windowed)
            self.timeline = Timeline(sketch, self.flush)

    def call_every(self, records: int, report: Callable[[], None]) -> None:
        """Arranges for `report` to be called after every so many records."""
        self._every, self._due, self._report = records, records, report

    def consume(self, selected: Selected) -> None:
        """Passes on the selected records, and cuts the batch wherever a report is due."""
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
        if not self._coalescer and batch.count >= wanted:
            self._update(batch)
            return
        self._coalescer = self._coalescer or BatchCoalescer()
        self._coalescer.add(batch)
        if self._coalescer.count >= wanted or self._coalescer.size > _MOST_COALESCED_BYTES:
            self.flush()

    def flush(self) -> None:
        """Passes on the records that are waiting for a larger batch."""
        if self._coalescer:
            batch, self._coalescer = self._coalescer.joined(), None
            self._update(batch)
