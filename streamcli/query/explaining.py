"""Plans which fields `explain` compares, for the layout of one input."""

from collections.abc import Iterable, Mapping
from typing import Any

from streamcli.errors import ParameterError
from streamcli.expressions.conditions.syntax import parse, tests_in
from streamcli.expressions.frame import Frame
from streamcli.expressions.operands import Operands
from streamcli.expressions.unread_fields import FieldReader
from streamcli.formats.fields import field_number, normalized_name, possible_names
from streamcli.formats.layout import Layout
from streamcli.query.filters import FilterStep, Let, Passed
from streamcli.query.selection import Selection

_PARTS_OF_REQUEST = {"method", "path", "protocol"}


def field_reader(selection: Selection, operands: Operands, lists: Mapping[str, Any]) -> FieldReader:
    """Returns the reader of the fields of -f, or else of all but the condition's own."""
    layout = operands.layout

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
    related = _sources(layout, left_out) | _derivatives(layout, own)
    related |= _derivatives(layout, set(selection.ignore) - {"request"})
    left_out |= related - set(selection.field)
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


def _sources(layout: Layout, fields: Iterable[str]) -> set[str]:
    """Returns the fields of which the format makes these, as it makes `status` of `sc-status`.

    A message is not among them, since it says much more than what is taken from it.
    """
    names, derived = set(map(normalized_name, fields)), layout.derived_from()
    sources = {each for name in derived if normalized_name(name) in names for each in derived[name]}
    return sources - {"", "message"}


def _derivatives(layout: Layout, fields: Iterable[str]) -> set[str]:
    """Returns the fields that the format makes of these."""
    names = set(map(normalized_name, fields))
    return {
        name
        for name in layout.derived_from()
        if names.intersection(map(normalized_name, _sources(layout, [name])))
    }


class IgnoredFields(FilterStep):
    """The --ignore of `explain`. Any record may lack such a field, but it is an error if all do."""

    def __init__(self, fields: Iterable[str], operands: Operands) -> None:
        self._layout = operands.layout
        self._is_absent = {field: not _is_certain(field, operands) for field in fields}

    def apply(self, frame: Frame) -> Passed:
        """Keeps all records."""
        return frame, b""

    def absent_fields(self, frame: Frame) -> dict[str, bool]:
        """Returns, for each field, whether no record so far has it or a field nested in it.

        To list the fields of all records is slow, so it stops once each has been seen.
        """
        for records in (frame.records.part(0, 1), frame.records):
            if sought := [field for field, is_absent in self._is_absent.items() if is_absent]:
                found = self._layout.names_in(self._layout.searched_text(records))
                names = [f"{normalized_name(name)}." for name in found]
                for field in sought:
                    if any(name.startswith(f"{normalized_name(field)}.") for name in names):
                        self._is_absent[field] = False
        return dict(self._is_absent)


def _is_certain(field: str, operands: Operands) -> bool:
    """Returns whether a field of --ignore is known to exist. It refuses one that has a shape."""
    if field in operands.defined or operands.layout.declares(field) or field_number(field):
        return True
    if ":" in field and operands.names(field):
        stem = field.partition(":")[0]
        raise ParameterError(
            f"--ignore leaves out a field with all its shapes, so write {stem}, not {field}"
        )
    if not operands.layout.may_have(field):
        operands.field(field)  # the plan then reports it before any record is read
    return False


def _fields_of_condition(selection: Selection) -> set[str]:
    """Returns the fields that the condition reads, and those tied to them by --let."""
    assert selection.condition
    tests = tests_in(parse(selection.condition))
    own = {field for test in tests for field in test.possible_fields()}
    sources = {each.name: _stems(set(each.fields())) for each in selection.definitions()}
    for name in reversed(sources):
        if name in _stems(own):
            own |= sources[name]
    for name in sources:
        if sources[name] & _stems(own):
            own.add(name)
    return own


def _stems(fields: set[str]) -> set[str]:
    """Returns the fields with and without their shapes, as `ip:net` and `ip`."""
    return {name for field in fields for name in possible_names(field)}
