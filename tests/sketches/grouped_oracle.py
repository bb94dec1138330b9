"""Grouping as a dict of ordinary sketches, one record at a time: the oracle of `Grouped`.

It shares no code with the group table, the accumulators or the kernels that sort.
"""

from collections import defaultdict

from streamcli.expressions.zones import iso_time
from streamcli.kernels.buffers import int64s
from streamcli.sketches.answers import Group
from streamcli.sketches.encoding import Writer


class GroupedOracle:
    def __init__(self, inner, by=True, per=None):
        self.inner, self.by, self.per = inner, by, per
        self.parts = {}  # by period and name

    def update(self, batch):
        for row in range(batch.count):
            time = int64s(batch.raw("times"))[row] if self.per else 0
            name = batch.text("groups").value(row) if self.by else b""
            label = (time - time % (self.per or 1), name)
            self.parts.setdefault(label, self.inner.empty()).update(batch.part(row, row + 1))

    def merge(self, other):
        prototype = self.inner.empty()
        prototype.merge(other.inner)
        if prototype.describe() != self.inner.describe():
            self.inner = prototype
            for part in self.parts.values():
                part.merge(prototype)
        for label, part in other.parts.items():
            self.parts.setdefault(label, self.inner.empty()).merge(part)

    def state(self):
        """The payload of a sketch file."""
        writer, labels = Writer(), sorted(self.parts)
        writer.varint(sum(part.records for part in self.parts.values()))
        writer.varint(len(labels))
        prefixes = [(start + 2**63).to_bytes(8) if self.per else b"" for start, _ in labels]
        writer.texts([prefix + name for prefix, (_, name) in zip(prefixes, labels, strict=True)])
        for label in labels:
            self.parts[label].write(writer)
        return bytearray().join(writer.parts())

    def groups(self, question):
        """The chosen groups in order, without the wider bounds that a choice among them needs."""
        periods, totals = defaultdict(list), defaultdict(float)
        question = question._replace(can_verify=False)  # --verify takes no groups
        if question.sort == "p75":  # the quantile that orders the groups is shown too
            question = question._replace(quantiles=(*question.quantiles, 0.75))
        for label, part in self.parts.items():
            period = label[0] if self.by else 0
            totals[period] += self._weight(part)
            if question.groups_above is None or part.size_for_ranking() > question.groups_above:
                periods[period].append(label)
        for period, labels in sorted(periods.items()):
            labels.sort(key=lambda label: (-self._score(label, question), label))
            if not (self.by or question.sort or question.top_groups):
                labels.sort()
            labels = labels[:: -1 if question.reverse else 1][: question.top_groups]
            if not (self.by or question.sort):
                labels.sort(reverse=question.reverse)
            for start, name in labels:
                part = self.parts[start, name]
                yield Group(
                    iso_time(start, "UTC") if self.per else None,
                    name or None,
                    part.records,
                    part.answer(question),
                    self._weight(part) / (totals[period] or 1),
                )

    def _score(self, label, question):
        part, figure = self.parts[label], question.sort
        if figure in (None, "records", "key"):
            return {None: part.size_for_ranking(), "records": part.records, "key": 0}[figure]
        if figure == "p75":
            return part.answer(question._replace(quantiles=(0.75,))).quantiles[0][1].estimate
        return part.answer(question).figures[figure]

    def _weight(self, part):
        return part.size_for_ranking() if part.traits.counts_matches else part.records
