"""Evaluates the chosen groups, a batch at a time."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

from streamcli import kernels
from streamcli.columns.figures import Figures
from streamcli.columns.rows import Rows, all_rows, picked, row_count, rows_part
from streamcli.columns.text import Text
from streamcli.expressions.zones import iso_time
from streamcli.kernels.buffers import Bytes, doubles, int64s, packed, uint32s
from streamcli.sketches.answers import (
    AnswerColumns,
    GroupBatch,
    Groups,
    NumberColumns,
    Question,
    TimeSeries,
    quantile_name,
)
from streamcli.sketches.base import holds_records
from streamcli.sketches.groups.ordering import (
    GroupStates,
    batches_of,
    figure_of,
    is_sorted_by_size,
    needs_sizes,
    order_groups,
    quantile_named,
    size_names,
)
from streamcli.sketches.groups.periods import period_texts, periods_between, usual_length
from streamcli.sketches.registry import STATS_KINDS


def answer_groups(states: GroupStates, question: Question) -> Groups:
    """Chooses and sorts the groups now, and evaluates them as the answer is iterated."""
    sizes = states.accumulator.sizes() if needs_sizes(states, question) else None
    ids = order_groups(states, question, sizes)
    rivals = 1 if sizes is None else _count_rivals(states, question, sizes, ids)
    parameters, prototype = states.parameters, states.accumulator.prototype
    has_every_period = question.groups_above is None and (parameters.by or not question.top_groups)
    is_in_time_order = parameters.by or (question.sort in (None, "key") and not question.reverse)
    shows_gaps = parameters.has_periods and has_every_period and is_in_time_order
    can_be_series = not (prototype.why_unmergeable() or holds_records(prototype))
    # --groups-above picks out single periods of a key, which a row for all periods would hide.
    can_be_series = can_be_series and question.groups_above is None
    has_series = parameters.by and parameters.has_periods and can_be_series and ids
    return Groups(
        _Evaluation(states, _for_each_group(question), rivals).batches(ids),
        row_count(ids),
        question.sort,
        partial(periods_between, parameters=parameters) if shows_gaps else None,
        partial(_time_series, states, question) if has_series else None,
    )


def _for_each_group(question: Question) -> Question:
    """Returns what is asked of each group, which includes the quantile that they are sorted by."""
    quantiles, sorted_by = question.quantiles, quantile_named(question.sort or "")
    if sorted_by is not None and question.sort not in [quantile_name(each) for each in quantiles]:
        quantiles = (*quantiles, sorted_by)
    return question._replace(quantiles=quantiles, can_verify=False)


def _count_rivals(states: GroupStates, question: Question, sizes: Bytes, chosen: Rows) -> int:
    """Counts the groups that could have been chosen by their estimated size, or returns 1.

    A group that is chosen for a high estimate tends to be an overestimate. Its bounds hold all the
    same if they are wide enough to hold for all of its rivals at once.
    """
    prototype = states.accumulator.prototype
    is_by_size = question.groups_above is not None or is_sorted_by_size(states, question)
    is_choice = 0 < row_count(chosen) < len(states.table)
    if not (prototype.traits.has_estimated_size and is_by_size and is_choice):
        return 1
    if question.reverse:
        return len(states.table)
    chosen_sizes = doubles(kernels.gather(sizes, 8, chosen)).tolist()
    smallest = min(chosen_sizes)
    at = chosen_sizes.index(smallest)
    # With few registers, the chosen estimates may be so high that a rival has far under half.
    answer = _Evaluation(states, question, len(states.table)).evaluate(
        rows_part(chosen, at, at + 1)
    )
    shortfall = 1.0
    if isinstance(answer, NumberColumns) and smallest:
        shortfall = answer[0].value.lower / smallest
    rivals = row_count(kernels.rows_above(sizes, smallest * min(shortfall**2, 0.5)))
    return rivals if rivals > row_count(chosen) else 1


class _Evaluation:
    """The answer to one question, for groups that were chosen among `rivals`."""

    def __init__(self, states: GroupStates, question: Question, rivals: int) -> None:
        self._table, self._accumulator, self._parameters = states
        self._question, self._rivals = question, rivals

    def batches(self, ids: Rows) -> Iterator[GroupBatch]:
        table, parameters, records = self._table, self._parameters, self._accumulator.records()
        holds_keys = {"keys", "prefixes"} & set(self._accumulator.prototype.traits.columns)
        for some in batches_of(ids, records if holds_keys else None):
            periods = None
            if parameters.has_periods:
                periods = period_texts(table.periods(some), parameters.timezone)
            yield GroupBatch(
                periods,
                Text(*table.keys(some)) if parameters.by else None,
                Figures(kernels.gather(records, 8, some)),
                self.evaluate(some),
                partial(self._share_at, some),
            )

    def evaluate(self, ids: Rows) -> AnswerColumns:
        if self._rivals == 1:
            return self._accumulator.evaluate(ids, self._question)
        own = self._accumulator.prototype.describe()["parameters"]["confidence"]
        confidence = self._question.confidence_or(own)
        stricter = self._question._replace(confidence=1 - (1 - confidence) / self._rivals)
        answers = self._accumulator.evaluate(ids, stricter)
        if isinstance(answers, NumberColumns):
            strict = doubles(answers.values.confidence.raw)
            stated = [confidence if each < 1 else 1 for each in strict]
            answers.values = answers.values._replace(confidence=Figures(packed("d", stated)))
        return answers

    def _share_at(self, ids: Rows, row: int) -> float:
        group, (weights, period_numbers, totals) = uint32s(ids)[row], self._weights
        return weights[group] / (totals[period_numbers[group]] or 1)

    @cached_property
    def _weights(self) -> tuple[Sequence[float], Sequence[int], Sequence[float]]:
        """Every group's records, the number of its period, and the records of each period."""
        accumulator, groups = self._accumulator, len(self._table)
        counts_matches = accumulator.prototype.traits.counts_matches
        weights = bytes(accumulator.sizes() if counts_matches else accumulator.records())
        period_numbers, periods = bytes(4 * groups), 1
        if self._parameters.by and self._parameters.has_periods:
            period_numbers, firsts = kernels.label_rows(self._table.periods(all_rows(groups)), None)
            periods = row_count(firsts)
        totals = bytearray(8 * periods)
        kernels.add_by_group(totals, period_numbers, weights)
        return doubles(weights), uint32s(period_numbers), doubles(totals)


def _time_series(states: GroupStates, question: Question) -> TimeSeries:
    """Merges the periods of each key, and prepares to give a figure of some keys over time."""
    table, accumulator, parameters = states
    keys, merged = kernels.GroupTable(), type(accumulator)(accumulator.prototype)
    key_ids = keys.absorb(table)
    merged.merge(accumulator, key_ids, len(keys))
    overall = GroupStates(keys, merged, parameters._replace(per=None, months=None))
    periods = table.periods(all_rows(len(table)))
    first, last = kernels.earliest_time(periods), kernels.newest_time(periods)
    figure, length = _figure_over_time(states, question), usual_length(parameters)
    if (q := quantile_named(figure)) is not None:
        question = question._replace(quantiles=(q,))

    def values_of(shown: Sequence[bytes]) -> list[dict[int, float]]:
        column = Text.of(list(shown))
        shown_ids = keys.assign(column.data, column.spans, None)
        is_shown = kernels.gather(kernels.mark_rows(shown_ids, len(keys)), 8, key_ids)
        ids = kernels.rows_above(is_shown, 0)
        by_key: dict[int, dict[int, float]] = defaultdict(dict)
        figures = doubles(figure_of(accumulator, figure, ids).raw)
        starts = int64s(table.periods(ids))
        for key, start, value in zip(uint32s(picked(key_ids, ids)), starts, figures, strict=True):
            by_key[key][round((start - first) / length)] = value
        return [by_key[key] for key in uint32s(shown_ids)]

    return TimeSeries(
        answer_groups(overall, question),
        figure,
        figure in ("records", "count", "sum", "total", "pairs", "distinct", "estimate"),
        iso_time(first, parameters.timezone),
        iso_time(last, parameters.timezone),
        round((last - first) / length) + 1,
        values_of,
    )


def _figure_over_time(states: GroupStates, question: Question) -> str:
    """It is the figure that the groups are sorted by, or else the one that an alert would watch."""
    if question.sort not in (None, "key"):
        return str(question.sort)
    prototype = states.accumulator.prototype
    if prototype.kind in STATS_KINDS:
        return quantile_name(max(question.quantiles))
    return next(iter(size_names(prototype)), "records")
