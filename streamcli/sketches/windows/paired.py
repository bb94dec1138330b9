"""The sketch behind `diff --window`, which compares the last window with the one before it."""

from __future__ import annotations

from typing import NamedTuple

from streamcli.errors import ParameterError
from streamcli.sketches.answers import Changes, Question, Window
from streamcli.sketches.base import BaseSketch
from streamcli.sketches.frequent.changes import changes_between
from streamcli.sketches.frequent.misra_gries import MisraGries
from streamcli.sketches.windows.windowed import PANES, Windowed


class _Span(NamedTuple):
    """The times or positions from `start` up to, but not including, `stop`."""

    start: int
    stop: int


class Paired(Windowed):
    """Keeps the panes of two windows, and lists the keys that changed most between them.

    The two spans that are compared are equally long, so that a steady stream shows no change.
    Since a pane cannot be split, that usually leaves out the newest pane until it is complete.
    """

    __slots__ = ()
    kind = "paired"

    def __init__(
        self, inner: BaseSketch, length: int, measure: str = "records", timezone: str = "UTC"
    ) -> None:
        if not isinstance(inner, MisraGries):
            raise ParameterError("diff compares the keys of misra-gries, without groups")
        super().__init__(inner, length, measure, timezone)

    @property
    def _pane_length(self) -> int:
        """The length of a pane, which divides that of the window where it can."""
        length = self.parameters.length
        panes = next((count for count in range(PANES, 2 * PANES) if length % count == 0), PANES)
        return max(length // panes, 1)

    @property
    def _reach(self) -> int:
        return 2 * self.parameters.length

    def _spans(self) -> tuple[_Span, _Span]:
        """Returns the old span and the new one, either of which may begin before the stream."""
        pane, end = self._pane_length, self.newest + 1
        length = self.parameters.length // pane * pane
        first = self.newest - length + self._counts_records
        middle = first - first % pane
        # A span that ends at the newest record starts within this pane. If the pane is empty, it
        # makes no difference that all of it is taken.
        if middle in self.panes:
            end -= end % pane
            middle = end - length
        return _Span(middle - length, middle), _Span(middle, end)

    def _window_of(self, span: _Span) -> Window:
        first = self._start()
        return self._covering(max(span.start, first), max(span.stop, first))

    def _sketch_of(self, span: _Span) -> BaseSketch:
        return self._merged(start for start in self.panes if span.start <= start < span.stop)

    def window(self) -> Window:
        """Returns the part of the stream that is the new side of the comparison."""
        return self._window_of(self._spans()[1])

    def in_window(self) -> BaseSketch:
        """Returns a single sketch of the new side."""
        return self._sketch_of(self._spans()[1])

    def answer(self, question: Question) -> Changes:
        """Ranks the keys by their change from the old span to the new one."""
        old, new = self._spans()
        changes = changes_between(self._sketch_of(old), self._sketch_of(new), question)
        notes = list(changes.notes)
        if waiting := sum(pane.records for start, pane in self.panes.items() if start >= new.stop):
            records = "record is" if waiting == 1 else f"{waiting:,} records are"
            notes.append(f"the last {records} left out, to compare spans of equal length")
        has_all_records = sum(pane.records for pane in self.panes.values()) == self.records
        begins_within_old = old.start < min(self.panes, default=old.start) < old.stop
        if has_all_records and begins_within_old and not question.share:
            notes.append(
                "the stream began within the window before, so keys may only seem to rise: "
                "use --share to compare shares instead of counts"
            )
        return changes._replace(old_window=self._window_of(old), notes=tuple(notes))
