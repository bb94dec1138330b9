"""The columns of a Parquet or Arrow file, and the members of its structs, by name and by path."""

from __future__ import annotations

from collections.abc import Sequence, Set
from typing import NamedTuple

from streamcli.formats.fields import column_number, field_number
from streamcli.formats.schema import FieldSpec


class Member(NamedTuple):
    """A column of a table, or a member of a struct."""

    name: str
    spec: FieldSpec
    has_paths: bool = False  # whether a dotted path can lead into its values
    members: Sequence[Member] | None = None  # if it is a struct


def distinct_names(names: Sequence[str]) -> tuple[str, ...]:
    """Names a column by its number if it has no name or that of an earlier one, as in CSV."""
    taken, seen, distinct = set(names), {""}, []
    for number, name in enumerate(names, 1):
        distinct.append(str(number) if name in seen and str(number) not in taken else name)
        seen.add(name)
    return tuple(distinct)


class Members:
    """The members of a struct, or the columns of a table."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.stored_names = tuple(member.name for member in members)
        self.names = distinct_names(self.stored_names)
        self._has_renamed = self.names != self.stored_names
        if self._has_renamed:
            members = [e._replace(name=name) for e, name in zip(members, self.names, strict=True)]
        self.members = members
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

    def stored_names_of(self, names: Set[str]) -> set[str]:
        """Returns the names by which a file knows some members."""
        pairs = zip(self.names, self.stored_names, strict=True)
        return {stored for name, stored in pairs if name in names}

    def names_of(self, stored_names: Sequence[str]) -> Sequence[str]:
        """Returns the names of the members that were read, from their stored names in order."""
        if not self._has_renamed:
            return stored_names
        given, pairs = set(stored_names), zip(self.names, self.stored_names, strict=True)
        return [name for name, stored in pairs if stored in given]

    def leaves(self) -> dict[str, FieldSpec]:
        """Returns the type of each member, with those of a struct in place of the struct."""
        members, leaves = list(self.members), {}
        for member in members:
            if member.members is None:
                leaves[member.name] = member.spec
            else:
                members += [e._replace(name=f"{member.name}.{e.name}") for e in member.members]
        return leaves
