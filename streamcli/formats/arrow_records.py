"""Follows --records through Arrow's structs and lists."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from streamcli.columns.rows import Rows, all_rows, picked
from streamcli.formats.arrow_text import types
from streamcli.formats.arrow_values import NestedValues, is_list, member_of
from streamcli.formats.members import Members, distinct_names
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

    def __init__(self, values: StoredValues) -> None:
        self._members: dict[str, Callable[[], StoredValues]] = {}
        if isinstance(values, NestedValues) and types.is_struct(values.array.type):
            names = distinct_names([field.name for field in values.array.type])
            self._members = {name: partial(values.member, at) for at, name in enumerate(names)}

    def __getitem__(self, name: str) -> StoredValues:
        return self._members[name]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._members)

    def __len__(self) -> int:
        return len(self._members)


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
    members, parents = columns, list[Parent]()
    for number, step in enumerate(steps, 1):
        items = members[step]
        parents.append(Parent(members, all_rows(len(items))))
        while isinstance(items, NestedValues) and is_list(items.array.type):
            owners = _owners(items.array)
            items = items.inner(lambda lists: lists.flatten())
            parents = [each._replace(rows=picked(each.rows, owners)) for each in parents]
            if number == len(steps):
                break
        members = Struct(items)
    return Items(items, members, parents)


def _owners(lists: Any) -> Rows:
    """Returns for each item of some lists the row of its list."""
    lengths = import_module("pyarrow.compute").list_value_length(lists).fill_null(0).to_pylist()
    rows = all_rows(len(lengths))
    return b"".join([rows[4 * row : 4 * row + 4] * count for row, count in enumerate(lengths)])
