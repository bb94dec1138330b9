"""The sketch that keeps a sample of the matching records and one of the others."""

from __future__ import annotations

import math
from itertools import islice
from typing import NamedTuple, Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.expressions.conditions.truth import NO, YES
from streamcli.expressions.survey import MOST_FIELDS
from streamcli.expressions.unread_fields import UnreadFields
from streamcli.kernels.pure.hashing import draw
from streamcli.sketches.answers import Estimate, Explanation, Finding, Question, bounded, exactly
from streamcli.sketches.base import BaseSketch, Traits, lower_of_each
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.explain.field_sample import FieldSample
from streamcli.sketches.explain.search import Conjunction, Search, mask_of
from streamcli.sketches.explain.table import Counts, Table
from streamcli.sketches.sizing import CONFIDENCE, fraction, whole

_LISTED = 5
_FEWEST = 5  # records on either side, below which nothing is listed
_FEW = 30  # records on either side, below which finding nothing means little


class ContrastParameters(NamedTuple):
    """The size of either sample, the confidence of the bounds, and the seed."""

    size: int
    confidence: float
    seed: int


class Contrast(BaseSketch):
    """Finds the conditions that are much commoner among the matching records than elsewhere.

    The seed is fixed unless one is given, so that the same input gives the same answer.
    """

    __slots__ = ("_matching", "_others")
    kind = "explain"
    traits = Traits(columns=("fields", "outcomes"), takes_weights=False)
    parameters: ContrastParameters

    def __init__(self, size: int = 10_000, confidence: float = CONFIDENCE, seed: int = 0) -> None:
        super().__init__(
            ContrastParameters(
                whole("size", size, _FEWEST, 1_000_000),
                fraction("confidence", confidence),
                whole("seed", seed, 0, 2**64 - 1),
            )
        )

    def _clear(self) -> None:
        size, _, seed = self.parameters
        self._matching, self._others = (FieldSample(size, draw(seed, side)) for side in (0, 1))

    def _add(self, batch: Batch) -> None:
        records, outcomes = batch.columns["fields"], batch.raw("outcomes")
        assert isinstance(records, UnreadFields)
        self._matching.add(records, kernels.rows_with(outcomes, YES))
        self._others.add(records, kernels.rows_with(outcomes, NO))

    def _merge(self, other: Self) -> None:
        self._matching.merge(other._matching)
        self._others.merge(other._others)
        lower = lower_of_each(self.parameters, other.parameters)
        self.parameters = lower._replace(seed=self.parameters.seed)

    def answer(self, question: Question) -> Explanation:
        """Answers with the findings, or with the reason why there are none."""
        stream = Counts(self._matching.seen, self._others.seen)
        if min(stream) < _FEWEST:
            return Explanation(*stream, [], [], (_why_too_few(stream),))
        table = Table(self._matching.held(), self._others.held())
        search = Search(table, stream)
        confidence = question.confidence_or(self.parameters.confidence)

        def finding(terms: Conjunction) -> Finding:
            choices = math.prod(search.tried * term.choices for term in terms)
            sides = zip(table.count(mask_of(terms)), table.totals, stream, strict=True)
            share, baseline = (_share(*side, choices, confidence) for side in sides)
            return Finding(" and ".join(term.condition for term in terms), share, baseline)

        most = question.k or _LISTED
        items = list(map(finding, islice(search.conjunctions(), most)))
        restating = [finding((term,)) for term in search.restating]
        notes = [
            f"the row '{each.condition}' holds for nearly the same records as the condition, "
            "so it either restates the condition or is its whole cause"
            for each in restating
        ]
        if not table.fields:
            notes.append("the records have no other field to compare")
        elif not items and min(stream) < _FEW and not restating:
            notes.append(_why_too_few(stream))
        elif not items:
            notes.append(f"nothing {'else ' if restating else ''}sets the matching records apart")
        if table.fields_left_out:
            notes.append(
                f"only the {MOST_FIELDS} commonest fields were compared, and "
                f"{table.fields_left_out:,} were left out: -f chooses others"
            )
        if restating:  # one of them may be the whole cause, so it keeps a place in the list
            items = [*items[: max(most - 1, 1)], *restating][:most]
        return Explanation(*stream, items, restating, tuple(notes))

    def _write(self, writer: Writer) -> None:
        self._matching.write(writer)
        self._others.write(writer)

    def _read(self, reader: Reader) -> None:
        self._matching.read(reader)
        self._others.read(reader)
        seen = self._matching.seen + self._others.seen
        expect(seen == self.records, "the two samples do not add up to the records")


def _why_too_few(stream: Counts) -> str:
    if not any(stream):
        return "there are no records, so there is nothing to explain"
    if not stream.matching:
        return "no record matches the condition, so there is nothing to explain"
    if not stream.others:
        return "all records match the condition, so there are no others to compare them with"
    side = "match" if stream.matching <= stream.others else "do not match"
    return (
        f"too few records {side} the condition to tell what sets them apart: "
        f"{min(stream):,} of {sum(stream):,}"
    )


def _share(hits: int, size: int, records: int, choices: int, confidence: float) -> Estimate:
    """Estimates a share of `records` from the `hits` in a sample, for one of many conditions.

    The bounds are Chernoff's, which also hold without replacement (Hoeffding 1963). The risk is
    divided among all the `choices`, so they hold whichever of those was picked.
    """
    seen = hits / size
    if size == records:
        return exactly(seen)
    limit = math.log(2 * choices / (1 - confidence)) / size

    def edge(impossible: float) -> float:
        """Bisects for the bound that lies between the sample's share and 0 or 1."""
        plausible = seen
        for _ in range(30):
            middle = (plausible + impossible) / 2
            if _divergence(seen, middle) <= limit:
                plausible = middle
            else:
                impossible = middle
        return impossible

    lower = max(edge(0), hits / records)
    upper = min(edge(1), (hits + records - size) / records)
    return bounded(seen, math.floor(lower * 1e6) / 1e6, math.ceil(upper * 1e6) / 1e6, confidence)


def _divergence(seen: float, true: float) -> float:
    """Returns the Kullback-Leibler divergence between two shares."""
    pairs = ((seen, true), (1 - seen, 1 - true))
    return sum(p * math.log(p / q) for p, q in pairs if p)
