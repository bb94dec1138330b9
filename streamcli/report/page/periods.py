"""Turns the answer of --per into the lines of a chart."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from datetime import datetime
from itertools import pairwise

from streamcli.columns.figures import Figures
from streamcli.kernels.buffers import doubles
from streamcli.report import cells
from streamcli.report.page.charts import Line, line_chart
from streamcli.report.page.markup import paragraph
from streamcli.sketches.answers import (
    DistributionColumns,
    Estimate,
    Estimates,
    GroupBatch,
    Groups,
    NumberColumns,
    RankingColumns,
    Report,
    Single,
    quantile_name,
)

MOST_LINES = 6  # the colours of the style sheet
_DAY_SECONDS = 86_400


def can_be_drawn(batch: GroupBatch) -> bool:
    """Tells whether groups like these have a figure to draw over time."""
    answers = batch.answers
    has_numbers = isinstance(answers, DistributionColumns) and not answers.zone_name
    has_figure = has_numbers or isinstance(answers, NumberColumns | RankingColumns)
    return batch.periods is not None and has_figure


class PeriodChart:
    """The chart of groups with periods, which must be in time order and all at hand.

    Without --by it has a line for each figure, and with it one for each of the largest groups.
    """

    def __init__(self, report: Report, groups: Groups, batches: list[GroupBatch]) -> None:
        self._report, self._batches, self._sorted_by = report, batches, groups.sorted_by
        starts = list(dict.fromkeys(start for batch in batches for start in _starts(batch)))
        tomorrow = time.time() + _DAY_SECONDS
        present = [each for each in starts if datetime.fromisoformat(each).timestamp() < tomorrow]
        # One wrong timestamp far ahead would squeeze the rest of the chart into its edge.
        self._ahead = len(starts) - len(present) if 2 * len(present) > len(starts) else 0
        self._numbers, number = {starts[0]: 0}, 0
        assert groups.gap
        for before, start in pairwise(present if self._ahead else starts):
            self._numbers[start] = number = number + groups.gap(before, start)[0] + 1
        self._records: Counter[bytes] = Counter()
        for batch in batches:
            for name, records in zip(_names(batch), doubles(batch.records.raw), strict=True):
                self._records[name] += int(records)

    def html(self) -> str:
        """Returns the chart, with a word on whatever it leaves out."""
        report, first = self._report, self._batches[0]
        names, is_distribution = report.names, isinstance(first.answers, DistributionColumns)
        figure = next(self._figures(first))[0]
        is_size = not (isinstance(first.answers, NumberColumns) or figure in ("count", "records"))
        field = ",".join(names.key) if is_distribution else names.value
        held = report.window.records if report.window else report.records - (report.expired or 0)
        is_additive = not is_distribution or figure in ("count", "sum")
        chart = line_chart(
            self._lines(),
            dict(zip(self._numbers.values(), _labels(list(self._numbers)), strict=True)),
            cells.formatter_for(field if is_size and not field.startswith("distinct ") else ""),
            # With --top-groups, a group that is not listed in a period may have records in it.
            is_zero_between=is_additive and self._records.total() == held,
        )
        remarks = [] if first.names is None else [f"The lines show {figure}."]
        if len(self._records) > MOST_LINES:
            remarks.append(
                f"They are the {MOST_LINES} of {len(self._records):,} groups with the most records."
            )
        if self._ahead:
            remarks.append(f"Periods in the future are not drawn: there are {self._ahead:,}.")
        return chart + paragraph(" ".join(remarks))

    def least_exact(self) -> list[Single]:
        """Returns from each batch the answer with the widest bounds, to stand for them all."""
        answers = []
        for batch in self._batches:
            _, values = next(self._figures(batch))
            bounds = zip(doubles(values.lower.raw), doubles(values.upper.raw), strict=True)
            widths = [upper - lower for lower, upper in bounds]
            answers.append(batch.answers[max(range(len(widths)), key=widths.__getitem__)])
        return answers

    def _lines(self) -> list[Line]:
        largest = sorted(name for name, _ in self._records.most_common(MOST_LINES))
        labels = {name: self._label_of(name) for name in largest}
        lines: dict[tuple[bytes, str], Line] = {}
        for batch in self._batches:
            rows = [
                (row, name, self._numbers[start])
                for row, (name, start) in enumerate(zip(_names(batch), _starts(batch), strict=True))
                if name in labels and start in self._numbers
            ]
            figures = list(self._figures(batch))[: MOST_LINES if batch.names is None else 1]
            for figure, values in figures:
                columns = [doubles(column.raw) for column in values]
                for row, name, number in rows:
                    line = lines.setdefault((name, figure), Line(labels[name] or figure, {}))
                    value = Estimate(*(column[row] for column in columns))
                    if all(map(math.isfinite, value)):
                        line.points[number] = value
        return [lines[key] for key in sorted(lines, key=lambda key: key[0])]

    def _label_of(self, name: bytes) -> str:
        return " ".join(map(str, cells.parts(name, len(self._report.names.group))))[:80]

    def _figures(self, batch: GroupBatch) -> Iterator[tuple[str, Estimates]]:
        """Yields what can be drawn of the answers, the most telling first."""
        answers, names = batch.answers, self._report.names
        if isinstance(answers, NumberColumns):
            key = ",".join(names.key) or "keys"
            yield answers.label.replace("distinct keys", f"distinct {key}"), answers.values
        elif isinstance(answers, RankingColumns):
            is_weighted = names.value and not names.value.startswith("distinct ")
            yield (
                (names.value, _exact(answers.totals))
                if is_weighted
                else ("records", _exact(batch.records))
            )
        else:
            assert isinstance(answers, DistributionColumns)
            if self._sorted_by in answers.figures:
                yield self._sorted_by, _exact(answers.figures[self._sorted_by])
            quantiles = {quantile_name(q): at for q, at in sorted(dict(answers.quantiles).items())}
            highest_first = list(reversed(quantiles))
            for name in sorted(highest_first, key=lambda name: name != self._sorted_by):
                yield name, quantiles[name]


def _exact(values: Figures) -> Estimates:
    return Estimates(values, values, values, Figures.all_at(1, len(values)))


def _starts(batch: GroupBatch) -> list[str]:
    assert batch.periods is not None
    return [start.decode() for start in batch.periods.values()]


def _names(batch: GroupBatch) -> list[bytes]:
    return [b""] * len(batch.records) if batch.names is None else batch.names.values()


def _labels(starts: list[str]) -> list[str]:
    """Shortens timestamps by the parts that are zero in all of them."""
    if all(start[11:19] == "00:00:00" and start[19] != "." for start in starts):
        return [start[:10] for start in starts]
    has_seconds = any(start[17:19] != "00" or start[19] == "." for start in starts)
    shortened = starts if has_seconds else [start[:16] + start[19:] for start in starts]
    return [start.replace("T", " ").replace("Z", " UTC") for start in shortened]
