"""Finds the fields of Arrow's structs, and follows --records through its structs and lists."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from typing import Any, NamedTuple

from streamcli.columns.rows import Rows, all_rows, picked
from streamcli.formats.arrow_values import is_list, types
from streamcli.formats.fields import column_number, field_number


class Members:
    """The members of a struct, or the columns of a table, by name and by number."""

    def __init__(self, fields: Sequence[Any]) -> None:
        self.fields, self.names = fields, tuple(field.name for field in fields)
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
            if number is not None and (count == len(parts) or self.fields[number].type.num_fields):
                return self.names[number], ".".join(parts[count:])
        return None

    def leaves(self) -> dict[str, Any]:
        """Returns the type of each member, with those of a struct in place of the struct."""
        fields, leaves = list(self.fields), {}
        for field in fields:
            if types.is_struct(field.type):
                fields += field.flatten()
            else:
                leaves[field.name] = field.type
        return leaves


def members_along(columns: Members, steps: Sequence[str]) -> list[Members] | None:
    """Returns the members of each struct on a path, from the table's columns to the items'.

    Returns None if the path does not lead to a list.
    """
    levels = [columns]
    for number, step in enumerate(steps, 1):
        if step not in levels[-1].names:
            return None
        kind = levels[-1].fields[levels[-1].names.index(step)].type
        if number == len(steps):
            if not is_list(kind):
                return None
            kind = kind.value_type
        while number < len(steps) and is_list(kind):
            kind = kind.value_type
        levels.append(Members(list(kind) if types.is_struct(kind) else []))
    return levels


class Parent(NamedTuple):
    """The arrays of a struct around some items, and for each item its row in them."""

    arrays: dict[str, Any]
    rows: Rows


def unnest(columns: dict[str, Any], steps: Sequence[str]) -> tuple[Any, list[Parent]]:
    """Returns the items of the lists at a path, and the structs around them, outermost first."""
    arrays, parents, items = columns, list[Parent](), None
    for number, step in enumerate(steps, 1):
        items = arrays[step]
        parents.append(Parent(arrays, all_rows(len(items))))
        while is_list(items.type):
            items, owners = _items_and_owners(items)
            parents = [each._replace(rows=picked(each.rows, owners)) for each in parents]
            if number == len(steps):
                break
        arrays = arrays_of(items)
    return items, parents


def arrays_of(structs: Any) -> dict[str, Any]:
    """Returns each member of an array of structs, and none for an array of another type."""
    if not types.is_struct(structs.type):
        return {}
    return dict(zip([field.name for field in structs.type], structs.flatten(), strict=True))


def _items_and_owners(lists: Any) -> tuple[Any, Rows]:
    """Returns the items of all the lists, and for each the row of its list."""
    lengths = import_module("pyarrow.compute").list_value_length(lists).fill_null(0).to_pylist()
    rows = all_rows(len(lengths))
    owners = b"".join([rows[4 * row : 4 * row + 4] * count for row, count in enumerate(lengths)])
    return lists.flatten(), owners
