"""The answer for groups, and the report that carries any answer to the output."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from streamcli.columns.figures import Figures
from streamcli.columns.text import Text
from streamcli.sketches.answers.columns import AnswerColumns
from streamcli.sketches.answers.single import Single, Window

_GROUPS_WORTH_A_THREAD = 2048


class Group(NamedTuple):
    """The answer for one group, as a table shows it."""

    period: str | None
    name: bytes | None
    records: int
    answer: Single
    share: float = 0  # of the records in its period

    def quoted_name(self) -> str:
        """Returns the start of the name in quotes, for a message, or "" if there is no name."""
        return repr(self.name.decode("utf-8", "backslashreplace")[:60]) if self.name else ""


class GroupBatch(NamedTuple):
    """Some consecutive groups of an answer, as columns."""

    periods: Text | None  # the start of each, as a timestamp
    names: Text | None
    records: Figures
    answers: AnswerColumns
    share_at: Callable[[int], float]

    def is_worth_a_thread(self) -> bool:
        """Tells whether it is large, and has only copies, which stay valid as the scan goes on."""
        return len(self.records) >= _GROUPS_WORTH_A_THREAD and not isinstance(self.answers, list)

    def group(self, row: int) -> Group:
        """Returns the group in one row."""
        return Group(
            None if self.periods is None else self.periods.value(row).decode(),
            None if self.names is None else self.names.value(row),
            int(self.records.number(row)),
            self.answers[row],
            self.share_at(row),
        )


class TimeSeries(NamedTuple):
    """The groups of --by with --per, seen as one row for each key and a figure over time."""

    overall: "Groups"  # each key, over all periods together
    figure: str  # the name of what `values_of` gives
    is_zero_without_records: bool  # as a count is, and a quantile is not
    first_period: str
    last_period: str
    period_count: int  # with those that have no records
    values_of: Callable[[Sequence[bytes]], list[dict[int, float]]]  # for each key, by period number


class Groups(NamedTuple):
    """The answers of all chosen groups, in order. They can be iterated only once."""

    batches: Iterable[GroupBatch]  # made one by one, since there may be a million groups
    length: int
    sorted_by: str | None = None
    # How many periods lie between two, and the first few. None unless all are listed in time order.
    gap: Callable[[str, str], tuple[int, list[str]]] | None = None
    as_time_series: Callable[[], TimeSeries] | None = None

    def each(self) -> Iterator[Group]:
        """Yields the groups one by one, which is too slow for more than a table's rows."""
        for batch in self.batches:
            yield from map(batch.group, range(len(batch.records)))


Answer = Single | Groups


class Names(NamedTuple):
    """What the user calls the parts of an answer."""

    key: tuple[str, ...] = ()
    group: tuple[str, ...] = ()  # several parts are joined by tabs, and have their own escaped
    value: str = ""  # what is added up or counted, if not records


class Report(NamedTuple):
    """An answer, with what is printed beside it."""

    algorithm: str
    records: int
    skipped: int
    answer: Answer
    window: Window | None = None
    partial: bool = False
    about: dict[str, Any] | None = None  # the sketch file, for `inspect`
    names: Names = Names()
    expired: int | None = None  # of the records, those that --keep has dropped
