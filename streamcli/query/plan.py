"""Plans a query for one input, so that each field is extracted once for all its aggregations."""

from collections.abc import Callable, Iterator, Sequence

from streamcli.columns.text import Text
from streamcli.expressions.frame import Frame
from streamcli.expressions.operands import Operands
from streamcli.formats.fields import ANY_TIME
from streamcli.formats.layout import Layout
from streamcli.formats.splitting import Split
from streamcli.query.selecting import QueryContext, Selector
from streamcli.query.selection import Projection
from streamcli.sources.read_options import ReadOptions


class Plan:
    """How to turn the blocks of one input into frames, with a Selector for each projection."""

    def __init__(
        self,
        layout: Layout,
        read_options: ReadOptions,
        projections: Sequence[Projection],
        context: QueryContext,
        first_records: Callable[[], Iterator[bytes]],
    ) -> None:
        self.layout, self._read_options, self._first_records = layout, read_options, first_records
        self._operands = operands = Operands(layout, read_options)
        self.selectors: list[Selector] = []
        self.first_uses: list[list[str]] = []  # the fields that each projection is first to name
        for projection in projections:
            known_fields = len(operands.fields)
            time_fields, surveyed = self._time_fields(projection), self._surveyed(projection)
            self.selectors.append(Selector(projection, operands, context, time_fields, surveyed))
            self.first_uses.append(operands.fields[known_fields:])
        self._extract = layout.extractor(operands.fields)
        self.fields = operands.fields
        self._surveys_all_fields = any("fields" in each.columns for each in projections)
        self.regexes = [
            regex for each in self.selectors for step in each.steps() for regex in step.regexes
        ] + ([layout.pattern] if layout.pattern else [])

    def _surveyed(self, projection: Projection) -> Sequence[str]:
        """Returns the fields of a profile that are known before any record is read."""
        layout = self.layout
        if "fields" not in projection.columns:
            return ()
        if projection.selection.condition and layout.unit != "row":  # it reads only its samples
            return ()
        if projection.selection.field or not (layout.is_closed and layout.columns):
            return projection.selection.field
        from streamcli.expressions.survey import MOST_FIELDS

        names = layout.names_in(Text.of([]))
        # The others can be extracted later if need be, except from a file of columns.
        return names if layout.unit == "row" else names[:MOST_FIELDS]

    def _time_fields(self, projection: Projection) -> tuple[str, ...]:
        """Returns the fields that hold each record's timestamp, if the projection needs one."""
        layout, selection = self.layout, projection.selection
        if selection.time or not projection.is_timed:
            return layout.timestamp_fields(selection.time)
        from streamcli.expressions.times import DATE_FIRST, starts_with_date
        from streamcli.expressions.timestamps import TimestampReader

        reader = TimestampReader(selection.zone_name, selection.time_format, is_prefix=True)
        has_records = False
        for line in self._first_records():
            record = layout.split_line(line).records.value(0)
            if name := layout.time_field([record]):
                return layout.timestamp_fields((name,))
            if layout.format != "jsonl" and starts_with_date(record, reader):
                return (DATE_FIRST,)
            has_records = True
        if not has_records and (name := layout.time_field([])):
            return layout.timestamp_fields((name,))
        may_be_text = not has_records and layout.unit != "row" and layout.format != "jsonl"
        return (DATE_FIRST if may_be_text else ANY_TIME,)

    def first_times(self, selector: Selector, *, is_awaited: bool) -> list[int]:
        """Has the selector study the input's first timestamps, and returns them."""
        if not selector.time:
            return []
        rows = (self.frame(self.layout.split_line(line)) for line in self._first_records())
        return selector.time.learn(rows, is_awaited=is_awaited)

    def uses_later_lines(self) -> bool:
        """Returns whether the lines after a record's first can change what is selected."""
        rule = self.layout.multiline
        assert rule
        if self._surveys_all_fields or any(each.uses_records() for each in self.selectors):
            return True
        return not all(map(rule.is_in_first_line, self.fields))

    def split(self, data: bytes, start: int, end: int) -> Split:
        """Splits `data[start:end]` into records."""
        return self.layout.split(
            data, start, end, self._read_options, extracts_fields=bool(self.fields)
        )

    def split_unfinished(self, text: bytes) -> Split:
        """Splits the text that is left at the end of the input."""
        return self.layout.split_unfinished(
            text, self._read_options, extracts_fields=bool(self.fields)
        )

    def frame(self, split: Split) -> Frame:
        """Returns the frame of a block's records."""
        frame = Frame(split.records, self._extract)
        if split.fields is not None:
            frame.keep_fields(split.fields)
        elif len(self.selectors) > 1 and self._operands.fields:  # else a filter may come first
            frame.field(self._operands.fields[0])
        return frame
