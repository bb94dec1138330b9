"""Which records count, and which columns are made of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from streamcli.formats.fields import TIME_NAMES, RequestedFields

if TYPE_CHECKING:
    from streamcli.expressions.conditions.syntax import Test
    from streamcli.expressions.formulas.syntax import Definition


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
    let: tuple[str, ...] = ()
    null: tuple[str, ...] = ()
    each: tuple[str, ...] = ()
    condition: str | None = None  # of `explain`: it divides the records, and leaves none out
    ignore: tuple[str, ...] = ()

    @property
    def zone_name(self) -> str:
        """The time zone, which is UTC unless one was given."""
        return self.timezone or "UTC"

    @property
    def names_key(self) -> bool:
        """Whether --field or --regex picks a part of each record."""
        return bool(self.field) or self.regex is not None

    @property
    def is_bounded(self) -> bool:
        """Whether it has --since or --until."""
        return bool(self.since or self.until)

    @property
    def has_patterns(self) -> bool:
        """Whether any of its options has a regular expression."""
        in_conditions = any("~" in test.operator for test in self.tests())
        return bool(self.regex or self.match or self.exclude or in_conditions)

    @property
    def conditions(self) -> tuple[str, ...]:
        """Those of --where, and that of `explain`."""
        return (*self.where, self.condition) if self.condition else self.where

    def definitions(self) -> list[Definition]:
        """Returns the syntax tree of each --let."""
        if not self.let:
            return []
        from streamcli.expressions.formulas.syntax import parse_definition

        return list(map(parse_definition, self.let))

    def tests(self) -> list[Test]:
        """Returns the comparisons in its conditions and its formulas."""
        in_formulas = [test for definition in self.definitions() for test in definition.tests()]
        return self._tests_of_where() + in_formulas

    def _tests_of_where(self) -> list[Test]:
        if not self.conditions:
            return []
        from streamcli.expressions.conditions.syntax import parse, tests_in

        return [test for condition in self.conditions for test in tests_in(parse(condition))]

    def fields(self) -> tuple[str, ...]:
        """Returns all the fields of the input that it names, with their shapes."""
        of_input: list[str] = []
        defined: set[str] = set()

        def add(fields: Iterable[str]) -> None:
            of_input.extend(field for field in fields if field.partition(":")[0] not in defined)

        for definition in self.definitions():
            add(definition.fields())
            defined.add(definition.name)
        add(self._named_in_options())
        return tuple(dict.fromkeys(of_input))

    def used_lets(self, *, is_timed: bool) -> list[bool]:
        """Returns, for each --let, whether an option reads its field, directly or through another.

        `is_timed` says that records need a time, which a field of a usual name may give unasked.
        """
        tested = [field for test in self._tests_of_where() for field in test.possible_fields()]
        unasked = TIME_NAMES if is_timed and not self.time else ()
        named = (*self._named_in_options(), *tested, *self.ignore)
        needed, are_used = {field.partition(":")[0] for field in named}, []
        for definition in reversed(self.definitions()):
            are_used.append(definition.name in needed or definition.name.lower() in unasked)
            if are_used[-1]:
                needed.discard(definition.name)
                needed |= {field.partition(":")[0] for field in definition.possible_fields()}
        return are_used[::-1]

    def _named_in_options(self) -> list[str]:
        weight = [self.weight] if self.weight else []
        tested = [field for test in self._tests_of_where() for field in test.fields()]
        return [*self.field, *self.distinct, *self.each, *self.by, *self.time, *weight, *tested]

    @property
    def shapes_times(self) -> bool:
        """Whether a field has the shape `hour` or `weekday`, which depend on the time zone."""
        named = [*self.fields(), *self._named_in_options()]
        return any({"hour", "weekday"} & set(field.split(":")[1:]) for field in named)

    @property
    def has_typed_conditions(self) -> bool:
        """Whether --where has a comparison that may be other than of numbers or of bytes."""
        return any(test.may_be_typed() for test in self._tests_of_where())

    @property
    def may_read_times(self) -> bool:
        """Whether a condition, a formula or a shape may read a field as a time."""
        has_typed_tests = any(test.may_be_typed() for test in self.tests())
        return has_typed_tests or any("-" in each for each in self.let) or self.shapes_times


class ValueType:
    """Whether the values of one `stats` are numbers or times. Its first usable value decides."""

    def __init__(self, *, are_times: bool | None = None) -> None:
        self.are_times = are_times

    def admits(self, *, are_times: bool) -> bool:
        """Returns whether values of this type may follow. The first to come settle the type."""
        if self.are_times is None:
            self.are_times = are_times
        return self.are_times == are_times


class Projection(NamedTuple):
    """A selection, and the columns that its receiver takes.

    records    as they are printed          weights    of --weight, whenever there is one
    keys       as text                      values     the key as a number, with `remainders`
    hashes     of the keys                  times      of the time field
    groups     of --by                      arrivals   when the record was read
    pairs      hashes of the key with the value of --distinct
    prefixes   the key as an address or a path, for --tree
    each       hashes of --each. With a key, `values` come too, and `seconds` if they are times
    fields     all fields, or those named, as a Survey; beside `outcomes`, as UnreadFields
    outcomes   YES or NO: whether the record meets the condition of `explain`
    matches    1 or 0: the records that a filter refuses stay in the batch, with a 0
    """

    selection: Selection
    columns: frozenset[str]
    takes_negatives: bool = False
    name: str = ""  # of its question
    passes_keyless: bool = False  # records without a key are printed, not skipped
    value_type: ValueType | None = None  # without it, `values` are always numbers
    reads_key_files: bool = False  # each line is a key of a set, so odd lines are pointed out

    @property
    def has_key(self) -> bool:
        """Whether it makes a key of each record, which without a field is the whole record."""
        takes_key = bool(self.columns & {"keys", "hashes", "values", "prefixes"})
        return takes_key or self.selection.regex is not None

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
        "condition": "CONDITION",
        "k": "-k",
        "quantiles": "-q",
        "support": "--threshold",
        "question_name": "--question",
    }
    return short.get(name, "--" + name.replace("_", "-"))
