"""Asks a question of files from Python, as a command would."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import chain
from typing import Any, BinaryIO

from streamcli.engine.listener import Listener
from streamcli.engine.run import Run
from streamcli.errors import ParameterError
from streamcli.library.explain import Explain
from streamcli.library.sketch import Sketch
from streamcli.library.sketches import (
    Distinct,
    HeavyHitters,
    HeavyPrefixes,
    KeyStats,
    Stats,
    suited,
)
from streamcli.library.wording import naming_arguments, noted
from streamcli.query import aggregation, values
from streamcli.query.aggregation import Aggregation, Algorithm, Grouping, check_question
from streamcli.query.selection import Selection
from streamcli.sketches.answers import Question
from streamcli.sketches.base import NestedSketch, holds_records
from streamcli.sketches.samples.held import DrawnSample
from streamcli.sources.files import CHUNK, Input, Stream
from streamcli.sources.read_options import ReadOptions
from streamcli.store.storage import Storage

_GROUPS = (ReadOptions, Selection, Grouping, Question)
_DEFAULTS = {name: value for each in _GROUPS for name, value in each._field_defaults.items()}
_SWITCHES = (
    "now",
    "header",
    "decimal_comma",
    "ignore_case",
    "zero_terminated",
    "strict",
    "reverse",
)


class Query:
    """A question that can be run on files.

    `sketch` is an empty sketch, which gives the algorithm and its parameters. The keyword arguments
    are the long options of the commands.
    """

    @naming_arguments
    def __init__(self, sketch: Sketch, **options: Any) -> None:
        if (
            not isinstance(sketch, Sketch)
            or isinstance(sketch._current(), NestedSketch)
            or sketch.records
        ):
            raise ParameterError("a Query takes an empty sketch, such as Distinct()")
        self._scheduler = options.pop("scheduler", None)
        is_tree = bool(options.pop("tree", False))
        read = {name: _read(name, value) for name, value in options.items() if value is not None}
        read.setdefault("ignore_case", sketch._saved.selection.ignore_case)
        read_options, selection, grouping, question = (
            kind(**{name: read[name] for name in kind._fields if name in read}) for kind in _GROUPS
        )
        assert isinstance(read_options, ReadOptions) and isinstance(selection, Selection)
        assert isinstance(grouping, Grouping) and isinstance(question, Question)
        if is_tree or isinstance(sketch, HeavyPrefixes):
            algorithm = _tree_algorithm(sketch, selection)
        else:
            algorithm = _algorithm(sketch, selection, grouping, question)
        only = Aggregation(algorithm, selection, grouping, question)
        check_question(question, only.new_sketch())
        self._query = aggregation.QuerySpec(read_options, (only,))

    @naming_arguments
    def run(
        self,
        *files: str | os.PathLike[str] | BinaryIO,
        update: str | os.PathLike[str] | None = None,
        resume: bool = False,
    ) -> Any:
        """Reads these paths or binary files, and returns their sketch.

        With `update`, they are added to that sketch file, under its lock.
        """
        storage = Storage(None, None if update is None else os.fspath(update), resume)
        listener = _Notes()
        run = Run(self._query, list(map(_input, files)), listener, storage, self._scheduler)
        run.execute()
        (aggregator,) = run.aggregators
        for note in aggregator.notes():
            listener.note(note)
        sketch = suited(aggregator.saved)
        sketch.notes, sketch._question = listener.notes, aggregator.aggregation.question
        return sketch


class _Notes(Listener):
    def __init__(self) -> None:
        self.notes: list[str] = []

    def note(self, message: str) -> None:
        self.notes.append(noted(message))


def _tree_algorithm(sketch: Sketch, selection: Selection) -> Algorithm:
    if not isinstance(sketch, HeavyHitters | HeavyPrefixes) or selection.distinct or selection.each:
        raise ParameterError("tree applies to HeavyHitters, without distinct or each")
    return Algorithm.among(("prefix-tree",), None, **sketch._saved.sketch.parameters._asdict())


def _algorithm(
    sketch: Sketch, selection: Selection, grouping: Grouping, question: Question
) -> Algorithm:
    prototype = sketch._saved.sketch
    if selection.weight and not (holds_records(prototype) or hasattr(sketch, "_weights")):
        raise ParameterError(f"weight does not apply to {type(sketch).__name__}")
    if isinstance(sketch, KeyStats) and not selection.each:
        raise ParameterError("KeyStats needs each, the field that has the keys")
    if selection.each and not isinstance(sketch, KeyStats):
        if not isinstance(sketch, Stats) or selection.distinct:
            raise ParameterError("each applies to KeyStats or Stats, without distinct")
        return Algorithm(("key-totals",))
    if isinstance(sketch, Explain) and not selection.condition:
        raise ParameterError("Explain needs a condition, such as condition='status >= 500'")
    if isinstance(sketch, Explain) and (selection.regex or selection.ignore_case):
        raise ParameterError("regex and ignore_case do not apply to Explain")
    if selection.distinct:
        if not isinstance(sketch, HeavyHitters) or selection.weight:
            raise ParameterError("distinct applies to HeavyHitters, without weight")
        return Algorithm(("spread",))
    if question.min_count and isinstance(sketch, Distinct):
        return Algorithm(("repeats",), {}, {"min_count": math.ceil(question.min_count)})
    if prototype.traits.counts_matches:
        return Algorithm.for_count(selection, grouping)
    if isinstance(prototype, DrawnSample):
        size, seed = prototype.parameters.size, prototype.parameters.seed
        seeds = {"seed": seed} if getattr(sketch, "_is_seeded", True) else {}
        return Algorithm.for_sample(selection, size=size, **seeds)
    return Algorithm.among((prototype.kind,), None, **prototype.parameters._asdict())


def _read(name: str, value: Any) -> Any:
    if name in _SWITCHES:
        return bool(value)
    if name not in values.READERS:
        from difflib import get_close_matches

        nearest = get_close_matches(name, [*values.READERS, *_SWITCHES, "tree"], 1)
        raise TypeError(
            f"Query has no argument {name!r}" + "".join(f": try {n!r}" for n in nearest)
        )
    try:
        if not isinstance(_DEFAULTS[name], tuple):
            return values.READERS[name](_as_text(value))
        is_list = isinstance(value, list | tuple)
        if is_list and values.READERS[name] is values.field_names:  # so commas are no separators
            return tuple(values.field_name(str(each)) for each in value)
        items = [values.READERS[name](_as_text(each)) for each in (value if is_list else [value])]
        return tuple(chain(*(each if isinstance(each, tuple) else [each] for each in items)))
    except ValueError as error:
        raise ParameterError(f"{name}: {error}") from None


def _as_text(value: object) -> str:
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f}s"
    return value.isoformat() if isinstance(value, date) else str(value)


def _input(file: str | os.PathLike[str] | BinaryIO) -> Input:
    if not hasattr(file, "read"):
        return os.fsdecode(file)

    def chunks() -> Iterator[bytes]:
        while chunk := file.read(CHUNK):
            if isinstance(chunk, str):
                raise TypeError("run takes paths or binary files: open it with mode 'rb'")
            yield chunk

    name = getattr(file, "name", None)
    return Stream(name if isinstance(name, str) and name else "the file", chunks())
