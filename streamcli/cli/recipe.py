"""From options to a sketch: a new one, or a saved one that they must not contradict."""

import inspect
from typing import Any, NamedTuple

from streamcli.cli.given import Given, flag
from streamcli.cli.values import Span
from streamcli.errors import ParameterError, SketchFileError
from streamcli.reading.options import InputOptions
from streamcli.sketches.base import Sketch
from streamcli.sketches.registry import sketch_class
from streamcli.store.saved import Saved

_GENERAL = ("error", "confidence", "seed")  # an algorithm that has no use for them ignores them
_KEY_OPTIONS = ("field", "regex", "match", "exclude", "ignore_case", "weight", "by", "time")


class Recipe(NamedTuple):
    kinds: tuple[str, ...]  # that the command can use; a new sketch is of the first
    parameters: dict[str, Any]  # as given
    defaults: dict[str, Any] = {}  # noqa: RUF012

    @classmethod
    def choosing(
        cls, kind: str | None, kinds: tuple[str, ...], parameters: dict[str, Any]
    ) -> "Recipe":
        return cls(tuple(sorted(kinds, key=lambda each: each != kind)), parameters)

    def for_kind(self, kind: str) -> dict[str, Any]:
        accepted = inspect.signature(sketch_class(kind)).parameters
        for name in self.parameters.keys() - accepted.keys() - set(_GENERAL):
            raise ParameterError(f"{flag(name)} does not apply to {kind}")
        both = self.defaults | self.parameters
        return {name: value for name, value in both.items() if name in accepted}


def new_sketch(recipe: Recipe, given: Given) -> Sketch:
    kind, window, per = recipe.kinds[0], given.get("window"), given.get("per")
    if per and "time" not in given:
        raise ParameterError("--per needs --time, the field that holds the time stamp")
    if not (per or (window and window.is_time)):
        given.refuse("time", "needs --per, or a --window of time such as 5m")
    if "time" not in given:
        given.refuse("time_format", "needs --time")
    sketch, zone = sketch_class(kind)(**recipe.for_kind(kind)), given.only("timezone")
    if per or "by" in given:
        shape = {"by": "by" in given, "per": per and per.length, **given.only("max_groups")}
        sketch = sketch_class("grouped")(inner=sketch, **shape, **zone)
    if window and kind != "dgim":
        measure = "records" if not window.is_time else "time" if "time" in given else "clock"
        sketch = sketch_class("windowed")(
            inner=sketch, length=window.length, measure=measure, **zone
        )
    return sketch


def shape_of(sketch: Sketch) -> dict[str, Any]:
    """The options that gave a sketch its groups and its window."""
    shape: dict[str, Any] = {}
    for layer in sketch.wrapping():
        parameters = layer.parameters
        if "length" in parameters:
            is_time = parameters.get("measure", "records") != "records"
            shape["window"] = Span(parameters["length"], is_time)
        if parameters.get("per"):
            shape["per"] = Span(parameters["per"], True)
    return shape


def check_kind(sketch: Sketch, kinds: tuple[str, ...], path: str) -> None:
    if (kind := sketch.core().kind) not in kinds:
        raise SketchFileError(
            f"{path} holds the wrong kind of sketch: {kind}, not {' or '.join(kinds)}. "
            "`streamcli inspect` reads any kind"
        )


def check_agreement(recipe: Recipe, given: Given, sketch: Sketch, path: str) -> None:
    core, shape = sketch.core(), shape_of(sketch)
    if given.get("algorithm", core.kind) != core.kind:
        raise _conflict(path, "algorithm", core.kind, given["algorithm"])
    for name, value in given.only("window", "per").items():
        if shape.get(name) != value:
            raise _conflict(path, name, shape.get(name), value)
    stored, asked = core.parameters, recipe._replace(defaults={}).for_kind(core.kind)
    if "sketch" in given and "confidence" in stored and core.kind != "sticky":
        asked.pop("confidence", None)  # it is then part of the question
    for name in asked.keys() & stored.keys():
        if asked[name] != stored[name]:
            raise _conflict(path, name, stored[name], asked[name])
    for name, sizes in (("error", core.sized_by_error), ("confidence", core.sized_by_confidence)):
        for size in sizes if name in asked else ():
            inherited = {"confidence": stored["confidence"]} if "confidence" in stored else {}
            needed = type(core)(**(inherited | asked)).parameters[size]
            if needed != stored[size]:
                raise ParameterError(
                    f"{flag(name)} {asked[name]:g} means {size} {needed}, and {path} has "
                    f"{stored[size]}: leave the option out, or use another file"
                )


def inherited_options(given: Given, saved: Saved, path: str) -> InputOptions:
    """How the input is laid out may change from run to run. What makes a key may not."""
    stored, sketch = saved.options, saved.sketch
    if saved.is_from_library:
        stored = stored._replace(weight=None)
    names = (*_KEY_OPTIONS, *["timezone"] * ("per" in shape_of(sketch)))
    for name, value in given.only(*names).items():
        old = getattr(stored, name)
        is_open = not old and not sketch.records and name not in ("by", "time")  # as if imported
        is_open |= saved.is_from_library and name not in ("by", "time", "ignore_case")
        if value != old and not (is_open and "update" in given):
            raise _conflict(path, name, old, value)
    return stored._replace(**given.only(*InputOptions._fields))


def check_fields(saved: Saved, path: str) -> None:
    """A file may be sound in itself, and yet lack the fields that its sketch is fed from."""
    options, layers = saved.options, [layer.parameters for layer in saved.sketch.wrapping()]
    needed = {
        "by": any(layer.get("by") for layer in layers),
        "time": any(layer.get("per") or layer.get("measure") == "time" for layer in layers),
        "weight": saved.sketch.core().kind == "weighted-reservoir",
    }
    for name in needed:
        if needed[name] and not getattr(options, name):
            raise SketchFileError(f"{path} is inconsistent: it needs {flag(name)}, and names none")


def overridden(given: Given) -> list[str]:
    """Notes on options that have no effect beside another."""
    rivals = {
        "error": ("precision", "keep", "counters", "width", "size"),
        "confidence": ("depth",),
        "fp_rate": ("bits",) if given.only("capacity", "hashes") else (),
    }
    return [
        f"{flag(name)} has no effect, since {flag(rival)} overrides it"
        for name in given.only(*rivals)
        for rival in given.only(*rivals[name])
    ]


def _conflict(path: str, name: str, stored: object, asked: object) -> ParameterError:
    def spelled(value: object) -> str:
        text = ",".join(value) if type(value) is tuple else value
        return flag(name) if value is True else f"{flag(name)} {text}"

    is_set = stored is not False and stored not in (None, ())
    built = f"with {spelled(stored)}, not" if is_set else "without"
    return ParameterError(
        f"{path} was built {built} {spelled(asked)}: leave the option out, or use another file"
    )
