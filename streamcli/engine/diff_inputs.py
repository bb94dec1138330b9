"""Reads the two inputs of `diff`, each of which is a stream or a sketch that `top` saved."""

import io
import os
from collections.abc import Sequence
from contextlib import closing

from streamcli.engine.listener import Listener
from streamcli.engine.run import Run
from streamcli.errors import MergeError
from streamcli.query.aggregation import Algorithm, QuerySpec
from streamcli.query.selection import stated
from streamcli.sketches.capabilities import has_groups
from streamcli.sources.files import Input, Lookahead, Source, Stream, can_be_read_again
from streamcli.sources.stopping import Stop
from streamcli.store import sketch_file
from streamcli.store.agreement import adopt
from streamcli.store.saved import SavedSketch

_KINDS = ("misra-gries", "majority")


def read_diff_inputs(
    query: QuerySpec,
    paths: Sequence[str],
    question: str | None,
    listener: Listener,
    scheduler: str | None,
) -> list[SavedSketch]:
    """Returns a sketch for each of the two paths, after checking that they compare.

    If one is saved, the other is read with the same options, so that they need not be repeated.
    """
    (aggregation,), sides = query.aggregations, [_opened(path, question) for path in paths]
    for path, side in zip(paths, sides, strict=True):
        if isinstance(side, SavedSketch):
            side.catch_up()
            adopt(aggregation._replace(algorithm=Algorithm(_KINDS)), side, path, is_update=False)
            if has_groups(side.sketch):
                raise MergeError(f"{path} has groups, and diff compares one list of keys")
    for side in sides:
        if isinstance(side, SavedSketch):
            selection = side.selection._replace(
                time=side.selection.time if side.selection.is_bounded else ()
            )
            query = QuerySpec(
                side.read_options._replace(**stated(query.read_options)),
                (aggregation._replace(selection=selection),),
            )
    read = [
        side if isinstance(side, SavedSketch) else _read(query, side, listener, scheduler)
        for side in sides
    ]
    try:
        _check_comparable(read[0], read[1], listener)
    except MergeError as error:
        raise MergeError(f"cannot compare {' and '.join(paths)}: {error}") from None
    return read


def _opened(path: str, question: str | None) -> SavedSketch | Input:
    """Loads the path if it is a sketch file, and otherwise returns it as an input to read."""
    if path != "-" and os.path.isdir(path):
        return path
    source = Source(path)
    start = Lookahead(source.chunks(Stop()))
    if start.starts_with([sketch_file.MAGIC]):
        with closing(source):
            sketches = sketch_file.decode(io.BytesIO(b"".join(start.chunks())), source.name)
        return sketch_file.chosen(sketches, question, source.name)
    if not can_be_read_again([path]):
        return Stream(source.name, start.chunks())
    source.close()
    return path


def _read(
    query: QuerySpec, stream: Input, listener: Listener, scheduler: str | None
) -> SavedSketch:
    run = Run(query, [stream], listener, scheduler=scheduler)
    run.execute()
    for note in run.aggregators[0].notes():
        listener.note(note)
    return run.aggregators[0].saved


def _check_comparable(old: SavedSketch, new: SavedSketch, listener: Listener) -> None:
    old.check_addable(new)
    option = "" if old.is_from_library or new.is_from_library else old.difference_from(new)
    if option in ("--field", "--regex", "--weight") and all(
        stated(each.selection) for each in (old, new)
    ):
        raise MergeError(f"they were built with a different {option}")
    if option:
        listener.note(f"the sides were built with a different {option}; compared all the same")
