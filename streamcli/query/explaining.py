"""Plans which fields `explain` compares, for the layout of one input."""

from collections.abc import Mapping
from typing import Any

from streamcli.errors import ParameterError
from streamcli.expressions.conditions.syntax import ORDERINGS, Test, parse, tests_in
from streamcli.expressions.operands import Operands
from streamcli.expressions.unread_fields import FieldReader
from streamcli.formats.fields import possible_names
from streamcli.query.filters import Let
from streamcli.query.selection import Selection

_PARTS_OF_REQUEST = {"method", "path", "protocol"}


def field_reader(selection: Selection, operands: Operands, lists: Mapping[str, Any]) -> FieldReader:
    """Returns the reader of the fields of -f, or else of all but the condition's own."""
    layout = operands.layout
    for field in selection.ignore:
        _check_ignored(field, operands)

    def new_operands() -> Operands:
        separate = operands.separate()
        for definition in selection.let:
            Let(definition, separate, lists)
        return separate

    own = set() if selection.field else _stems(_fields_of_condition(selection))
    own |= {part for field in own for part in layout.timestamp_fields((field,))}
    # A text that the condition's field was cut from would give the outcome away.
    # Likewise, the request would bring an ignored path back.
    left_out = own.union(selection.ignore)
    has_request = layout.declares("request") and layout.declares("path")
    if has_request and left_out & _PARTS_OF_REQUEST and "request" not in selection.field:
        left_out.add("request")
    may_be_in_message = not layout.is_closed and not all(map(operands.names, own))
    return FieldReader(
        layout,
        new_operands,
        selection.field,
        left_out,
        as_templates=["message"] if may_be_in_message and layout.declares("message") else [],
        has_time_format=bool(selection.time_format),
    )


def _check_ignored(field: str, operands: Operands) -> None:
    """Refuses a field of --ignore that has a shape, or that the input cannot have."""
    if field in operands.defined or operands.layout.declares(field):
        return
    if ":" in field and operands.names(field):
        stem = field.partition(":")[0]
        raise ParameterError(
            f"--ignore leaves out a field with all its shapes, so write {stem}, not {field}"
        )
    if not operands.layout.may_have(field):
        operands.field(field)  # the plan then reports it, and lists the input's fields


def _fields_of_condition(selection: Selection) -> set[str]:
    """Returns the fields that the condition reads, and those tied to them by --let."""
    assert selection.condition
    own = {field for test in tests_in(parse(selection.condition)) for field in _fields_of(test)}
    sources = {each.name: _stems(set(each.fields())) for each in selection.definitions()}
    for name in reversed(sources):
        if name in _stems(own):
            own |= sources[name]
    for name in sources:
        if sources[name] & _stems(own):
            own.add(name)
    return own


def _fields_of(test: Test) -> list[str]:
    """Returns the fields of a comparison, with any bare word that an ordering may take for one."""
    words = [each.text for each in test.literals if not (each.is_quoted or each.is_number)]
    return test.fields() + (words if test.operator in ORDERINGS else [])


def _stems(fields: set[str]) -> set[str]:
    """Returns the fields with and without their shapes, as `ip:net` and `ip`."""
    return {name for field in fields for name in possible_names(field)}
