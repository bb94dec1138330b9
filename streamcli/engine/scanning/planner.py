"""Finds the layout of an input, and compiles the sinks' projections for it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from streamcli.errors import InputError, StreamcliError, naming
from streamcli.formats.detect import detect_layout
from streamcli.formats.fields import RequestedFields
from streamcli.formats.first_lines import first_records
from streamcli.formats.layout import Layout
from streamcli.query.plan import Plan
from streamcli.query.selecting import QueryContext
from streamcli.query.selection import Projection, fields_requested_by
from streamcli.sources.blocks import Extent
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions


def layout_of(
    content: Content, read_options: ReadOptions, requested: RequestedFields, extent: Extent
) -> Layout:
    """Returns the layout of a text file, a columnar file or a capture, but not of an archive."""
    layout = _detected(content, read_options, requested, extent)
    if read_options.multiline:
        from streamcli.formats.stated_multiline import apply_multiline

        apply_multiline(layout, read_options)
    return layout


def _detected(
    content: Content, read_options: ReadOptions, requested: RequestedFields, extent: Extent
) -> Layout:
    is_stated_capture = read_options.format == "pcap" and not content.container
    if is_stated_capture and content.text.head:
        raise InputError(f"{content.source.name} is not in the format pcap")
    if not (content.container or is_stated_capture):
        is_empty = not content.text.head and not content.text.extend()
        layout = detect_layout(content, read_options, requested, extent)
        layout.is_empty = is_empty
        layout.written_at = content.source.written_at
        return layout
    if read_options.format not in (None, "auto", content.container or "pcap"):
        raise InputError(
            f"{content.source.name} is in the format {content.container}, not {read_options.format}"
        )
    if content.container in (None, "pcap"):
        from streamcli.formats.packets.layout import Capture

        return Capture(content, read_options)
    from streamcli.formats.columnar import Columnar

    return Columnar(content, read_options.records)


class Assignment(NamedTuple):
    """A layout of an input, and the projections that read the input in it."""

    layout: Layout
    numbers: Sequence[int]  # of those projections
    overruled: Sequence[tuple[int, Layout]] = ()  # those that would have another layout alone


class Planner:
    """Makes a `Plan` for each layout that a scan meets."""

    def __init__(
        self, read_options: ReadOptions, projections: Sequence[Projection], context: QueryContext
    ) -> None:
        self.read_options, self._projections, self._context = read_options, projections, context

    def assignments(self, content: Content, extent: Extent) -> list[Assignment]:
        """Detects the layout of an input, or the layouts if the questions of a job need several."""
        if len(self._projections) > 1:
            from streamcli.engine.scanning.job_layouts import assignments_of_job

            return assignments_of_job(content, self.read_options, self._projections, extent)
        requested = fields_requested_by(self._projections)
        layout = layout_of(content, self.read_options, requested, extent)
        return [Assignment(layout, range(len(self._projections)))]

    def of(self, numbers: Sequence[int]) -> "Planner":
        """Returns a planner for some of the projections."""
        projections = [self._projections[number] for number in numbers]
        return Planner(self.read_options, projections, self._context)

    def plan(self, content: Content | None, layout: Layout) -> Plan:
        """Compiles all projections. `content` is None for a layout that starts within a file."""

        def records() -> Iterator[bytes]:
            lines = first_records(content, layout.body) if content and not content.container else ()
            return (line for line in lines if layout.is_record(line))

        try:
            return Plan(layout, self.read_options, self._projections, self._context, records)
        except StreamcliError:
            # Plan each projection alone, so that the error names the question that caused it.
            for projection in self._projections:
                with naming(projection.name):
                    Plan(layout, self.read_options, [projection], self._context, records)
            raise

    def check_fields(self, plan: Plan) -> None:
        """Raises if the input cannot have a field that the query names.

        Among several inputs, the lack of a field is reported at the end instead.
        """
        for projection, fields in zip(self._projections, plan.first_uses, strict=True):
            with naming(projection.name):
                for field in fields:
                    plan.layout.check_field(field)
