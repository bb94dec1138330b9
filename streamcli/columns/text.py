"""A column of text: many values as spans of one buffer, with no Python object for each."""

from __future__ import annotations

from streamcli import kernels
from streamcli.columns.arrays import Hashes
from streamcli.columns.rows import Rows
from streamcli.kernels.buffers import Bytes, Order, laid_out, uint32s, uint64s

_SPAN = 8


class Text:
    """A column of byte strings, each a span of one buffer. An empty value is a missing one."""

    __slots__ = ("data", "spans")

    def __init__(self, data: bytes, spans: Bytes) -> None:
        self.data = data
        self.spans = spans

    @classmethod
    def of(cls, values: list[bytes]) -> Text:
        """Makes a column of Python byte strings."""
        return cls(*laid_out(values))

    @classmethod
    def of_words(cls, words: bytes, width: int = 8) -> Text:
        """Makes a column in which every `width` bytes of `words` are one value."""
        return cls(words, kernels.even_spans(len(words) // width, width))

    @classmethod
    def all_missing(cls, count: int) -> Text:
        """Makes a column of `count` missing values."""
        return cls(b"", bytes(_SPAN * count))

    @classmethod
    def end_to_end(cls, parts: list[Text]) -> Text:
        """Concatenates columns into one, copying only the bytes that their values point to."""
        texts, spans, size = [], [], 0
        for part in parts:
            text, moved = kernels.pack_values(part.data, part.spans, size)
            texts.append(text)
            spans.append(moved)
            size += len(text)
        return cls(b"".join(texts), b"".join(spans))

    @classmethod
    def side_by_side(cls, parts: list[Text]) -> Text:
        """Joins the values of each row with tabs. A row is missing if any of its parts is."""
        if len(parts) == 1:
            return parts[0]
        if all(part.data is parts[0].data for part in parts):
            cells = cls(parts[0].data, b"".join([part.spans for part in parts]))
        else:
            cells = cls.end_to_end(parts)
        return cls(*kernels.join_parts(cells.data, cells.spans, len(parts)))

    def __len__(self) -> int:
        return len(self.spans) // _SPAN

    def take(self, rows: Rows) -> Text:
        """Returns the values of the given rows, sharing the buffer."""
        return Text(self.data, kernels.gather(self.spans, _SPAN, rows))

    def part(self, start: int, stop: int) -> Text:
        """Returns the values from row `start` up to row `stop`, sharing the buffer."""
        return Text(self.data, self.spans[_SPAN * start : _SPAN * stop])

    def every(self, step: int, first: int) -> Text:
        """Returns every `step`th value, starting with row `first`."""
        return Text(self.data, uint64s(self.spans)[first::step].tobytes())

    def compact(self) -> Text:
        """Returns a copy whose buffer holds the values and nothing else."""
        return Text(*kernels.pack_values(self.data, self.spans, 0))

    def replaced(self, rows: Rows, others: Text) -> Text:
        """Returns a copy in which the given rows have the values of `others`, in turn."""
        if not rows:
            return self
        if others.data is self.data:
            return Text(self.data, kernels.scatter(self.spans, _SPAN, rows, others.spans))
        mine = self.compact()
        text, spans = kernels.pack_values(others.data, others.spans, len(mine.data))
        return Text(mine.data + text, kernels.scatter(mine.spans, _SPAN, rows, spans))

    def spread(self, rows: Rows, count: int) -> Text:
        """Returns a column of `count` rows that has these values in `rows`, and no others."""
        return Text(self.data, kernels.scatter(bytes(_SPAN * count), _SPAN, rows, self.spans))

    def rows_equal(self, value: bytes) -> Rows:
        """Returns the rows whose value is exactly `value`."""
        only = Text.of([value])
        orders = kernels.order_texts(self.data, self.spans, only.data, only.spans)
        return kernels.rows_with(orders, Order.EQUAL)

    def rows_starting(self, prefix: bytes) -> Rows:
        """Returns the rows whose value starts with `prefix`."""
        return kernels.rows_starting(self.data, self.spans, prefix)

    def without(self, rows: Rows) -> Text:
        """Returns a copy in which the given rows are missing."""
        return Text(self.data, kernels.scatter(self.spans, _SPAN, rows, bytes(_SPAN)))

    def or_else(self, other: Text) -> Text:
        """Returns a copy that has the values of `other` where its own are missing."""
        missing = self.missing_rows()
        if len(missing) * 2 == len(self.spans):
            return other
        return self.replaced(missing, other.take(missing))

    def missing_rows(self) -> Rows:
        """Returns the rows whose value is empty."""
        return kernels.unusable_rows(len(self), self.spans, None, None)

    def values(self) -> list[bytes]:
        """Returns the values as Python byte strings."""
        return kernels.list_values(self.data, self.spans, as_text=False)

    def texts(self) -> list[str]:
        """Returns the values as Python strings. Bytes that are not UTF-8 become surrogates."""
        return kernels.list_values(self.data, self.spans, as_text=True)

    def value(self, row: int) -> bytes:
        """Returns the value of one row."""
        start, end = uint32s(self.spans)[2 * row : 2 * row + 2]
        return self.data[start:end]

    def start_of(self, row: int) -> int:
        """Returns the offset in the buffer at which a row's value starts."""
        return uint32s(self.spans)[2 * row]

    def lines(self, terminator: bytes = b"\n") -> bytes:
        """Returns the values as one byte string, with `terminator` after each."""
        return kernels.join_values(self.data, self.spans, terminator)

    def hashed(self) -> Hashes:
        """Returns the 128-bit hash of each value."""
        return Hashes(kernels.hash_keys(self.data, self.spans))
