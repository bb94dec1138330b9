"""All the selections of a query over one layout, so that a field is cut once for all of them."""

from collections.abc import Callable, Iterator, Sequence

from streamcli.columns.text import Text
from streamcli.errors import ParameterError
from streamcli.expressions.frame import Frame
from streamcli.expressions.operands import Operands
from streamcli.formats.fields import field_list
from streamcli.formats.layout import Layout
from streamcli.formats.splitting import Split
from streamcli.query.selecting import Selector, Surroundings
from streamcli.query.selection import Intake
from streamcli.sources.reading import Reading

_NO_TIME_FIELD = (
    "has no field with a usual name for a time, so this needs --time, "
    "the field that holds the time stamp"
)


class Plan:
    def __init__(
        self,
        layout: Layout,
        reading: Reading,
        intakes: Sequence[Intake],
        around: Surroundings,
        first_records: Callable[[], Iterator[bytes]],
    ) -> None:
        self.layout, self._reading, self._first_records = layout, reading, first_records
        self._operands = operands = Operands(layout, reading)
        self.selectors = [
            Selector(intake, operands, around, self._time_fields(intake), self._surveyed(intake))
            for intake in intakes
        ]
        self._cut = layout.cutter(operands.fields)
        self.fields = operands.fields
        self.regexes = [
            regex for each in self.selectors for step in each.steps() for regex in step.regexes
        ] + ([layout.pattern] if layout.pattern else [])

    def _surveyed(self, intake: Intake) -> Sequence[str]:
        """The fields of a profile, unless each record has its own."""
        layout = self.layout
        if "fields" not in intake.columns or intake.selection.field:
            return intake.selection.field if "fields" in intake.columns else ()
        if not layout.columns:
            return ()
        first = (
            [b""] if layout.unit == "row" else list(self._first_records()) if layout.proof else []
        )
        names = [name for record in first for name in layout.names(record)] or [
            name if name.strip() and name not in layout.columns[:at] else str(at + 1)
            for at, name in enumerate(layout.columns)
        ]
        return list(dict.fromkeys(names))

    def _time_fields(self, intake: Intake) -> tuple[str, ...]:
        selection = intake.selection
        if selection.time or not intake.is_timed:
            return self.layout.stamp_fields(selection.time)
        from streamcli.expressions.stamps import StampReader
        from streamcli.expressions.times import DATE_FIRST, starts_with_date

        reader, records = StampReader(selection.zone_name, selection.time_format, True), []
        for record in self._first_records():
            if name := self.layout.time_field([record]):
                return self.layout.stamp_fields((name,))
            if self.layout.format != "jsonl" and starts_with_date(record, reader):
                return (DATE_FIRST,)
            records.append(record)
        if not records:
            name = self.layout.time_field([])
            if name or self.layout.unit != "row":
                return self.layout.stamp_fields((name or DATE_FIRST,))
        fields = field_list(self.layout.names(b"".join(records[:1])))
        raise ParameterError(f"{self.layout.name} {_NO_TIME_FIELD}. {fields}")

    def first_times(self, selector: Selector, is_awaited: bool) -> list[int]:
        if not selector.time:
            return []
        rows = (Frame(Text.of([record]), self._cut) for record in self._first_records())
        return selector.time.learn(rows, is_awaited)

    def split(self, data: bytes, start: int, end: int) -> Split:
        return self.layout.split(data, start, end, self._reading, bool(self._operands.fields))

    def split_unfinished(self, text: bytes) -> Split:
        return self.layout.split_unfinished(text, self._reading, bool(self.fields))

    def frame(self, split: Split) -> Frame:
        frame = Frame(split.records, self._cut)
        if split.fields is not None:
            frame.keep_fields(split.fields)
        elif len(self.selectors) > 1 and self._operands.fields:  # else a filter may come first
            frame.field(self._operands.fields[0])
        return frame
