"""The last window and the one before it, for `diff`."""

from __future__ import annotations

from streamcli.errors import ParameterError
from streamcli.sketches.answers import Changes, Question, Window
from streamcli.sketches.base import BaseSketch
from streamcli.sketches.frequent.changes import changes_between
from streamcli.sketches.frequent.misra_gries import MisraGries
from streamcli.sketches.wrappers.windowed import PANES, Windowed


class Paired(Windowed):
    __slots__ = ()
    kind = "paired"

    def __init__(
        self, inner: BaseSketch, length: int, measure: str = "records", timezone: str = "UTC"
    ) -> None:
        if not isinstance(inner, MisraGries):
            raise ParameterError("diff compares the keys of misra-gries, without groups")
        super().__init__(inner, length, measure, timezone)

    @property
    def _pane(self) -> int:
        """Where it can, it divides the window, so that the two are equally long."""
        length = self.parameters.length
        panes = next((count for count in range(PANES, 2 * PANES) if length % count == 0), PANES)
        return max(length // panes, 1)

    @property
    def _reach(self) -> int:
        return 2 * self.parameters.length

    def _middle(self) -> int:
        first = self.newest - self.parameters.length + self._counts_records
        return max(first - first % self._pane, self._start())

    def window(self) -> Window:
        return self._covering(self._middle(), self.newest + 1)

    def in_window(self) -> BaseSketch:
        return self._merged(start for start in self.parts if start >= self._middle())

    def answer(self, question: Question) -> Changes:
        old = self._merged(start for start in self.parts if start < self._middle())
        changes = changes_between(old, self.in_window(), question)
        return changes._replace(old_window=self._covering(self._start(), self._middle()))
