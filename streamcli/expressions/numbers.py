"""Parses columns of text as numbers."""

import re

from streamcli import kernels
from streamcli.columns.arrays import Numbers
from streamcli.columns.batch import Batch
from streamcli.columns.deferred import stored_numbers
from streamcli.columns.text import Text
from streamcli.expressions.frame import Conversion, Expression, Frame, Reason
from streamcli.expressions.keys import Field
from streamcli.expressions.nulls import WithoutNulls
from streamcli.formats.fields import shown
from streamcli.formats.layout import Layout
from streamcli.kernels import fallback
from streamcli.kernels.buffers import DecimalMarks, uint32s

_DAY_AND_MONTH = rb"\d\d?([-/])\d\d?\1\d\d"  # a date that no known layout reads
_TWO_READINGS = (
    "was read with points between its groups of digits, while in a number such as 146.966 the "
    "point is read as a decimal mark: give --decimal-comma or --decimal-point"
)


class AsNumber(Conversion[Numbers]):
    """A text, parsed as a double."""

    def __init__(self, text: Expression[Text], layout: Layout, *, has_commas: bool | None) -> None:
        """`has_commas` is true for --decimal-comma, false for --decimal-point, and else None."""
        super().__init__(text)
        self._layout, self._has_commas = layout, has_commas
        may_have_commas = layout.has_decimal_commas if has_commas is None else has_commas
        self._marks = DecimalMarks(
            point=not has_commas, comma=may_have_commas, is_stated=has_commas is not None
        )

    def _digits(self, frame: Frame) -> Text:
        """Returns the texts to parse. A format's own numbers get the comma of --decimal-comma."""
        field = self.text.inner if isinstance(self.text, WithoutNulls) else self.text
        if self._has_commas and isinstance(field, Field):
            with_commas = self._layout.numbers_with_commas(frame.records, field.name)
            if with_commas is not None:
                return with_commas.without(frame.value(self.text).missing_rows())
        return frame.value(self.text)

    def evaluate(self, frame: Frame) -> Numbers:
        """Parses each value. One that is no number is NaN."""
        texts = self._digits(frame)
        if stored := stored_numbers(texts):
            return stored.values
        values, by_points = fallback.read_numbers_with_doubts(texts.data, texts.spans, self._marks)
        if by_points:
            for row, text in zip(uint32s(by_points), texts.take(by_points).values(), strict=True):
                frame.add_doubt(_TWO_READINGS, row, text)
        return Numbers(values)

    def values_in(self, texts: Text) -> Batch:
        """Returns the texts as the column `values` of a batch, with any `remainders`."""
        if stored := stored_numbers(texts):
            numbers, remainders = stored
        else:
            numbers = Numbers(fallback.read_numbers(texts.data, texts.spans, self._marks))
            remainders = Numbers(kernels.long_remainders(texts.data, texts.spans, numbers.raw))
        batch = Batch(len(numbers), values=numbers)
        if len(remainders):
            batch.columns["remainders"] = remainders
        return batch

    def remainders(self, frame: Frame) -> Numbers:
        """Returns the rounding error of each double, for whole numbers above 2^53.

        The column is empty if no number is that large.
        """
        texts = frame.value(self.text)
        if stored := stored_numbers(texts):
            return stored.remainders
        return Numbers(kernels.long_remainders(texts.data, texts.spans, frame.value(self).raw))

    def failure_reason(self, row: Frame) -> Reason:
        """Says why the text is no number, or why there is no text."""
        from streamcli.kernels.pure.number_parsing import read_number

        if not (text := self._digits(row).value(0)):
            return self.text.failure_reason(row)
        try:
            read_number(text, self._marks)
        except ValueError as reason:
            hint = ": if it is a date, give --time-format" if re.match(_DAY_AND_MONTH, text) else ""
            return Reason(f"{shown(text)} {reason}{hint}")
        return super().failure_reason(row)


class Scaled(Conversion[Numbers]):
    """A number multiplied by a power of ten, which converts it to another unit."""

    def __init__(self, number: AsNumber, exponent: int) -> None:
        super().__init__(number.text)
        self._number, self._sign = number, "*" if exponent > 0 else "/"
        self._factor = Numbers.of([10 ** abs(exponent)])

    def evaluate(self, frame: Frame) -> Numbers:
        """Multiplies or divides by the power, which is exact as a double."""
        factors = bytes(self._factor.raw) * frame.count
        return Numbers(kernels.calculate(self._sign, frame.value(self._number).raw, factors))

    def failure_reason(self, row: Frame) -> Reason:
        """Says why the text is no number, or why there is no text."""
        return self._number.failure_reason(row)
