"""Logs that carry a message, such as syslog. The message's own fields can be named too."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from streamcli.columns.rows import picked, row_count
from streamcli.columns.text import Text
from streamcli.formats.definitions import Definition
from streamcli.formats.fields import TIME_NAMES, column_number, field_number
from streamcli.formats.layout import (
    Extractor,
    extract_in_rows,
    fill_missing,
    find_in_rows,
)
from streamcli.formats.log import Log
from streamcli.formats.logfmt import EmbeddedPairs, without_bracketed_names
from streamcli.formats.mixed import MixedLines
from streamcli.formats.schema import FieldSpec, FoundField, merge_found


class MessageLog(Log):
    """A log whose messages are each read in their own format.

    A name that the log has too means the log's field, and `message.NAME` the message's. Unless the
    format was stated, a line that does not fit the log is read as a message that stands alone.
    """

    is_closed = False
    message_context: tuple[str, ...] = ()  # the log's fields that tell how to read a message

    def __init__(self, name: str, definition: Definition, first_lines: Sequence[bytes]) -> None:
        super().__init__(name, definition)
        self._first_lines, self._message = first_lines, definition.message

    @cached_property
    def _messages(self) -> MixedLines:
        extract = super().record_extractor([self._message])
        return MixedLines("", extract(Text.of(list(self._first_lines)))[self._message])

    @property
    def shown_format(self) -> str:
        """HAProxy's name for its lines behind a syslog prefix, and else the log's own."""
        is_haproxy = self.format == "syslog" and self._messages.starts_with_haproxy
        return "haproxy" if is_haproxy else self.format

    def expects_other_fields(self) -> bool:
        """Returns whether the first records have fields besides the log's own."""
        return len(self.find_fields(Text.of(list(self._first_lines)))) > len(self.columns)

    def _outer_name(self, inner_name: str) -> str:
        return f"{self._message}.{inner_name}" if self._has_column(inner_name) else inner_name

    def field_specs(self) -> dict[str, FieldSpec]:
        """Returns the types of the log's fields, and of those in its first messages."""
        inner = self._messages.field_specs()
        return super().field_specs() | {self._outer_name(name): inner[name] for name in inner}

    def derived_from(self) -> dict[str, set[str]]:
        """Returns the sources of the log's derived fields, and of those in its first messages."""
        return super().derived_from() | {
            self._outer_name(name): set(map(self._outer_name, sources))
            for name, sources in self._messages.derived_from().items()
        }

    def record_extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that extracts the log's fields, and the others from the messages."""
        named = [field for field in fields if field and field_number(field) is None]
        inner_names = {
            field: field.removeprefix(f"{self._message}.")
            for field in named
            if not self._has_column(field)
        }
        own = [field for field in fields if field not in inner_names]
        helpers = self._helpers() if inner_names else []
        extract_own = super().record_extractor(list(dict.fromkeys([*own, *helpers, ""])))
        names = list(dict.fromkeys(inner_names.values()))

        def extract(records: Text) -> dict[str, Text]:
            found = extract_own(records)
            unfit = found[""].missing_rows()
            if inner_names:
                inner = self.message_fields(found, names)
                found |= {field: inner[name] for field, name in inner_names.items()}
            if unfit and not self.is_checked:
                extract_alone = self._messages.record_extractor(named)
                fill_missing(found, extract_in_rows(extract_alone, records, unfit))
                if "" in fields:
                    rows = picked(unfit, self._messages.structured_rows(records.take(unfit)))
                    found[""] = found[""].replaced(rows, records.take(rows))
            return {field: found[field] for field in fields}

        return extract

    def readable_messages(self, own: dict[str, Text]) -> Text:
        """Returns the messages in the form in which their fields are read."""
        return own[self._message]

    def message_fields(self, own: dict[str, Text], names: list[str]) -> dict[str, Text]:
        """Returns fields of the messages, given the log's own fields."""
        found = self._messages.record_extractor(names)(self.readable_messages(own))
        if self.definition.pairs and _has_values(pairs := own[self.definition.pairs]):
            fill_missing(found, EmbeddedPairs("").record_extractor(names)(pairs))
        return found

    def find_message_fields(self, own: dict[str, Text]) -> dict[str, FoundField]:
        """Returns the fields that the messages have, given the log's own fields."""
        return self._messages.find_fields(self.readable_messages(own))

    def _helpers(self) -> list[str]:
        """Returns the log's own fields from which those of the messages are found."""
        return [self._message, *self.message_context, *filter(None, [self.definition.pairs])]

    def find_fields(self, records: Text) -> dict[str, FoundField]:
        """Returns the log's fields, and those of these records' messages."""
        pairs = self.definition.pairs
        own = super().record_extractor(["", *self._helpers()])(records)
        inner = self.find_message_fields(own)
        found = [self._found_columns, {self._outer_name(name): inner[name] for name in inner}]
        if pairs:
            found.append(EmbeddedPairs("").find_fields(own[pairs]))
        if not self.is_checked:
            found.append(find_in_rows(self._messages, records, own[""].missing_rows()))
        return merge_found(*found)

    def time_field(self, records: list[bytes]) -> str | None:
        """Returns the log's time field, or that of its messages if the records have none."""
        own = self.definition.time or next(filter(self._has_column, TIME_NAMES), None)
        if not records or (own and self.value_in(records[0], own)):
            return own
        names = tuple(self.find_fields(self.uncoloured(Text.of(without_bracketed_names(records)))))
        numbers = (column_number(names, self._outer_name(name)) for name in TIME_NAMES)
        return next((names[number] for number in numbers if number is not None), None)


def _has_values(text: Text) -> bool:
    return row_count(text.missing_rows()) < len(text)
