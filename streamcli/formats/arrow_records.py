"""Follows --records through Arrow's structs and lists."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any, NamedTuple

from streamcli.columns.rows import Rows, all_rows, picked
from streamcli.formats.arrow_text import types
from streamcli.formats.arrow_values import NestedValues, is_list, member_of, values_of
from streamcli.formats.members import Members
from streamcli.formats.stored_values import StoredValues


def members_along(columns: Sequence[Any], steps: Sequence[str]) -> list[Members] | None:
    """Returns the members of each struct on a path, from the table's columns to the items'.

    Returns None if the path does not lead to a list.
    """
    levels = [columns]
    for number, step in enumerate(steps, 1):
        kind = next((field.type for field in levels[-1] if field.name == step), None)
        if kind is None:
            return None
        if number == len(steps):
            if not is_list(kind):
                return None
            kind = kind.value_type
        while number < len(steps) and is_list(kind):
            kind = kind.value_type
        levels.append(list(kind) if types.is_struct(kind) else [])
    return [Members(list(map(member_of, fields))) for fields in levels]


class Struct(Mapping[str, StoredValues]):
    """The members of an array of structs. An array of another type has none."""

    def __init__(self, array: Any) -> None:
        self._arrays: dict[str, Any] = {}
        if types.is_struct(array.type):
            names = [field.name for field in array.type]
            self._arrays = dict(zip(names, array.flatten(), strict=True))

    def __getitem__(self, name: str) -> StoredValues:
        return values_of(self._arrays[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)


class Parent(NamedTuple):
    """The members of a struct around some items, and for each item its row in them."""

    members: Mapping[str, StoredValues]
    rows: Rows


class Items(NamedTuple):
    """The items of the lists at a path, and the structs around them, outermost first."""

    values: StoredValues
    members: Mapping[str, StoredValues]
    parents: list[Parent]


def unnest(columns: Mapping[str, StoredValues], steps: Sequence[str]) -> Items:
    """Follows a path that `members_along` has accepted."""
    members, parents, items = columns, list[Parent](), None
    for number, step in enumerate(steps, 1):
        nested = members[step]
        assert isinstance(nested, NestedValues)
        items = nested.array
        parents.append(Parent(members, all_rows(len(items))))
        while is_list(items.type):
            items, owners = _items_and_owners(items)
            parents = [each._replace(rows=picked(each.rows, owners)) for each in parents]
            if number == len(steps):
                break
        members = Struct(items)
    return Items(values_of(items), members, parents)


def _items_and_owners(lists: Any) -> tuple[Any, Rows]:
    """Returns the items of all the lists, and for each the row of its list."""
    lengths = import_module("pyarrow.compute").list_value_length(lists).fill_null(0).to_pylist()
    rows = all_rows(len(lengths))
    owners = b"".join([rows[4 * row : 4 * row + 4] * count for row, count in enumerate(lengths)])
    return lists.flatten(), owners
