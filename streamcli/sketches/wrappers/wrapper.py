"""What Grouped and Windowed have in common: many sketches made from one empty prototype."""

from __future__ import annotations

from copy import copy
from typing import Generic, Self, TypeVar

from streamcli.sketches.base import BaseSketch, NestedSketch, holds_records
from streamcli.sketches.capabilities import (
    Compactable,
    Convertible,
    Degradable,
    WarnsOnMerge,
    compact,
    converted_for,
    health_problem,
    merge_warning,
)

Label = TypeVar("Label", int, bytes)


class Wrapper(NestedSketch, Compactable, Convertible, Degradable, WarnsOnMerge, Generic[Label]):
    __slots__ = ("parts",)

    def _clear(self) -> None:
        self.parts: dict[Label, BaseSketch] = {}

    def compact(self) -> None:
        for part in self.parts.values():
            compact(part)

    def health_problem(self) -> str:
        return next(filter(None, map(health_problem, self.parts.values())), "")

    def merge_warning(self, other: Self) -> str:
        shared = self.parts.keys() & other.parts.keys()
        if type(self.inner) is not type(other.inner) or not holds_records(self):
            return ""
        return next(
            filter(None, (merge_warning(self.parts[at], other.parts[at]) for at in shared)), ""
        )

    def converted_for(self, other: BaseSketch) -> BaseSketch:
        if (
            not isinstance(other, type(self))
            or (inner := converted_for(self.inner, other.inner)) is self.inner
        ):
            return self
        parts = {at: converted_for(part, other.inner) for at, part in self.parts.items()}
        converted = copy(self)
        converted.inner, converted.parts = inner, parts
        return converted

    def _part(self, label: Label) -> BaseSketch:
        part = self.parts.get(label)
        if part is None:
            part = self.parts[label] = self.inner.empty()
        return part

    def _adopt_prototype(self, other: Self) -> None:
        """Folds every part down to what both sides can be merged at."""
        prototype = self.inner.empty()
        prototype.merge(other.inner)
        if prototype.describe() != self.inner.describe():
            self.inner = prototype
            for part in self.parts.values():
                part.merge(prototype)

    def _merge(self, other: Self) -> None:
        self._adopt_prototype(other)
        for label, part in list(other.parts.items()):
            self._part(label).merge(part)
