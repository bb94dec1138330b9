"""The second pass of --verify, which counts exactly the keys that the first pass kept."""

from streamcli.columns.batch import Batch
from streamcli.sketches.answers import Question, Ranking, tidy
from streamcli.sketches.base import BaseSketch
from streamcli.sketches.frequent.misra_gries import Majority, MisraGries
from streamcli.sketches.frequent.ranking import as_majority, rank
from streamcli.sketches.frequent.sticky import StickySampling
from streamcli.sketches.tallied import counter_rows

_NO_NEW_KEYS = (0, 0, 0)


class Recount:
    """Counts the exact weight of each key that a sketch holds, and ignores all other keys."""

    def __init__(self, first: BaseSketch) -> None:
        assert isinstance(first, MisraGries | StickySampling)
        self._first = first
        self._tally = first.empty().tally
        self.records = 0
        for key, _, _ in counter_rows(first.tally):
            self._tally.put(key, 0, 0)

    def update(self, batch: Batch) -> None:
        """Adds the records of a batch."""
        keys, weights = batch.text("keys"), batch.raw_or_none("weights")
        self._tally.count(keys.data, keys.spans, weights, 0, 0, _NO_NEW_KEYS)
        self.records += batch.count

    def answer(self, question: Question) -> Ranking:
        """Ranks the keys by their exact weights."""
        candidates = [(key, seen, seen, seen) for key, seen, _ in counter_rows(self._tally)]
        total, floor = self._first.size_for_ranking(), self._first.floor
        ranking = rank(
            candidates, total, floor, 1, question, "a smaller --error helps", self.records
        )
        if not isinstance(self._first, Majority):
            return ranking
        ranking = as_majority(ranking)
        if ranking.majority == "proven":
            return ranking
        most = max([floor, *(seen for _, seen, _, _ in candidates)])
        return ranking._replace(items=ranking.items.part(0, 0), unlisted_upper=tidy(most))
