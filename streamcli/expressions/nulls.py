"""Texts that stand for a missing value: those of --null, and the usual ones that get a note."""

from collections.abc import Collection, Iterator

from streamcli import kernels
from streamcli.columns.arrays import Numbers
from streamcli.columns.deferred import dictionary_of, stored_numbers
from streamcli.columns.rows import Rows, union
from streamcli.columns.text import Text
from streamcli.expressions.frame import Expression, Frame, Reason
from streamcli.formats.fields import bytes_of, shown
from streamcli.kernels.buffers import Order

USUAL_NULLS = (b"NULL", b"\\N")
_USUAL = Text.of(list(USUAL_NULLS))


def _rows_among(values: Text, listed: Text) -> Rows:
    return kernels.rows_among(values.data, values.spans, listed.data, listed.spans)


def usual_nulls_in(values: Text) -> Iterator[bytes]:
    """Yields each of the usual markers of a missing value that occurs among the values."""
    if (dictionary := dictionary_of(values)) is not None and not _rows_among(dictionary, _USUAL):
        return
    if rows := _rows_among(values, _USUAL):
        found = values.take(rows)
        yield from (marker for marker in USUAL_NULLS if found.rows_equal(marker))


def null_note(fields: Collection[str], marker: bytes) -> str:
    """Returns the note for fields that have a usual marker among their values."""
    text = marker.decode()
    quoted = text if text.isalnum() else f"'{text}'"
    names = ", ".join(map(repr, sorted(fields)))
    subject = f"the field {names} has" if len(fields) == 1 else f"the fields {names} have"
    return f"{subject} the value {text}: to make that a missing value, give --null {quoted}"


class WithoutNulls(Expression[Text]):
    """A text in which the markers of --null are missing values.

    A number that is stored as such, as in Parquet, has no spelling, so any equal marker fits it.
    """

    def __init__(self, inner: Expression[Text], markers: tuple[str, ...]) -> None:
        self.inner, self.spec = inner, inner.spec
        self._markers = Text.of(list(map(bytes_of, markers)))
        numbers = {number for number in map(_as_number, markers) if number is not None}
        self._numbers = Numbers.of(sorted(number for number in numbers if abs(number) < 2**53))
        # NaN, infinity and very long numbers are found only by their text.
        self._needs_text = len(self._numbers) < len(numbers)

    def evaluate(self, frame: Frame) -> Text:
        """Drops the values that are markers."""
        return self.cleared(frame.value(self.inner))

    def cleared(self, values: Text) -> Text:
        """Returns a column without the values that are markers."""
        stored = stored_numbers(values)
        rows = _rows_among(values, self._markers) if self._needs_text or not stored else b""
        if stored and len(self._numbers):
            no_spans = Text.all_missing(len(values)).spans
            orders = kernels.order_numbers(stored.values.raw, no_spans, self._numbers.raw)
            rows = union([rows, kernels.rows_with(orders, Order.EQUAL)], len(values))
        return values.without(rows) if rows else values

    def failure_reason(self, row: Frame) -> Reason:
        """Says that the value is a marker, or why there is no value."""
        if value := row.value(self.inner).value(0):
            return Reason(f"{shown(value)} is a missing value, by --null")
        return self.inner.failure_reason(row)

    def unusable_rows(self, frame: Frame) -> Rows:
        """Returns those of the text itself, since a marker is merely missing."""
        return self.inner.unusable_rows(frame)

    def source(self) -> Expression[Text]:
        """Returns the field as the input has it."""
        return self.inner.source()


def _as_number(marker: str) -> float | None:
    try:
        return float(marker)
    except ValueError:
        return None
