"""Feeds a Misra-Gries sketch with columns whose distinct values have already been found."""

from streamcli import kernels
from streamcli.columns.arrays import Hashes
from streamcli.columns.rows import row_count
from streamcli.columns.value_counts import ValueCounts
from streamcli.kernels.buffers import doubles
from streamcli.sketches.frequent.misra_gries import MisraGries


class EncodedTop:
    """A Misra-Gries sketch whose counters are plain columns from one update to the next.

    Its state is that of adding each record in turn, but a key is looked up only once in a block.
    """

    def __init__(self, counters: int) -> None:
        self._sketch = MisraGries(counters=counters)
        self._columns: tuple[bytes, bytes, bytes, bytes] | None = None  # in place of its tally

    def add(self, values: ValueCounts, hashes: Hashes) -> None:
        """Counts the records of a column. `hashes` are those of its distinct values."""
        sketch, (texts, _, places) = self._sketch, values
        if self._columns is None:
            self._columns, sketch.tally = sketch.tally.columns(), kernels.Tally()
        keep = sketch.parameters.counters
        self._columns, sketch.floor = kernels.count_encoded(
            self._columns, texts.data, texts.spans, hashes.raw, places, keep, sketch.floor
        )
        sketch.total += row_count(places)
        sketch.records += row_count(places)

    def sketch(self) -> MisraGries:
        """Returns the sketch with its counters in place, to be asked, merged, written or read."""
        if self._columns is not None:
            (data, spans, seen, missed), self._columns = self._columns, None
            keys = kernels.list_values(data, spans, as_text=False)
            for counter in zip(keys, doubles(seen), doubles(missed), strict=True):
                self._sketch.tally.put(*counter)
        return self._sketch
