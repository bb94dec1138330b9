"""A sketch for each group, each period, or each group within each period."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from heapq import nsmallest
from itertools import pairwise
from typing import Self

from streamcli import kernels
from streamcli.columns.batch import Batch
from streamcli.errors import InputError, MergeError, ParameterError
from streamcli.expressions.zones import DAY, iso_time, zone_named
from streamcli.kernels.buffers import int64s, uint32s
from streamcli.memory import memory_in_use, memory_limit
from streamcli.sketches.answers import Answer, Group, Groups, Number, Question
from streamcli.sketches.base import BaseSketch, NestedSketch, Traits, require_same
from streamcli.sketches.capabilities import (
    GroupParameters,
    HasGroups,
    Subtractable,
    compact,
    subtract,
)
from streamcli.sketches.encoding import Reader, Writer, expect
from streamcli.sketches.sizing import whole
from streamcli.sketches.wrappers.periods import month_starts, period_starts, periods_between
from streamcli.sketches.wrappers.wrapper import Wrapper

MAX_GROUPS = 1_000_000
_MANY = 2000
_BIAS = 1 << 63  # a label starts with its period, in bytes that sort as the times do


def _spare_memory() -> int:
    """A third is left for the groups to grow in, and for the answer."""
    return memory_limit() * 2 // 3 - memory_in_use()


class Grouped(HasGroups, Wrapper[bytes], Subtractable):
    __slots__ = ("_busy", "_touched")
    kind = "grouped"
    traits = Traits(is_order_free=True)

    def __init__(
        self,
        inner: BaseSketch,
        *,
        by: bool = True,
        per: int | None = None,
        timezone: str = "UTC",
        max_groups: int = MAX_GROUPS,
        months: int | None = None,
    ) -> None:
        if not (by or per or months) or isinstance(inner, NestedSketch):
            raise ParameterError("groups need --by or --per, around a plain sketch")
        zone_named(timezone)
        parameters = GroupParameters(
            by=bool(by),
            per=None if per is None else whole("per", per, 1, 36_600 * DAY),
            timezone=timezone if per or months else "UTC",
            max_groups=whole("max-groups", max_groups),
            months=None if months is None else whole("per", months, 1, 1200),
        )
        super().__init__(inner, parameters)

    @property
    def has_periods(self) -> bool:
        return bool(self.parameters.per or self.parameters.months)

    def required_columns(self) -> frozenset[str]:
        own = {"groups": self.parameters.by, "times": self.has_periods}
        return self.inner.required_columns() | {name for name in own if own[name]}

    def _clear(self) -> None:
        super()._clear()
        self._touched = 0
        # The large sketches of each period, until they are compacted.
        self._busy: dict[bytes, set[BaseSketch]] = {}

    def preferred_batch_size(self) -> int:
        """Each group in a batch costs a call, so the more there are, the larger it should be."""
        return min(self._touched * max(64, self.inner.preferred_batch_size()), 1 << 19)

    def _add(self, batch: Batch) -> None:
        self._touched = 0
        room = len(self.parts) + _spare_memory() // self.inner.initial_bytes()
        room = min(self.parameters.max_groups, room)
        known, periods = len(self.parts), []
        for prefix, within in self._by_period(batch):
            names, ordered, ends = self._by_name(within)
            labels = [prefix + name for name in names] if prefix else names
            parts = list(map(self.parts.get, labels))
            if (count := len(self.parts) + parts.count(None)) > room:
                raise InputError(self.too_many(count))
            present = [part or self._part(label) for part, label in zip(parts, labels, strict=True)]
            for part, (start, end) in zip(present, pairwise([0, *ends]), strict=True):
                part.update(ordered.part(start, end))
            self._touched += len(labels)
            if prefix:
                periods.append(prefix)
                large = (part for part in present if part.records > _MANY)
                self._busy.setdefault(prefix, set()).update(large)
        if len(self.parts) > known:
            self._compact_all_but(periods)

    def _compact_all_but(self, periods: list[bytes]) -> None:
        """Once records have moved on to new periods, few come for the others."""
        for period in self._busy.keys() - periods:
            for part in self._busy.pop(period):
                compact(part)

    def too_many(self, count: int) -> str:
        if count > self.parameters.max_groups:
            return f"more than {self.parameters.max_groups:,} groups: raise --max-groups"
        return (
            f"{count:,} groups would fill the memory ({memory_limit() >> 20:,} MiB): "
            "use fewer, or allow a larger --error"
        )

    def _by_period(self, batch: Batch) -> Iterator[tuple[bytes, Batch]]:
        if not self.has_periods:
            return iter([(b"", batch)])
        times, zone = batch.raw("times"), self.parameters.timezone
        if months := self.parameters.months:
            starts = month_starts(times, months, zone)
        else:
            assert self.parameters.per is not None
            starts = period_starts(times, self.parameters.per, zone)
        labels, firsts = kernels.label_rows(starts, None)
        prefixes = [(at + _BIAS).to_bytes(8) for at in int64s(kernels.gather(starts, 8, firsts))]
        return zip(prefixes, batch.split(labels, len(prefixes)), strict=True)

    def _by_name(self, batch: Batch) -> tuple[list[bytes], Batch, Iterable[int]]:
        """The names, the records in their order, and where each name's records end."""
        if not self.parameters.by:
            return [b""], batch, [batch.count]
        labels, firsts = kernels.label_rows(batch.text("groups").data, batch.text("groups").spans)
        names = batch.text("groups").take(firsts).values()
        order, ends = kernels.sort_labels(labels, len(names))
        return names, batch.without("groups", "times", "arrivals").take(order), uint32s(ends)

    def _require_same_grouping(self, other: Self) -> None:
        require_same("by", self.parameters.by, other.parameters.by)
        require_same("months", self.parameters.months, other.parameters.months)
        require_same("per", self.parameters.per, other.parameters.per)
        require_same("timezone", self.parameters.timezone, other.parameters.timezone)

    def _merge(self, other: Self) -> None:
        self._require_same_grouping(other)
        most = max(self.parameters.max_groups, other.parameters.max_groups)
        if len(self.parts) + sum(label not in self.parts for label in other.parts) > most:
            raise MergeError(f"together they have more than {most:,} groups: raise --max-groups")
        super()._merge(other)
        self.raise_group_limit(most)

    def subtract(self, other: Self) -> None:
        self._require_same_grouping(other)
        subtract(self.inner.empty(), other.inner)
        self._adopt_prototype(other)
        for label, part in other.parts.items():
            subtract(self._part(label), part)
        self.records = sum(part.records for part in self.parts.values())

    def answer(self, question: Question) -> Groups:
        cut, least = 8 if self.has_periods else 0, question.groups_above
        periods: dict[bytes, list[tuple[float, bytes]]] = defaultdict(list)
        is_ranked = self.parameters.by or question.top_groups or least is not None
        sizes = [part.size_for_ranking() if is_ranked else 0 for part in self.parts.values()]
        for label, size in zip(self.parts, sizes, strict=True):
            if least is None or size > least:
                periods[label[:cut] if self.parameters.by else b""].append((-size, label))
        labels: list[bytes] = []
        for _, groups in sorted(periods.items()):
            labels += (label for _, label in nsmallest(question.top_groups or len(groups), groups))
        if not self.parameters.by:
            labels.sort()
        rivals = 1
        if self.inner.traits.has_estimated_size and 0 < len(labels) < len(self.parts):
            near = min(self.parts[label].size_for_ranking() for label in labels) / 2
            rivals = sum(size > near for size in sizes)
        answers = self._answers(labels, cut, question, rivals if rivals > len(labels) else 1)
        is_whole = (
            self.has_periods and least is None and (self.parameters.by or not question.top_groups)
        )
        return Groups(answers, len(labels), gap=self._gap if is_whole else None)

    def _gap(self, before: str, after: str) -> tuple[int, list[str]]:
        return periods_between(
            before,
            after,
            self.parameters.per,
            self.parameters.months,
            self.parameters.timezone,
        )

    def _answers(
        self, labels: list[bytes], cut: int, question: Question, rivals: int
    ) -> Iterator[Group]:
        """Those picked among `rivals` tend to be overestimates, which the bounds allow for."""

        @cache
        def period(prefix: bytes) -> str:
            return iso_time(int.from_bytes(prefix) - _BIAS, self.parameters.timezone)

        totals: dict[bytes, float] = defaultdict(float)
        within = cut if self.parameters.by else 0
        if not within and not self.inner.traits.counts_matches:
            totals[b""] = self.records
        else:
            for label, part in self.parts.items():
                totals[label[:within]] += _weight_of(part)
        for label in labels:
            part = self.parts[label]
            answer = part.answer(question) if rivals == 1 else _picked(part, question, rivals)
            assert not isinstance(answer, Groups)
            yield Group(
                period(label[:8]) if cut else None,
                label[cut:] or None,
                part.records,
                answer,
                _weight_of(part) / (totals[label[:within]] or 1),
            )

    def largest_payload(self) -> float:
        return (
            math.inf
            if self.parameters.by
            else self.parameters.max_groups * (self.inner.largest_payload() + 16) + 64
        )

    def _write(self, writer: Writer) -> None:
        writer.varint(len(self.parts))
        writer.texts(labels := sorted(self.parts))
        for label in labels:
            self.parts[label].write(writer)

    def _read(self, reader: Reader) -> None:
        cut, before = 8 if self.has_periods else 0, b""
        count = reader.varint(self.parameters.max_groups)
        is_interleaved = reader.version == 1
        for label in (
            (bytes(reader.blob()) for _ in range(count)) if is_interleaved else reader.texts(count)
        ):
            is_whole = len(label) > cut if self.parameters.by else len(label) == cut
            expect(label > before and is_whole, "the groups are out of order")
            if cut and label[:8] != before[:8]:
                iso_time(int.from_bytes(label[:8]) - _BIAS, self.parameters.timezone)
            self._part(before := label).read(reader)
        total = sum(part.records for part in self.parts.values())
        expect(total == self.records, "the groups do not add up")


def _weight_of(part: BaseSketch) -> float:
    return part.size_for_ranking() if part.traits.counts_matches else part.records


def _picked(part: BaseSketch, question: Question, rivals: int) -> Answer:
    confidence = question.confidence_or(part.describe()["parameters"]["confidence"])
    answer = part.answer(question._replace(confidence=1 - (1 - confidence) / rivals))
    if isinstance(answer, Number) and answer.value.confidence < 1:
        return answer._replace(value=answer.value._replace(confidence=confidence))
    return answer
