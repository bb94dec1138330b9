"""The structs of Parquet's metadata, whose members have the ids that parquet.thrift gives them."""

from __future__ import annotations

from typing import Any, TypeVar

from streamcli import kernels

Value = TypeVar("Value")
_NOT_VALID = "its metadata is not valid"


class Struct:
    """A Thrift struct. A member that is absent or of the wrong type raises ValueError."""

    __slots__ = ("_data", "_members")

    def __init__(self, data: bytes, members: dict[int, Any]) -> None:
        self._data, self._members = data, members

    @classmethod
    def at(cls, data: bytes, offset: int) -> tuple[Struct, int]:
        """Reads the struct at an offset, and also returns the offset after it."""
        members, end = kernels.read_thrift(data, offset)
        return cls(data, members), end

    def __contains__(self, member: int) -> bool:
        return member in self._members

    def get(self, member: int, kind: type[Value], default: Value | None = None) -> Value:
        """Returns a member, which is required unless it has a default."""
        value = self._members.get(member, default)
        if type(value) is not kind:
            raise ValueError(_NOT_VALID)
        return value

    def size(self, member: int, default: int | None = None) -> int:
        """Returns a count or an offset, which cannot be negative."""
        if (number := self.get(member, int, default)) < 0:
            raise ValueError(_NOT_VALID)
        return number

    def integers(self, member: int) -> list[int]:
        """Returns a list of integers, or the offsets of a list of structs for `item`."""
        items = self.get(member, list)
        if items and type(items[0]) is not int:
            raise ValueError(_NOT_VALID)
        return items

    def item(self, offset: int) -> Struct:
        """Reads one struct of a list."""
        return Struct.at(self._data, offset)[0]

    def struct(self, member: int) -> Struct:
        """Returns a member that is a struct."""
        return Struct(self._data, self.get(member, dict))

    def choice(self, member: int) -> tuple[int, Struct]:
        """Returns which alternative a union holds, and its value. An empty one holds number 0."""
        union = self.struct(member)
        chosen = next(iter(union._members), 0)
        return chosen, union.struct(chosen) if chosen else union
