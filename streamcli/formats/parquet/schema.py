"""The columns of a Parquet file, from the tree of its schema."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from streamcli.formats.members import Member
from streamcli.formats.parquet import ids
from streamcli.formats.parquet.arrow_schema import Hint, column_hints
from streamcli.formats.parquet.footer import Footer
from streamcli.formats.parquet.thrift import Struct
from streamcli.formats.parquet.types import INT96, Meaning, annotation_of, meaning_of
from streamcli.formats.schema import FieldSpec, FieldType

_REQUIRED, _OPTIONAL, _REPEATED = range(3)
_MOST_DEPTH = 200
_ARRAY, _OBJECT = FieldSpec(FieldType.ARRAY), FieldSpec(FieldType.OBJECT)


class Flat(NamedTuple):
    """The type of a column that has one value or null in each row."""

    physical_type: int
    is_optional: bool
    meaning: Meaning | None


class Column(NamedTuple):
    """A column at the top of the schema."""

    name: str
    leaves: range  # the numbers of its chunks in a row group
    member: Member | None  # None if only pyarrow can describe it
    flat: Flat | None
    has_int96: bool  # at any depth


class _Node(NamedTuple):
    """A group, which has children, or a leaf, which has a physical type."""

    element: Struct
    name: str
    repetition: int
    physical_type: int | None
    children: list[_Node]

    def leaf_types(self) -> list[int]:
        if self.physical_type is not None:
            return [self.physical_type]
        return [each for child in self.children for each in child.leaf_types()]


def columns_of(footer: Footer) -> list[Column]:
    """Reads the schema."""
    nodes = _tree(iter(footer.schema_elements()), 0).children
    hints = column_hints(footer.value_of(b"ARROW:schema"), len(nodes))
    columns, leaf = [], 0
    for node, hint in zip(nodes, hints, strict=True):
        types, flat = node.leaf_types(), _flat(node, hint)
        leaves = range(leaf, leaf + len(types))
        columns.append(Column(node.name, leaves, _member(node, hint, flat), flat, INT96 in types))
        leaf = leaves.stop
    return columns


def _tree(elements: Iterator[Struct], depth: int) -> _Node:
    element = next(elements, None)
    if element is None or depth > _MOST_DEPTH:
        raise ValueError("its schema is not valid")
    child_count = element.size(ids.SchemaElement.NUM_CHILDREN, 0)
    children = [_tree(elements, depth + 1) for _ in range(child_count)]
    is_leaf = ids.SchemaElement.TYPE in element and not children
    physical_type = element.size(ids.SchemaElement.TYPE) if is_leaf else None
    name = element.get(ids.SchemaElement.NAME, bytes).decode()
    repetition = element.get(ids.SchemaElement.REPETITION_TYPE, int, _REQUIRED)
    return _Node(element, name, repetition, physical_type, children)


def _flat(node: _Node, hint: Hint) -> Flat | None:
    if node.physical_type is None or node.repetition not in (_REQUIRED, _OPTIONAL):
        return None
    meaning = meaning_of(node.physical_type, annotation_of(node.element), hint)
    is_optional = node.repetition == _OPTIONAL
    return Flat(node.physical_type, is_optional, None if hint.is_unusual else meaning)


def _member(node: _Node, hint: Hint, flat: Flat | None) -> Member | None:
    """Describes a flat column, or a struct, list or map of the standard form."""
    if flat:
        return flat.meaning and Member(node.name, flat.meaning.spec)
    if hint.is_unusual or node.repetition == _REPEATED or not node.children:
        return None
    kind, (first, *others) = annotation_of(node.element).name, node.children
    if not kind:
        return _struct(node, hint)
    if others or first.repetition != _REPEATED:
        return None
    if kind == "map" and len(first.children) == 2:
        return Member(node.name, _OBJECT, has_paths=True)
    return Member(node.name, _ARRAY, has_paths=True) if kind == "list" else None


def _struct(node: _Node, hint: Hint) -> Member | None:
    members = []
    for child, inner in zip(node.children, hint.children(len(node.children)), strict=True):
        if (member := _member(child, inner, _flat(child, inner))) is None:
            return None
        members.append(member)
    return Member(node.name, _OBJECT, has_paths=True, members=members)
