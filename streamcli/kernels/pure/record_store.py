"""The store for the records of a sample."""

from streamcli.kernels.buffers import Bytes, laid_out, uint32s
from streamcli.kernels.pure.columns import values_of


class RecordStore:
    """A list of records. Compiled, it has no object for each, and is not limited to 4 GiB."""

    def __init__(self) -> None:
        self._records: list[bytes] = []

    def __len__(self) -> int:
        return len(self._records)

    def append(self, data: Bytes, spans: Bytes, /) -> None:
        """Adds a copy of each value of a column."""
        self._records += values_of(data, spans)

    def keep(self, rows: Bytes, /) -> None:
        """Drops all records but those in these rows, which must be in rising order."""
        self._records = [self._records[row] for row in uint32s(rows)]

    def take(self, rows: Bytes, enough: int, /) -> tuple[bytes, bytes]:
        """Returns the records in these rows as a column, and stops once it has `enough` bytes."""
        taken, size = [], 0
        for row in uint32s(rows):
            if size >= enough:
                break
            taken.append(self._records[row])
            size += len(taken[-1])
        return laid_out(taken)
