"""Compiles the sinks' projections for the layout of an input."""

from collections.abc import Iterator, Sequence

from streamcli.engine.scanning.layouts import Assignment, layout_of
from streamcli.errors import StreamcliError, naming
from streamcli.formats.first_lines import first_records
from streamcli.formats.layout import Layout
from streamcli.query.plan import Plan
from streamcli.query.selecting import QueryContext
from streamcli.query.selection import Projection, fields_requested_by
from streamcli.sources.blocks import Extent
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions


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
