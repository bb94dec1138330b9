"""The interface between a scan and whatever takes its records."""

from __future__ import annotations

from typing import TYPE_CHECKING

from streamcli.engine.scanning.statistics import ScanStatistics
from streamcli.formats.layout import Layout
from streamcli.query.selecting import Selected
from streamcli.query.selection import Projection, Selection

if TYPE_CHECKING:
    from streamcli.engine.scanning.timeline import Timeline


class Sink:
    """Receives the records of a scan, as batches of the columns that its projection names.

    Attributes:
        is_live: Whether someone waits for each record, so that the scan must not read ahead.
        timeline: Follows the records' times, for a sink that depends on how far time has come.
        statistics: The scan's account of the records that this sink got and did not get.
    """

    is_live = False
    timeline: Timeline | None = None

    def __init__(self, projection: Projection) -> None:
        self.projection = projection
        self.statistics = ScanStatistics()

    def sample_size(self) -> int | None:
        """Returns how many whole records it keeps, or None if it may need the text of them all."""
        return None if "records" in self.projection.columns else 0

    def begin(self, layout: Layout) -> None:
        """Is called before the records of each input, and when its layout changes."""

    def prepare(self, selected: Selected) -> None:
        """Does the work on a batch that needs no order, and leaves it in `selected.prepared`.

        It runs on any thread, without the scan's lock. A prepared batch may never be consumed, and
        `consume` may get a batch that was not prepared, so this must not change the sink's result.
        """

    def consume(self, selected: Selected) -> None:
        """Takes a batch. Batches come in the order of the input, under the scan's lock."""
        raise NotImplementedError


class RecordCollector(Sink):
    """A sink that keeps every selected record and its key in memory."""

    def __init__(self, selection: Selection) -> None:
        super().__init__(Projection(selection, frozenset(("records", "keys"))))
        self.lines: list[bytes] = []
        self.keys: list[bytes] = []

    def consume(self, selected: Selected) -> None:
        """Appends the batch's records to `lines`, and its keys to `keys`."""
        self.lines += selected.batch.text("records").values()
        self.keys += selected.batch.text("keys").values()
