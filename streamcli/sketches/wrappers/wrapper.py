"""What Grouped and Windowed have in common: many sketches made from one empty pattern."""

from __future__ import annotations

from copy import copy
from typing import Any, Generic, Self, TypeVar

from streamcli.sketches.base import BaseSketch

Label = TypeVar("Label", int, bytes)


class Wrapper(BaseSketch, Generic[Label]):
    __slots__ = ("_parts",)

    def _clear(self) -> None:
        self._parts: dict[Label, BaseSketch] = {}

    @property
    def parts(self) -> dict[Label, BaseSketch]:
        return self._parts

    def rest(self) -> None:
        for part in self._parts.values():
            part.rest()

    @property
    def inner(self) -> BaseSketch:
        pattern: BaseSketch = self.parameters["inner"]
        return pattern

    def describe(self) -> dict[str, Any]:
        parameters = {**self.parameters, "inner": self.inner.describe()}
        return {"kind": self.kind, "parameters": parameters}

    def wrapping(self) -> list[BaseSketch]:
        return [self, *self.inner.wrapping()]

    def takes(self) -> frozenset[str]:
        return self.inner.takes()

    def health(self) -> str:
        return next(filter(None, (part.health() for part in self.parts.values())), "")

    def why_unmergeable(self) -> str:
        return self.inner.why_unmergeable()

    def doubt_about(self, other: Self) -> str:
        shared = self.parts.keys() & other.parts.keys()
        if type(self.inner) is not type(other.inner) or not self.holds_records():
            return ""
        return next(
            filter(None, (self.parts[at].doubt_about(other.parts[at]) for at in shared)), ""
        )

    def mergeable_with(self, other: BaseSketch) -> BaseSketch:
        if (
            not isinstance(other, type(self))
            or (inner := self.inner.mergeable_with(other.inner)) is self.inner
        ):
            return self
        parts = {at: part.mergeable_with(other.inner) for at, part in self.parts.items()}
        twin = copy(self)
        twin.parameters, twin._parts = {**self.parameters, "inner": inner}, parts
        return twin

    def _part(self, label: Label) -> BaseSketch:
        part = self._parts.get(label)
        if part is None:
            part = self._parts[label] = self.inner.empty()
        return part

    def _adopt_pattern(self, other: Self) -> None:
        """Folds every part down to what both sides can be merged at."""
        pattern = self.inner.empty()
        pattern.merge(other.inner)
        if pattern.describe() != self.inner.describe():
            self.parameters = {**self.parameters, "inner": pattern}
            for part in self.parts.values():
                part.merge(pattern)

    def _merge(self, other: Self) -> None:
        self._adopt_pattern(other)
        self._parts = self.parts  # with any that had no object yet
        for label, part in list(other.parts.items()):
            self._part(label).merge(part)
