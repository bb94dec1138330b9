"""Chooses the layouts in which the questions of a job read one input.

The fields that a query names have a say in the format, so two questions may each read the same
input in another way: `top -f level` joins a stack trace to its record, and `count` counts lines.
"""

from collections.abc import Callable, Sequence
from functools import cache

from streamcli.engine.scanning.layouts import Assignment, layout_of
from streamcli.errors import StreamcliError
from streamcli.formats.fields import RequestedFields
from streamcli.formats.layout import Layout
from streamcli.query.selection import Projection, fields_requested_by
from streamcli.sources.blocks import Extent
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions


def assignments_of_job(
    content: Content, read_options: ReadOptions, projections: Sequence[Projection], extent: Extent
) -> list[Assignment]:
    """Returns the layouts of an input, each with its questions. The longest records come first.

    If any question joins lines into records, each gets the layout that it would have alone.
    Otherwise all share the layout that has the fields of all.
    """
    requests = [fields_requested_by([each]) for each in projections]
    unconverted = content.excerpt()  # JSON documents are turned into lines once they are detected
    shared = layout_of(content, read_options, fields_requested_by(projections), extent)
    together = Assignment(shared, range(len(projections)))
    if content.container or len(set(requests)) == 1:
        return [together]

    @cache
    def detected(requested: RequestedFields) -> Layout:
        if shared.is_whole and requested.shows_format:
            return shared
        start = unconverted if shared.is_whole else content
        try:
            return layout_of(start.excerpt(), read_options, requested, extent)
        except StreamcliError:  # alone, the question has no answer to differ from
            return shared

    alone = list(map(detected, requests))
    if not read_options.multiline and any(layout.multiline for layout in alone):
        return _grouped(projections, alone, detected)
    overruled = [
        (number, own)
        for number, own in enumerate(alone)
        if (own.format, own.body) != (shared.format, shared.body)
    ]
    return [together._replace(overruled=overruled)]


def may_answer_otherwise(projection: Projection, own: Layout, shared: Layout) -> bool:
    """Tells whether it matters that a question reads the job's layout in place of its own.

    Plain lines and their words are the same in most formats of logs.
    """
    if own.format != "text" or "fields" in projection.columns:
        return True
    numbered = filter(None, (field.partition(":")[0] for field in projection.selection.fields()))
    return shared.header is not None or shared.is_whole or not all(map(shared.is_word, numbered))


def note_on_overruled(own: Layout, shared: Layout) -> str:
    """Returns the warning for a question that does not get the layout that it would have alone."""
    start = f"the job reads this as {shared.format}, by the fields that all its questions name. "
    if own.format == shared.format:
        return f"{start}Asked alone, this question would take another line for the header"
    return (
        f"{start}Asked alone, this question would read it as {own.format}, and may answer "
        f"otherwise: --format {shared.format} makes both agree"
    )


def _grouped(
    projections: Sequence[Projection],
    layouts: Sequence[Layout],
    detected: Callable[[RequestedFields], Layout],
) -> list[Assignment]:
    """Lets the projections whose own layouts are alike share one, so that it is parsed once."""
    alike: dict[object, list[int]] = {}
    for number, layout in enumerate(layouts):
        alike.setdefault(_kind_of(layout), []).append(number)
    found = []
    for kind, numbers in alike.items():
        requested = fields_requested_by([projections[number] for number in numbers])
        if len(numbers) > 1 and _kind_of(shared := detected(requested)) == kind:
            found.append(Assignment(shared, numbers))
        else:
            found += [Assignment(layouts[number], [number]) for number in numbers]
    return sorted(found, key=lambda each: _rank_by_length(each.layout))


def _kind_of(layout: Layout) -> object:
    """Returns what is equal for those layouts of one input that read it in the same way."""
    return type(layout), layout.format, layout.columns, layout.body, _rank_by_length(layout)


def _rank_by_length(layout: Layout) -> tuple[bool, bool]:
    """Sorts layouts so that a record of the first never ends within a record of another.

    An application log that is read only for its times starts a record at every timestamp.
    """
    return not layout.multiline, layout.time_field([]) is None
