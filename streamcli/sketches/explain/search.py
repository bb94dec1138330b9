"""Picks the conditions that best set the matching records of a table apart from the others."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import reduce
from operator import and_

from streamcli.sketches.explain.features import Features
from streamcli.sketches.explain.table import Counts, Mask, Table, Term

_FALSE_ALARMS = 0.01  # the chance of a finding where there is nothing to find
_LEAST_LIFT = 1.5  # the share of a finding, as a multiple of its baseline
_LEAST_SHARE = 0.01  # of the matching records
_LEAST_RECORDS = 3  # so that no unique value is ever listed
_PAIR_GAIN = 1.1  # the factor by which a second term must raise the evidence
_PAIRS_TRIED = 3  # the best fields, for each of which a second term is looked for
_RESTATING = 0.95  # the coverage and the precision of a term that says the same as the condition

Conjunction = tuple[Term, ...]  # one term, or two that are joined by `and`


def mask_of(terms: Conjunction) -> Mask:
    """Returns the records that meet all the terms."""
    return reduce(and_, (term.mask for term in terms))


class Search:
    """A greedy search, which takes the best conjunction, removes its records, and repeats.

    Removing them also drops the conjunction's aliases, such as the `request` of a `path`.

    Attributes:
        restating: For each field that merely restates the condition, its best term. Such a field
            would claim all the matching records, so it takes no part in the search.
        tried: How many terms there are to choose from.
    """

    def __init__(self, table: Table, stream: Counts) -> None:
        """`stream` has the numbers of records that the two samples stand for."""
        self._table, self._stream = table, stream
        self._least = max(_LEAST_RECORDS, math.ceil(_LEAST_SHARE * table.totals.matching))
        self._fields = {field: Features(table, field, self._least) for field in table.fields}
        self.tried = max(sum(features.tried for features in self._fields.values()), 1)
        self._threshold = 2 * math.log(self.tried / _FALSE_ALARMS)
        self._leaders = self._best_of_each_field(table.everything)
        self.restating = [term for term in self._leaders if self._restates(term)]
        for term in self.restating:
            del self._fields[term.field]
            self._leaders.remove(term)

    def _restates(self, term: Term) -> bool:
        """Tells whether a term selects nearly the same records as the condition, in the stream."""
        totals, inside = self._table.totals, self._table.count(term.mask)
        share = inside.matching / totals.matching
        matching = share * self._stream.matching
        others = inside.others / totals.others * self._stream.others
        # Where nearly all records match, any common value would have the precision.
        is_telling = inside.others <= (1 - _RESTATING) * totals.others
        return is_telling and share >= _RESTATING and matching >= _RESTATING * (matching + others)

    def conjunctions(self) -> Iterator[Conjunction]:
        """Yields the findings, best first."""
        table, left, leaders = self._table, self._table.everything, self._leaders
        while best := self._best_conjunction(leaders, left):
            yield best
            left &= table.everything ^ mask_of(best)
            leaders = self._best_of_each_field(left)

    def _best_conjunction(self, leaders: list[Term], within: Mask) -> Conjunction | None:
        """Returns the best finding among some records, given the best term of each field there."""
        among = self._table.count(within)

        def score(terms: Conjunction) -> float:
            return self._score(terms, within, among) / _PAIR_GAIN ** (len(terms) - 1)

        def stands_out(terms: Conjunction) -> bool:
            # It must do so among the records that are left, and also in the printed shares.
            mask, table = mask_of(terms), self._table
            overall = table.count(mask).has_lift(_LEAST_LIFT, table.totals)
            return overall and table.count(mask & within).has_lift(_LEAST_LIFT, among)

        singles: list[Conjunction] = [(term,) for term in leaders]
        pairs = [pair for term in leaders[:_PAIRS_TRIED] if (pair := self._pair(term, within))]
        return max(filter(stands_out, singles + pairs), key=score, default=None)

    def _pair(self, first: Term, within: Mask) -> Conjunction | None:
        """Returns a term with the best term of another field, if one stands out inside it."""
        seconds = self._best_of_each_field(within & first.mask, but=first.field)
        if not seconds:
            return None
        # The first term was fitted to records that the second has now ruled out.
        refitted = self._best_term(self._fields[first.field], within & seconds[0].mask)
        return (refitted[1], seconds[0]) if refitted else None

    def _score(self, terms: Conjunction, within: Mask, among: Counts) -> float:
        """Returns the terms' G less their penalties. `among` counts the records of `within`."""
        inside = self._table.count(mask_of(terms) & within)
        if inside.matching < self._least:
            return 0
        return inside.evidence(among) - sum(term.penalty for term in terms)

    def _best_of_each_field(self, within: Mask, but: str | None = None) -> list[Term]:
        """Returns the best term of each field that has a significant one, best first."""
        fields = (features for field, features in self._fields.items() if field != but)
        scored = [best for features in fields if (best := self._best_term(features, within))]
        scored.sort(key=lambda each: (-each[0], len(each[1].condition)))
        return [term for _, term in scored]

    def _best_term(self, features: Features, within: Mask) -> tuple[float, Term] | None:
        """Returns a field's best term among some records, after its score, if it is significant."""
        among, terms = self._table.count(within), features.terms
        if features.ordered and (fitted := features.ordered.best_range(within, self._least)):
            terms = [*terms, fitted]
        scored = ((self._score((term,), within, among), term) for term in terms)
        best = max(scored, key=lambda each: each[0], default=None)
        return best if best and best[0] >= self._threshold else None
