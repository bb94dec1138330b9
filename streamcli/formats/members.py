"""The columns of a Parquet or Arrow file, and the members of its structs, by name and by path."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from streamcli.formats.fields import column_number, field_number
from streamcli.formats.schema import FieldSpec


class Member(NamedTuple):
    """A column of a table, or a member of a struct."""

    name: str
    spec: FieldSpec
    has_paths: bool = False  # whether a dotted path can lead into its values
    members: Sequence[Member] | None = None  # if it is a struct


class Members:
    """The members of a struct, or the columns of a table."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.members, self.names = members, tuple(member.name for member in members)
        self._known = frozenset(self.names)  # `profile` looks up each of thousands

    def find(self, field: str) -> tuple[str, str] | None:
        """Returns the member that a field is in, and the dotted path within that member."""
        if field in self._known:
            return field, ""
        number = field_number(field)
        if number and abs(number) <= len(self.names):
            return self.names[number - 1 if number > 0 else number], ""
        parts = field.split(".")
        for count in range(len(parts), 0, -1):
            number = column_number(self.names, ".".join(parts[:count]))
            if number is not None and (count == len(parts) or self.members[number].has_paths):
                return self.names[number], ".".join(parts[count:])
        return None

    def leaves(self) -> dict[str, FieldSpec]:
        """Returns the type of each member, with those of a struct in place of the struct."""
        members, leaves = list(self.members), {}
        for member in members:
            if member.members is None:
                leaves[member.name] = member.spec
            else:
                members += [e._replace(name=f"{member.name}.{e.name}") for e in member.members]
        return leaves
