"""Checks a format that had to be chosen from few lines, once more of them have come.

A run that prints or reports as it reads cannot wait for a slow pipe, and no run can wait for a file
to grow. The format is detected again later, and the first lines are put through the query in both
ways. If the results differ, the run says so.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from streamcli.columns.arrays import Array
from streamcli.columns.text import Text
from streamcli.engine.scanning.planner import Planner
from streamcli.errors import StreamcliError
from streamcli.formats.first_lines import are_enough
from streamcli.formats.layout import Layout
from streamcli.formats.multiline import join_text
from streamcli.query.plan import Plan
from streamcli.sources.blocks import Extent
from streamcli.sources.content import Content
from streamcli.sources.files import Lookahead
from streamcli.sources.read_options import ReadOptions

Plans = Sequence[tuple[Plan, Sequence[int]]]  # each with the numbers of its projections


class PipeRecheck:
    """Keeps a copy of the first lines of a pipe as they are read, and checks the plans by them."""

    def __init__(
        self, content: Content, planner: Planner, plans: Plans, warn: Callable[[str], None]
    ) -> None:
        self._content, self._planner, self._plans, self._warn = content, planner, plans, warn
        head = content.text.head
        self._lines_at_first = head.count(planner.read_options.terminator)
        self._start: bytearray | None = bytearray()  # None once it has been checked
        content.text = Lookahead(self._copying(content.text.chunks()))

    def _copying(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            if self._start is not None:
                self._start += chunk
                if are_enough(self._start, self._planner.read_options):
                    self.check()
            yield chunk
        self.check(has_ended=True)

    def check(self, *, has_ended: bool = False) -> None:
        """Checks the plans by the lines that have come, unless that has been done."""
        if not self._start:
            return
        text, self._start, read_options = bytes(self._start), None, self._planner.read_options
        if not has_ended:
            text = text[: text.rfind(read_options.terminator) + 1]
        start = _told_early(self._content.source.name, self._lines_at_first)
        try:
            later = _plans_for(self._content.excerpt(text), self._planner, Extent())
        except StreamcliError as error:
            self._warn(f"{start}, and later lines do not fit the query ({error}): give --format")
            return
        # Another format may read these lines alike, but the run keeps its own for all the rest.
        if change := _change(self._plans, later, text, read_options, by_format=True):
            self._warn(
                f"{start}, {_cause(*change)}, so the result may be wrong: {_remedy(*change)}"
            )


def note_on_grown_file(content: Content, planner: Planner, plans: Plans, extent: Extent) -> str:
    """Returns a warning if the lines that were counted before would now be read in another way."""
    head, read_options = bytes(content.text.head), planner.read_options
    start, counted = head[: extent.detected_from], head[: extent.start]
    counted = counted[: counted.rfind(read_options.terminator) + 1]
    as_it_was = Extent(is_growing=True, lent=extent.lent)
    try:
        earlier = _plans_for(content.excerpt(start), planner, as_it_was)
    except StreamcliError:  # so it was another query that read those lines
        return ""
    if not (change := _change(earlier, plans, counted, read_options)):
        return ""
    return (
        f"{_told_early(content.source.name, start.count(read_options.terminator))}, "
        f"{_cause(*change)}, so what was counted of it before may be wrong: {_remedy(*change)}, "
        "and count it again from its start"
    )


def _plans_for(excerpt: Content, planner: Planner, extent: Extent) -> Plans:
    plans = []
    for layout, numbers, _ in planner.assignments(excerpt, extent):
        plan = planner.of(numbers).plan(excerpt, layout)
        for selector in plan.selectors:
            plan.first_times(selector, is_awaited=False)
        plans.append((plan, numbers))
    return plans


def _change(
    earlier: Plans, later: Plans, text: bytes, read_options: ReadOptions, *, by_format: bool = False
) -> tuple[Layout, Layout] | None:
    """Returns both layouts of the first projection that gets other results from the text."""
    before, after = (_results(each, text, read_options) for each in (earlier, later))
    for number, (old, old_result) in before.items():
        new, new_result = after[number]
        if old_result != new_result or (by_format and old.format != new.format):
            return old, new
    return None


def _results(plans: Plans, text: bytes, read_options: ReadOptions) -> dict[int, tuple[Layout, Any]]:
    """Returns the layout of each projection, and all that it selects from the text."""
    results = {}
    for plan, numbers in plans:
        layout, body = plan.layout, text[plan.layout.body :]
        split, orphans = plan.split(body, 0, len(body)), 0
        if layout.multiline:
            split = join_text(split, layout.multiline, len(body), read_options, is_ended=True)
            orphans = split.orphans
        frame = plan.frame(split)
        for number, selector in zip(numbers, plan.selectors, strict=True):
            selected = selector.select(frame, split, read_options)
            columns = {
                name: _all_fields(layout, selected.kept.records) if name == "fields" else _plain(it)
                for name, it in selected.batch.columns.items()
                if name != "arrivals"
            }
            results[number] = layout, (selected.batch.count, selected.skipped + orphans, columns)
    return results


def _plain(column: object) -> object:
    if isinstance(column, Text):
        return column.values()
    return bytes(column.raw) if isinstance(column, Array) else column


def _all_fields(layout: Layout, records: Text) -> object:
    """Returns the name, the type and the values of each field, as `profile` would find them."""
    names = layout.names_in(records)
    found, specs = layout.extractor(names)(records), layout.field_specs()
    return layout.shown_format, [(name, specs.get(name), found[name].values()) for name in names]


def _told_early(name: str, lines: int) -> str:
    few = "its first line" if lines < 2 else f"its first {lines:,} lines"
    return f"the format of {name} had to be told from {few}"


def _cause(old: Layout, new: Layout) -> str:
    if old.format == new.format:
        return "but later lines show another layout of its fields"
    return f"which gave {old.format}, but later lines give {new.format}"


def _remedy(old: Layout, new: Layout) -> str:
    if old.format != new.format:
        return f"give --format {new.format}"
    if new.multiline or new.format == "app":  # that format is learned even if it is stated
        return "state the layout with --pattern, since --format leaves it to be learned"
    return "state the layout with --format, --header or --pattern"
