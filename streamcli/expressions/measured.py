"""The values that `stats` measures, which are numbers or else times."""

from streamcli import kernels
from streamcli.columns.arrays import Numbers, Times
from streamcli.columns.rows import all_rows, first_row
from streamcli.expressions.frame import Conversion, Expression, Frame, Reason, present_rows
from streamcli.expressions.times import CheckedTime

# These rows mostly tell numbers from times, so the rest of a block need not be parsed as both.
_FIRST_ROWS = 64


class AsSeconds(Conversion[Numbers]):
    """A text, parsed as a time, in seconds since 1970."""

    def __init__(self, time: CheckedTime) -> None:
        super().__init__(time.text)
        self._time = time

    def evaluate(self, frame: Frame) -> Numbers:
        """Converts each time. A value that is none is NaN."""
        times = frame.value(self._time)
        return Numbers(kernels.seconds_between(times.raw, Times.all_at(0, frame.count).raw))

    def failure_reason(self, row: Frame) -> Reason:
        """Says why the text is not a time, or why there is no text."""
        return self._time.failure_reason(row)


def starts_with_time(frame: Frame, number: Expression[Numbers], seconds: AsSeconds) -> bool | None:
    """Returns whether the first usable value is a time, or None if no value is usable.

    A value that can be read both ways, such as 1741586924, is a number.
    """
    for part in (frame.take(all_rows(min(frame.count, _FIRST_ROWS))), frame):
        numbers = present_rows(part.value(number))
        before = part.take(all_rows(first_row(numbers))) if numbers else part
        if before.count and present_rows(before.value(seconds)):
            return True
        if numbers:
            return False
    return None
