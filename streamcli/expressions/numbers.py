"""Parses columns of text as numbers."""

from streamcli import kernels
from streamcli.columns.arrays import Numbers
from streamcli.columns.batch import Batch
from streamcli.columns.text import Text
from streamcli.expressions.frame import Expression, Frame, Reason
from streamcli.expressions.keys import Field
from streamcli.formats.fields import shown
from streamcli.formats.layout import Layout
from streamcli.kernels import fallback
from streamcli.kernels.buffers import DecimalMarks


class AsNumber(Expression[Numbers]):
    """A text, parsed as a double."""

    def __init__(self, text: Expression[Text], layout: Layout, *, has_commas: bool | None) -> None:
        """`has_commas` is true for --decimal-comma, false for --decimal-point, and else None."""
        self.text, self._layout, self._has_commas = text, layout, has_commas
        may_have_commas = layout.has_decimal_commas if has_commas is None else has_commas
        self._marks = DecimalMarks(
            point=not has_commas, comma=may_have_commas, is_stated=has_commas is not None
        )

    def _digits(self, frame: Frame) -> Text:
        if self._has_commas and isinstance(self.text, Field):
            with_commas = self._layout.numbers_with_commas(frame.records, self.text.name)
            if with_commas is not None:
                return with_commas
        return frame.value(self.text)

    def evaluate(self, frame: Frame) -> Numbers:
        """Parses each value. One that is no number is NaN."""
        texts = self._digits(frame)
        return Numbers(fallback.read_numbers(texts.data, texts.spans, self._marks))

    def values_in(self, texts: Text) -> Batch:
        """Returns a batch of those of the texts that are numbers."""
        numbers = Numbers(fallback.read_numbers(texts.data, texts.spans, self._marks))
        batch = Batch(len(numbers), values=numbers)
        if rests := kernels.long_remainders(texts.data, texts.spans, numbers.raw):
            batch.columns["remainders"] = Numbers(rests)
        missing = numbers.missing_rows()
        return batch.take(kernels.other_rows(missing, batch.count)) if missing else batch

    def remainders(self, frame: Frame) -> Numbers:
        """Returns what each double lacks of a whole number above 2^53.

        The column is empty if no number is that large.
        """
        texts = frame.value(self.text)
        return Numbers(kernels.long_remainders(texts.data, texts.spans, frame.value(self).raw))

    def failure_reason(self, row: Frame) -> Reason:
        """Says why the text is no number, or why there is no text."""
        from streamcli.kernels.pure.number_parsing import read_number

        if not (text := self._digits(row).value(0)):
            return self.text.failure_reason(row)
        try:
            read_number(text, self._marks)
        except ValueError as reason:
            return Reason(f"{shown(text)} {reason}")
        return super().failure_reason(row)
