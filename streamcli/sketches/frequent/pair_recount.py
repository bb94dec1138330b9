"""The second pass of `top --distinct --verify`, which counts the values of some keys exactly."""

from streamcli import kernels
from streamcli.columns.arrays import Codes, Hashes
from streamcli.columns.batch import Batch
from streamcli.columns.rows import picked, rows_of
from streamcli.columns.text import Text
from streamcli.kernels.buffers import Order
from streamcli.sketches.answers import Question, Ranking
from streamcli.sketches.frequent.ranking import cutoff_of, rank
from streamcli.sketches.frequent.spread import Spread
from streamcli.sketches.tallied import counter_rows

_CANDIDATES = 10_000  # without a threshold, unless -k asks for more


class PairRecount:
    """Counts the distinct values of the keys that the first pass ranked highest.

    It holds a 64-bit fingerprint for each pair of those keys. With a threshold, the keys are all
    those in the sample whose upper bound reaches it.
    """

    def __init__(self, first: Spread, question: Question) -> None:
        self._sample = sample = first.sampled_keys(question)
        hits = sample.hits
        ranked = sorted(range(len(hits)), key=hits.__getitem__, reverse=True)
        count = max(question.k or 0, _CANDIDATES)
        if question.has_cutoff:
            cutoff = cutoff_of(question, sample.total)
            may_pass = {each for each in set(hits) if sample.bounds(each).upper >= cutoff}
            count = sum(each in may_pass for each in hits)
        self._floor = sample.bounds(hits[ranked[count]] if count < len(hits) else 0).upper
        self._keys = Text.of(sorted(sample.keys.take(rows_of(ranked[:count])).values()))
        self._pairs, self._tally = kernels.WordSet(), kernels.Tally()
        self.records = 0

    def update(self, batch: Batch) -> None:
        """Adds the records of a batch."""
        self.records += batch.count
        if not len(self._keys):
            return
        keys = batch.text("keys")
        orders = kernels.order_texts(keys.data, keys.spans, self._keys.data, self._keys.spans)
        rows = Codes(orders).rows_with(Order.EQUAL)
        fresh = self._pairs.admit(Hashes(batch.raw("pairs")).take(rows).raw)
        keys = keys.take(picked(rows, fresh))
        self._tally.count(keys.data, keys.spans, None)

    def answer(self, question: Question) -> Ranking:
        """Ranks the keys by their exact numbers of distinct values."""
        candidates = [(key, count, count, count) for key, count, _ in counter_rows(self._tally)]
        remedy = "a smaller --error helps"
        return rank(candidates, self._sample.total, self._floor, 1, question, remedy)
