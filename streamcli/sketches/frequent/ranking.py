"""Chooses the keys that `top` lists, and says when their order is in doubt."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.figures import Figures, tidy
from streamcli.columns.rows import row_count, rows_of
from streamcli.columns.text import Text
from streamcli.kernels.buffers import Bytes, Doubt, doubles, packed
from streamcli.sketches.answers import (
    Estimates,
    Noted,
    Question,
    RankedKeys,
    Ranking,
    RankingColumns,
)

DEFAULT_K = 10
Candidate = tuple[bytes, float, float, float]  # a key, its estimate, and its bounds


class Candidates(NamedTuple):
    """The keys that a ranking may list, with columns of their estimates and bounds."""

    keys: Text
    estimates: Bytes
    lowers: Bytes
    uppers: Bytes

    @classmethod
    def of(cls, candidates: Sequence[Candidate]) -> Candidates:
        """Makes the columns from single candidates."""
        return cls(
            Text.of([key for key, _, _, _ in candidates]),
            packed("d", [estimate for _, estimate, _, _ in candidates]),
            packed("d", [lower for _, _, lower, _ in candidates]),
            packed("d", [upper for _, _, _, upper in candidates]),
        )


class GroupTotals(NamedTuple):
    """What a ranking needs to know about each group, as columns."""

    ends: Bytes  # the row at which its candidates end
    totals: Bytes
    floors: Bytes  # the most that a key outside its candidates can have
    records: Bytes  # how many weights its counts are sums of, or 0 if they cannot have been rounded

    @classmethod
    def of_one(cls, candidates: int, total: float, floor: float, records: int) -> GroupTotals:
        """Returns the columns for a sketch without groups."""
        return cls(
            rows_of([candidates]), *(packed("d", [each]) for each in (total, floor, records))
        )


def cutoff_of(question: Question, total: float) -> float:
    """Returns the least count that --threshold and --min-count let pass.

    The share is nudged down, since 0.07 * 100 is more than 7 in floating point.
    """
    return max((question.threshold or 0) * total * (1 - 1e-15), question.min_count or 0)


def remedy_for(question: Question) -> str:
    """Returns the advice that ends a note about an uncertain ranking of counters."""
    return f"a smaller --error {'or --verify ' if question.can_verify else ''}helps"


def rank_groups(
    candidates: Candidates, groups: GroupTotals, confidence: float, question: Question, remedy: str
) -> RankingColumns:
    """Chooses and sorts the candidates that each group lists.

    If a list is in doubt, the first such group gets a note, which ends with `remedy`.
    """
    cutoffs = None
    if question.has_cutoff:
        cutoffs = packed("d", [cutoff_of(question, total) for total in doubles(groups.totals)])
    rows, ends, estimates, lowers, uppers, unlisted, unlisted_uppers, doubts = (
        kernels.rank_candidates(
            (candidates.keys.data, candidates.keys.spans, *candidates[1:]),
            groups.ends,
            groups.floors,
            groups.records,
            cutoffs,
            question.k or (0 if question.has_cutoff else DEFAULT_K),
        )
    )
    confidences = Figures.all_at(confidence, row_count(rows))
    values = Estimates(Figures(estimates), Figures(lowers), Figures(uppers), confidences)
    items = RankedKeys(candidates.keys.take(rows).compact(), values)
    rankings = RankingColumns(Figures(groups.totals), items, ends, Figures(unlisted_uppers))
    row = len(doubts) - len(doubts.lstrip(bytes([Doubt.NONE])))
    if row < len(doubts):
        doubt = _explained(doubts[row], doubles(groups.floors)[row], doubles(unlisted)[row])
        rankings.noted = Noted(row, (f"{doubt}; {remedy}",))
    return rankings


def _explained(doubt: int, floor: float, unlisted: float) -> str:
    if doubt == Doubt.MAY_BE_MISSING:
        return f"keys may be missing: one that is not listed may have up to {tidy(floor):,}"
    if doubt == Doubt.UNLISTED_MAY_BE_AHEAD:
        return f"the ranking is uncertain: a key not listed may have up to {tidy(unlisted):,}"
    return "the ranking is uncertain: the bounds of listed keys overlap"


def rank(
    candidates: Sequence[Candidate],
    total: float,
    floor: float,
    confidence: float,
    question: Question,
    remedy: str,
    records: int = 0,
) -> Ranking:
    """Ranks the candidates of a single sketch. `GroupTotals` explains the other arguments."""
    totals = GroupTotals.of_one(len(candidates), total, floor, records)
    return rank_groups(Candidates.of(candidates), totals, confidence, question, remedy)[0]


def as_majority(ranking: Ranking) -> Ranking:
    """Marks a ranking as having a proven majority, a candidate for one, or none."""
    half = ranking.total / 2
    if any(value.lower > half for _, value in ranking.items):
        return ranking._replace(majority="proven", notes=())
    if any(value.upper > half for _, value in ranking.items):
        note = "this key is only a candidate for the majority: --verify settles it"
        return ranking._replace(majority="candidate", notes=(note,))
    return ranking._replace(majority="none", notes=("no key has a majority",) if half else ())
