"""Chooses and sorts the groups of an answer: --sort, --reverse, --top-groups, --groups-above."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.arrays import Numbers
from streamcli.columns.figures import Figures
from streamcli.columns.rows import Rows, all_rows, in_reverse, rows_part
from streamcli.columns.text import Text
from streamcli.errors import ParameterError
from streamcli.kernels.buffers import Bytes, doubles, packed, uint32s
from streamcli.sketches.answers import DistributionColumns, Question
from streamcli.sketches.base import BaseSketch
from streamcli.sketches.capabilities import GroupParameters
from streamcli.sketches.groups.accumulator import Accumulator
from streamcli.sketches.registry import STATS_KINDS

_STATS_FIGURES = ("count", "sum", "mean", "min", "max", "stddev")
# The other answers have one figure, which is the size that groups are ranked by anyway.
_SIZE_NAMES = {
    **dict.fromkeys(("count", "dgim"), ("count",)),
    **dict.fromkeys(("hll", "pcsa", "kmv", "fm", "exact", "repeats"), ("distinct", "estimate")),
    **dict.fromkeys(
        ("misra-gries", "majority", "sticky", "count-min", "prefix-tree"), ("sum", "total", "count")
    ),
    "spread": ("pairs", "total"),
    "ams": ("estimate",),
}
_NUMBER = re.compile(rb"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,4})?")
_QUANTILE_NAME = re.compile(r"p([0-9]+(?:\.[0-9]+)?(?:e-[0-9]+)?)")
_FIRST_BATCH, _LARGEST_BATCH = 64, 8192  # groups. A table needs only the first few.
_RECORDS_PER_BATCH = 1 << 17


class GroupStates(NamedTuple):
    """All that an answer for groups is made from."""

    table: kernels.GroupTable
    accumulator: Accumulator
    parameters: GroupParameters


def check_sort(figure: str, prototype: BaseSketch) -> None:
    """Refuses a --sort by a figure that this kind of sketch does not have."""
    is_stats = prototype.kind in STATS_KINDS
    names = ["records", "key", *(_STATS_FIGURES if is_stats else size_names(prototype))]
    if figure not in names and not (is_stats and quantile_named(figure) is not None):
        listed = ", ".join([*names, *(["or a quantile such as p99"] if is_stats else [])])
        raise ParameterError(f"--sort {figure} is not a figure of this answer: use one of {listed}")


def size_names(prototype: BaseSketch) -> tuple[str, ...]:
    """Returns the names that --sort accepts for the size by which groups are ranked."""
    return _SIZE_NAMES.get(prototype.kind, ())


def quantile_named(figure: str) -> float | None:
    """Returns the quantile of a name from `quantile_name`, or None for any other figure."""
    if not (name := _QUANTILE_NAME.fullmatch(figure)):
        return None
    digits, _, exponent = name[1].partition("e")
    quantile = float(f"{digits}e{int(exponent or 0) - 2}")  # dividing by 100 would round twice
    return quantile if quantile <= 1 else None


def order_groups(states: GroupStates, question: Question, sizes: Bytes | None) -> Rows:
    """Returns the ids of the groups to show, in order. It needs `sizes` if `needs_sizes` says so.

    With --by, periods are in time order, and the question orders the groups within each. With
    --per alone, it orders the periods themselves, which stay in time order unless it has --sort.
    """
    table, has_keys = states.table, states.parameters.by
    ids = None
    if sizes is not None and question.groups_above is not None:
        ids = kernels.rows_above(sizes, question.groups_above)
    if not has_keys:  # ties are left in this order
        ids = _in_time_order(table, ids, reverse=question.reverse)
        if question.sort == "key" or not (question.sort or question.top_groups):
            return rows_part(ids, 0, question.top_groups)
    scores = _scores(states, question, sizes)
    limit = question.top_groups or 0
    ids = table.ordered(ids, scores, by_period=has_keys, reverse=question.reverse, limit=limit)
    if has_keys or question.sort:
        return ids
    return _in_time_order(table, ids, reverse=question.reverse)


def needs_sizes(states: GroupStates, question: Question) -> bool:
    """Tells whether groups are chosen or sorted by their size, which can be costly to estimate."""
    is_chosen = question.groups_above is not None
    is_ranked = states.parameters.by or question.top_groups or question.sort
    return is_chosen or bool(is_ranked and is_sorted_by_size(states, question))


def is_sorted_by_size(states: GroupStates, question: Question) -> bool:
    """Tells whether --sort is left out, or names the size that groups are ranked by anyway."""
    return question.sort in (None, *size_names(states.accumulator.prototype))


def _in_time_order(table: kernels.GroupTable, ids: Rows | None, *, reverse: bool) -> Rows:
    ordered = table.ordered(ids, by_period=True)
    return in_reverse(ordered) if reverse else ordered


def _scores(states: GroupStates, question: Question, sizes: Bytes | None) -> Bytes | None:
    """Returns a number for every group, of which the largest comes first. None sorts by key."""
    if question.sort is None or is_sorted_by_size(states, question):
        return sizes
    if question.sort == "key":
        return _scores_of_numeric_keys(states.table)
    figures = figure_of(states.accumulator, question.sort, all_rows(len(states.table)))
    return _ranks_of(figures) if figures.exact else figures.raw


def _ranks_of(figures: Figures) -> Bytes:
    """Returns each figure's rank, which tells apart long integers that round to the same double."""
    values = [figures.exact.get(row, value) for row, value in enumerate(doubles(figures.raw))]
    rising = sorted({value for value in values if not math.isnan(value)})
    ranks = {value: rank for rank, value in enumerate(rising)}
    return packed("d", [ranks.get(value, math.nan) for value in values])


def _scores_of_numeric_keys(table: kernels.GroupTable) -> Bytes | None:
    """Where a part of the key is a number in every group, as a port is, 80 comes before 443."""
    keys = Text(*table.keys(all_rows(len(table))))
    if not len(keys) or not any(map(_NUMBER.fullmatch, keys.value(0).split(b"\t"))):
        return None
    from decimal import Decimal  # late, since few runs need it

    parts = zip_longest(*(key.split(b"\t") for key in keys.values()), fillvalue=b"")
    columns = [
        [Decimal(each.decode()) for each in part] if all(map(_NUMBER.fullmatch, part)) else part
        for part in parts
    ]
    sort_keys, scores = list(zip(*columns, keys.values(), strict=True)), [0] * len(keys)
    for rank, group in enumerate(sorted(range(len(keys)), key=sort_keys.__getitem__)):
        scores[group] = -rank
    return packed("d", scores)


def figure_of(accumulator: Accumulator, figure: str, ids: Rows) -> Figures:
    """Returns a figure that `check_sort` accepts, other than the key, for each of these groups."""
    if figure == "records":
        return Figures(kernels.gather(accumulator.records(), 8, ids))
    if figure in size_names(accumulator.prototype):
        return Figures(kernels.gather(accumulator.sizes(), 8, ids))
    q = quantile_named(figure)
    question = Question(quantiles=() if q is None else (q,))
    raw, exact = bytearray(), dict[int, float]()
    for some in batches_of(ids):
        answers = accumulator.evaluate(some, question)
        assert isinstance(answers, DistributionColumns)
        column = answers.figures[figure] if q is None else answers.quantiles[0][1].estimate
        exact |= {len(raw) // 8 + row: value for row, value in column.exact.items()}
        raw += _with_overflows(answers) if figure == "sum" else column.raw
    return Figures(raw, exact=exact)


def _with_overflows(answers: DistributionColumns) -> bytes:
    """Returns the sums. One too large for a double has no value, and is sorted as an infinity."""
    sums, means = answers.figures["sum"].raw, answers.figures["mean"].raw
    rows = Numbers(sums).missing_rows()
    infinities = [math.copysign(math.inf, doubles(means)[row]) for row in uint32s(rows)]
    return kernels.scatter(sums, 8, rows, packed("d", infinities))


def batches_of(ids: Rows, weights: Bytes | None = None) -> Iterator[Rows]:
    """Cuts a list of groups into batches, which grow from a few groups to thousands.

    Where a group takes time and memory for each of its records, `weights` has every group's
    records. Then a batch is kept to a limited number of those too.
    """
    start, size = 0, _FIRST_BATCH
    while some := rows_part(ids, start, start + size):
        if (
            size > 1
            and weights
            and sum(doubles(kernels.gather(weights, 8, some))) > _RECORDS_PER_BATCH
        ):
            size //= 2
            continue
        yield some
        start, size = start + size, min(2 * size, _LARGEST_BATCH)
