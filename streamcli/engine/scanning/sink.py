"""What takes the batches of a scan."""

from __future__ import annotations

from typing import TYPE_CHECKING

from streamcli.engine.scanning.statistics import ScanStatistics
from streamcli.formats.layout import Layout
from streamcli.query.selecting import Selected
from streamcli.query.selection import Projection, Selection

if TYPE_CHECKING:
    from streamcli.engine.scanning.timeline import Timeline


class Sink:
    is_live = False  # someone waits for what each record brings
    timeline: Timeline | None = None

    def __init__(self, projection: Projection) -> None:
        self.projection = projection
        self.statistics = ScanStatistics()

    def begin(self, layout: Layout) -> None:
        """Before the records of each input."""

    def prepare(self, selected: Selected) -> None:
        """On any thread and in any order. It may be undone by never consuming `selected`."""

    def consume(self, selected: Selected) -> None:
        """In order, under the scan's lock."""
        raise NotImplementedError


class RecordCollector(Sink):
    def __init__(self, selection: Selection) -> None:
        super().__init__(Projection(selection, frozenset(("records", "keys"))))
        self.lines: list[bytes] = []
        self.keys: list[bytes] = []

    def consume(self, selected: Selected) -> None:
        self.lines += selected.batch.text("records").values()
        self.keys += selected.batch.text("keys").values()
