"""What the readers of Parquet and Arrow files give: rows in pieces that suit the pipeline."""

from collections.abc import Callable, Iterable, Iterator, Set
from typing import Any, NamedTuple

from streamcli.formats.members import Member
from streamcli.formats.stored_values import StoredValues

_ROWS = 1 << 16

Columns = list[tuple[str, StoredValues]]


def usual_rows() -> int:
    """Returns the number of rows in a piece that is neither wide nor very narrow."""
    return _ROWS


class Piece(NamedTuple):
    """Some consecutive rows of the columns that are read."""

    start: int  # the number of its first row in the file
    rows: int
    decode: Callable[[], Columns]  # any thread may call it, but only once


class ColumnarReader:
    """A reader of one file. It raises ValueError or one of pyarrow's errors if that is damaged."""

    def members(self) -> list[Member]:
        """Describes the columns."""
        raise NotImplementedError

    def arrow_fields(self) -> list[Any]:
        """Returns the columns as pyarrow describes them."""
        raise NotImplementedError

    def shares(self, names: Set[str], groups: slice) -> Iterator[Iterable[Piece]]:
        """Yields the pieces of the named columns in shares, each the work of one task."""
        raise NotImplementedError
