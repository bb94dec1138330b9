"""Chooses the layouts in which the questions of a job read one input.

The fields that a query names have a say in the format, so two questions may each read the same
input in another way: `top -f level` joins a stack trace to its record, and `count` counts lines.
"""

from collections.abc import Callable, Sequence
from functools import cache

from streamcli.engine.scanning.planner import Assignment, layout_of
from streamcli.formats.fields import RequestedFields
from streamcli.formats.layout import Layout
from streamcli.query.selection import Projection, fields_requested_by
from streamcli.sources.blocks import Extent
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions

# Where one question shows an input to be in one of these, none reads it as records of many lines.
_NEVER_JOINED = ("csv", "tsv", "jsonl", "w3c", "zeek")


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
        start = unconverted if shared.is_whole else content
        return layout_of(start.excerpt(), read_options, requested, extent)

    if not (read_options.multiline or shared.is_whole or shared.format in _NEVER_JOINED):
        alone = list(map(detected, requests))
        if any(layout.multiline for layout in alone):
            return _grouped(projections, alone, detected)
    nameless = [number for number, each in enumerate(requests) if not each.shows_format]
    if nameless and shared.format != "text" and detected(requests[nameless[0]]).format == "text":
        return [together._replace(of_text=nameless)]
    return [together]


def differs_from_text(layout: Layout, projection: Projection) -> bool:
    """Tells whether a layout has other records, or other numbered fields, than plain lines have."""
    numbered = filter(None, (field.partition(":")[0] for field in projection.selection.fields()))
    return layout.header is not None or layout.is_whole or not all(map(layout.is_word, numbered))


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
