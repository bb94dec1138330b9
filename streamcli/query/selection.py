"""Which records count, and which columns are made of them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from streamcli.formats.fields import RequestedFields


class Selection(NamedTuple):
    """The options that say which records count, and which of their fields are used.

    A sketch file keeps them, since everything in one sketch must be selected in the same way.
    """

    field: tuple[str, ...] = ()
    regex: str | None = None
    match: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    where: tuple[str, ...] = ()
    since: str | None = None
    until: str | None = None
    ignore_case: bool = False
    weight: str | None = None
    distinct: tuple[str, ...] = ()
    by: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    time_format: str | None = None
    timezone: str | None = None

    @property
    def zone_name(self) -> str:
        """The time zone, which is UTC unless one was given."""
        return self.timezone or "UTC"

    @property
    def is_bounded(self) -> bool:
        """Whether it has --since or --until."""
        return bool(self.since or self.until)

    def fields(self) -> tuple[str, ...]:
        """Returns all the fields that it names, with their shapes."""
        named = [
            *self.field,
            *self.distinct,
            *self.by,
            *self.time,
            *([self.weight] if self.weight else []),
        ]
        for condition in self.where:
            from streamcli.expressions.conditions.syntax import parse, tests_in

            named += [test.field for test in tests_in(parse(condition))]
        return tuple(dict.fromkeys(named))


class Projection(NamedTuple):
    """A selection, and the columns that its receiver takes.

    records    as they are printed          weights    of --weight, whenever there is one
    keys       as text                      values     the key as a number, with `remainders`
    hashes     of the keys                  times      of the time field
    groups     of --by                      arrivals   when the record was read
    pairs      hashes of the key with the value of --distinct
    fields     all fields, or those named, as a Survey
    matches    1 or 0: the records that a filter refuses stay in the batch, with a 0
    """

    selection: Selection
    columns: frozenset[str]
    takes_negatives: bool = False
    name: str = ""  # of its question
    passes_keyless: bool = False  # records without a key are printed, not skipped

    @property
    def is_timed(self) -> bool:
        """Whether it needs the time of each record."""
        return "times" in self.columns or self.selection.is_bounded


def fields_requested_by(projections: Sequence[Projection]) -> RequestedFields:
    """Returns what these projections need of an input, which helps to detect its format."""
    fields = dict.fromkeys(field for each in projections for field in each.selection.fields())
    needs_time = any(each.is_timed and not each.selection.time for each in projections)
    needs_all = any("fields" in each.columns and not each.selection.field for each in projections)
    return RequestedFields(tuple(fields), needs_time, needs_all)


def stated(options: Any) -> dict[str, Any]:
    """Returns the members of a named tuple that differ from their defaults."""
    defaults = options._field_defaults
    return {name: value for name, value in options._asdict().items() if value != defaults[name]}


def flag(name: str) -> str:
    """Returns the command-line flag for the name of an option."""
    short = {
        "size": "-n",
        "k": "-k",
        "quantiles": "-q",
        "support": "--threshold",
        "question_name": "--question",
    }
    return short.get(name, "--" + name.replace("_", "-"))
