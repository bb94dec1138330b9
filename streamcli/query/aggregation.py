"""The description of a query: how its input is read, and what is computed from it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from streamcli.errors import ParameterError
from streamcli.query.selection import Projection, Selection, flag
from streamcli.query.values import Span
from streamcli.sketches.answers import Question
from streamcli.sketches.base import BaseSketch, core_of, layers_of
from streamcli.sketches.capabilities import HasGroups, SlidingWindow
from streamcli.sketches.registry import STATS_KINDS, new_sketch, sketch_class
from streamcli.sources.read_options import ReadOptions

_GENERAL = ("error", "confidence", "seed")  # an algorithm that has no use for them ignores them
SAMPLES = ("reservoir", "weighted-reservoir", "keyed-sample")


def keywords_of(function: Callable[..., object]) -> tuple[str, ...]:
    """Returns the names of a function's parameters, apart from the first."""
    code = function.__code__  # `inspect.signature` would slow the start-up
    return code.co_varnames[1 : code.co_argcount + code.co_kwonlyargcount]


class Algorithm(NamedTuple):
    """The choice of a sketch: which kinds may answer, and with what parameters."""

    kinds: tuple[str, ...]  # that can answer; a new sketch is of the first
    stated: Mapping[str, Any] = {}  # a saved sketch must not contradict these parameters
    defaults: Mapping[str, Any] = {}
    is_named: bool = False  # so no other kind will do

    @classmethod
    def among(cls, kinds: tuple[str, ...], kind: str | None, **parameters: Any) -> "Algorithm":
        """Allows any of `kinds`, or only `kind` if the user named one.

        Parameters that are None were left out by the user, and are dropped.
        """
        first = tuple(sorted(kinds, key=lambda each: each != kind))
        stated = {name: value for name, value in parameters.items() if value is not None}
        return cls(first, stated, {}, kind is not None)

    @classmethod
    def for_count(
        cls, selection: Selection, grouping: "Grouping", **parameters: Any
    ) -> "Algorithm":
        """Chooses an exact count, or DGIM for a window of records without groups."""
        algorithm, window = cls.among(("count", "dgim"), None, **parameters), grouping.window
        if window and not window.is_time and not (selection.by or grouping.per):
            return algorithm._replace(kinds=("dgim", "count"), defaults={"length": window.length})
        return algorithm

    @classmethod
    def for_sample(cls, selection: Selection, **parameters: Any) -> "Algorithm":
        """Chooses a sample by key, by weight or uniform, according to the selection."""
        kind = "weighted-reservoir" if selection.weight else "reservoir"
        if selection.field or selection.regex is not None:
            kind = "keyed-sample"
        return cls.among(SAMPLES, kind, **parameters)._replace(is_named=False)

    @classmethod
    def for_tree(cls, question: Question, **parameters: Any) -> "Algorithm":
        """Chooses the tree of prefixes, with enough counters for the threshold.

        A network such as a /17 is the sum of 128 counters, so each must be that much more exact.
        """
        error = min(0.0001, (question.threshold or 1) / 100)
        return cls.among(("prefix-tree",), None, **parameters)._replace(defaults={"error": error})

    def parameters_for(self, kind: str) -> dict[str, Any]:
        """Returns the arguments for that kind's constructor, and refuses any that it lacks."""
        accepted = keywords_of(sketch_class(kind).__init__)
        for name in self.stated.keys() - {*accepted, *_GENERAL}:
            raise ParameterError(f"{flag(name)} does not apply to {kind}")
        both = {**self.defaults, **self.stated}
        return {name: value for name, value in both.items() if name in accepted}


class Grouping(NamedTuple):
    """The options that divide a stream by time, and those that limit the groups and periods."""

    per: Span | None = None
    window: Span | None = None
    max_groups: int | None = None
    keep: Span | None = None
    now: bool | None = None  # whether a window of the records' times ends at the clock

    @classmethod
    def of(cls, sketch: BaseSketch) -> "Grouping":
        """Returns the period and the window that a sketch was built with."""
        per = window = None
        for layer in layers_of(sketch):
            if isinstance(layer, SlidingWindow):
                window = Span(layer.length, is_time=layer.measure != "records")
            elif isinstance(layer, HasGroups):
                months = layer.parameters.months
                if length := layer.parameters.per or months:
                    per = Span(length, is_time=True, is_months=months is not None)
        return cls(per, window)


class Aggregation(NamedTuple):
    """One thing to compute: the records to use, their sketch, and the question to ask it."""

    algorithm: Algorithm
    selection: Selection = Selection()
    grouping: Grouping = Grouping()
    question: Question = Question()
    name: str = ""  # among several in one file
    fail_above: float | None = None
    verifies: bool = False  # on a second pass
    removes: bool = False  # the keys are taken out of the sketch
    compares: bool = False  # its window with the one before
    scales_samples: bool = False  # it can also be asked of a saved sample

    def new_sketch(self) -> BaseSketch:
        """Returns an empty sketch for this aggregation, inside any groups and window."""
        selection, (per, window, max_groups, *_) = self.selection, self.grouping
        kind = self.algorithm.kinds[0]
        if self.compares and not window:
            raise ParameterError("a new sketch for diff needs --window")
        # The field of `stats` may itself be a time, which is then what --time-format is for.
        checked = selection._replace(time_format=None) if kind in STATS_KINDS else selection
        if selection.each and selection.time == selection.field:  # it says that -f is a time
            checked = checked._replace(time=())
        check_use_of_time(checked, window, has_periods=bool(per) or kind in ("profile", "explain"))
        if kind == "explain" and (per or window or selection.by):
            raise ParameterError("explain takes no --by, --per or --window")
        if kind != "explain" and (selection.condition or selection.ignore):
            raise ParameterError("a condition and --ignore are for explain: to filter, use --where")
        if kind == "prefix-tree" and len(selection.field) > 1:
            raise ParameterError(
                "--tree takes one field: for a tree for each value of a second field, use --by"
            )
        sketch = new_sketch(kind, **self.algorithm.parameters_for(kind))
        if per or selection.by:
            shape: dict[str, Any] = {"max_groups": max_groups} if max_groups else {}
            if per:
                shape["months" if per.is_months else "per"] = per.length
            sketch = new_sketch(
                "grouped",
                inner=sketch,
                by=bool(selection.by),
                timezone=selection.zone_name,
                **shape,
            )
        if window and not isinstance(sketch, SlidingWindow):
            measure = "records" if not window.is_time else "time" if selection.time else "clock"
            sketch = new_sketch(
                "paired" if self.compares else "windowed",
                inner=sketch,
                length=window.length,
                measure=measure,
                timezone=selection.zone_name,
            )
        return sketch


class QuerySpec(NamedTuple):
    """All that one pass computes: how to read the input, and one or more aggregations."""

    read_options: ReadOptions
    aggregations: tuple[Aggregation, ...]


def check_use_of_time(selection: Selection, window: Span | None, *, has_periods: bool) -> None:
    """Refuses --time and --time-format where nothing would use them."""
    if has_periods or selection.is_bounded:
        return
    if selection.time and not (window and window.is_time):
        raise ParameterError(
            "--time needs --per, --since, --until, or a --window of time such as 5m"
        )
    if selection.time_format and not (selection.time or selection.may_read_times):
        raise ParameterError("--time-format needs --time")


def check_history(grouping: Grouping, sketch: BaseSketch) -> None:
    """Refuses --keep and --now for a sketch on which they would have no effect."""
    per, window, *_ = Grouping.of(sketch)
    if grouping.keep and not per:
        raise ParameterError("--keep drops old periods, so it needs --per")
    if grouping.keep and window:
        raise ParameterError("--keep does not go with --window, which drops old records itself")
    if grouping.now and not (window and window.is_time):
        raise ParameterError("--now moves a window of time, so it needs one such as --window 5m")


def check_question(question: Question, sketch: BaseSketch) -> None:
    """Refuses a question that this sketch cannot answer."""
    about_groups = {
        "--top-groups chooses among": question.top_groups,
        "--groups-above chooses among": question.groups_above is not None,
        "--sort orders": question.sort,
        "--reverse orders": question.reverse,
    }
    grouped = next((each for each in layers_of(sketch) if isinstance(each, HasGroups)), None)
    for use, is_used in about_groups.items():
        if is_used and not grouped:
            raise ParameterError(f"{use} groups: it needs --by or --per")
    if question.sort and grouped:
        grouped.check_sort(question.sort)
    if question.keys is not None and not core_of(sketch).traits.answers_keys:
        raise ParameterError("--key and --keys need a Count-Min sketch; for a set, see `filter`")


def projection_of(sketch: BaseSketch, selection: Selection, name: str = "") -> Projection:
    """Returns what a scan must extract from each record for this sketch."""
    traits, columns = core_of(sketch).traits, sketch.required_columns()
    reads_key_files = traits.is_set and not selection.field and selection.regex is None
    columns |= {"keys"} if reads_key_files else set()
    return Projection(
        selection, columns, traits.takes_negatives, name, reads_key_files=reads_key_files
    )
