"""Groups that are too small to be worth an object each. A million may have one record."""

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.columns.rows import Rows
from streamcli.columns.text import Text
from streamcli.sketches.base import BaseSketch


class Nursery:
    """Holds the groups that are not among the `parts`, and moves one there when it must."""

    def __init__(self, pattern: BaseSketch, parts: dict[bytes, BaseSketch]) -> None:
        self._pattern, self._parts = pattern, parts
        self._table = kernels.SmallGroups()
        known = Text.of(list(parts))
        self._table.add(known.data, known.spans, known.hashed().raw, None, None, True)

    def __len__(self) -> int:
        """With those among the parts."""
        return len(self._table)

    def add(self, batch: Batch) -> Batch:
        """Gives back the records of the groups that are among the parts."""
        names = batch.text("groups")
        refused, outgrown = self._table.add(
            names.data, names.spans, names.hashed().raw, *self._pattern.small_items(batch), False
        )
        self._move(outgrown)
        return batch.take(refused)

    def release(self, least: float | None = None, most: int | None = None) -> None:
        """Those that could be above `least`, and among the `most` largest."""
        self._move(self._table.larger_than(-1 if least is None else least, most or 0))

    def _move(self, numbers: Rows) -> None:
        for label, records, items in self._table.take(numbers):
            part = self._parts[label] = self._pattern.empty()
            part.restore_small(records, items)
