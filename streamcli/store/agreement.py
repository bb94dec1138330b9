"""Checks that a command's options agree with those that a saved sketch was built with."""

from typing import Any

from streamcli.errors import ParameterError, SketchFileError
from streamcli.query.aggregation import Aggregation, Grouping, projection_of
from streamcli.query.equivalence import are_equivalent
from streamcli.query.selection import Selection, flag, stated
from streamcli.sketches.base import BaseSketch, NestedSketch, core_of
from streamcli.sketches.registry import new_sketch
from streamcli.store.saved import SavedSketch

_MAY_CHANGE = ("time_format", "timezone")  # they say how timestamps are written
_OF_THE_SKETCH = ("by", "time", "distinct", "each")


def adopt(aggregation: Aggregation, saved: SavedSketch, path: str, *, is_update: bool) -> None:
    """Prepares a saved sketch for use by an aggregation, or refuses if the two conflict.

    The file supplies the options that the aggregation leaves out. `is_update` says that records
    will be added, as opposed to the sketch only being asked.
    """
    check_kind(saved.sketch, aggregation.algorithm.kinds, path)
    if is_update and aggregation.compares != (saved.sketch.kind == "paired"):
        owner = "not kept" if aggregation.compares else "kept"
        raise SketchFileError(f"{path} was {owner} by `diff --window`: use another file")
    _check_parameters(aggregation, saved.sketch, path, is_update=is_update)
    saved.selection = _continued(aggregation.selection, saved, path, is_update=is_update)
    saved.is_from_library = False
    saved.take_history(aggregation.grouping)
    if isinstance(saved.sketch, NestedSketch) and aggregation.grouping.max_groups:
        saved.sketch.raise_group_limit(aggregation.grouping.max_groups)
    needs = {"by": "groups", "weight": "weights", "each": "each", "condition": "outcomes"}
    for name, column in needs.items():
        if (
            is_update
            and column in saved.sketch.required_columns()
            and not getattr(saved.selection, name)
        ):
            raise SketchFileError(f"{path} is inconsistent: it needs {flag(name)}, and names none")


def check_unchanged(aggregation: Aggregation, saved: SavedSketch, path: str) -> None:
    """Refuses a job's question that differs in any option from the saved one.

    A job states each question in full, so to leave an option out is to change it.
    """
    new, old = aggregation.new_sketch(), saved.sketch
    pairs: list[tuple[Any, Any]] = [
        (saved.selection._asdict(), aggregation.selection._asdict()),
        (Grouping.of(old)._asdict(), Grouping.of(new)._asdict()),
        ({"algorithm": core_of(old).kind}, {"algorithm": core_of(new).kind}),
        (core_of(old).parameters._asdict(), core_of(new).parameters._asdict()),
    ]
    for stored, asked in pairs:
        for name in stored:
            is_free = name in ("time_format", "seed", "min_count")
            # An earlier version kept no zone for a question that had only conditions on times.
            is_free |= name == "timezone" and saved.has_untyped_records and not stored[name]
            if not (is_free or are_equivalent(name, stored[name], asked[name])):
                raise ParameterError(
                    f"it has changed its {flag(name)} since {path} was built: "
                    "give it a new name, and drop the old one with --prune"
                )


def check_kind(sketch: BaseSketch, kinds: tuple[str, ...], path: str) -> None:
    """Refuses a sketch whose innermost kind is not one of `kinds`."""
    if (kind := core_of(sketch).kind) not in kinds:
        raise SketchFileError(
            f"{path} holds the wrong kind of sketch: {kind}, not {' or '.join(kinds)}. "
            "`streamcli inspect` reads any kind"
        )


def _check_parameters(
    aggregation: Aggregation, sketch: BaseSketch, path: str, *, is_update: bool
) -> None:
    """Refuses an algorithm, a period, a window or a size that the sketch does not have."""
    algorithm, core, grouping = aggregation.algorithm, core_of(sketch), Grouping.of(sketch)
    if algorithm.is_named and algorithm.kinds[0] != core.kind:
        raise _conflict(path, "algorithm", core.kind, algorithm.kinds[0])
    for name, value in stated(
        Grouping(aggregation.grouping.per, aggregation.grouping.window)
    ).items():
        if getattr(grouping, name) != value:
            raise _conflict(path, name, getattr(grouping, name), value)
    stored = core.parameters._asdict()
    asked = algorithm._replace(defaults={}).parameters_for(core.kind)
    if not is_update and "confidence" in stored and not core.traits.is_bound_to_confidence:
        asked.pop("confidence", None)  # it is then part of the question
    for name in asked.keys() & stored.keys():
        if asked[name] != stored[name]:
            raise _conflict(path, name, stored[name], asked[name])
    for name, sizes in (
        ("error", core.traits.sized_by_error),
        ("confidence", core.traits.sized_by_confidence),
    ):
        for size in sizes if name in asked else ():
            inherited = {"confidence": stored["confidence"]} if "confidence" in stored else {}
            needed = new_sketch(core.kind, **(inherited | asked)).parameters._asdict()[size]
            if needed != stored[size]:
                raise ParameterError(
                    f"{flag(name)} {asked[name]:g} means {size} {needed}, and {path} has "
                    f"{stored[size]}: leave the option out, or use another file"
                )


def _continued(asked: Selection, saved: SavedSketch, path: str, *, is_update: bool) -> Selection:
    """Returns the saved selection with the stated options applied, if they may be."""
    stored, sketch = saved.selection, saved.sketch
    if saved.is_from_library:
        stored = stored._replace(weight=None)
    depends_on_zone = Grouping.of(sketch).per or stored.shapes_times
    if asked.timezone and depends_on_zone and asked.timezone != stored.zone_name:
        raise _conflict(path, "timezone", stored.zone_name, asked.timezone)
    for name, value in stated(asked).items():
        old = getattr(stored, name)
        is_open = not old and not sketch.records  # as if imported
        is_open |= saved.is_from_library and name != "ignore_case"
        if name in _OF_THE_SKETCH:  # a time field that was found unasked may yet be named
            is_open = name == "time" and not old and projection_of(sketch, stored).is_timed
        may_differ = name in _MAY_CHANGE or (is_open and is_update)
        if not (may_differ or are_equivalent(name, old, value)):
            raise _conflict(path, name, old, value)
    return stored._replace(**stated(asked))


def _conflict(path: str, name: str, stored: object, asked: object) -> ParameterError:
    def as_option(value: object) -> str:
        text = ",".join(value) if type(value) is tuple else value
        return flag(name) if value is True else f"{flag(name)} {text}"

    is_set = stored is not False and stored not in (None, ())
    built = f"with {as_option(stored)}, not" if is_set else "without"
    return ParameterError(
        f"{path} was built {built} {as_option(asked)}: leave the option out, or use another file"
    )
