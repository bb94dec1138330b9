"""Accounts for every record that was read, and words the notes about those not used."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from streamcli.columns.rows import row_count
from streamcli.errors import InputError, StreamcliError
from streamcli.expressions.nulls import USUAL_NULLS, null_note
from streamcli.expressions.operands import describe_fields
from streamcli.formats.fields import field_number, is_among, no_such_field
from streamcli.query.selecting import Selected
from streamcli.query.selection import Selection

_MOST_NOTES = 3  # of one kind, where each of a thousand files could have one
_MOST_FIELDS_SEEN = 10_000


class Diagnostic(NamedTuple):
    """A place in an input, and what is wrong with the record there."""

    name: str
    line: int
    reason: str
    fields: str = ""  # a sentence that lists the fields that the record does have
    start: int = 0  # in a partition of a file, the byte from which `line` counts
    unit: str = ""  # what `line` counts, if not lines

    def __str__(self) -> str:
        if not self.line:
            return f"in {self.name}: {self.reason}"
        separator = f", {self.unit} " if self.unit else ":"
        return f"{self.name}{separator}{self.line}: {self.reason}"


class RecordRefused(InputError):
    """The error for a record that ends the run, as any bad one does under --strict."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self.diagnostic = diagnostic

    def __str__(self) -> str:
        fields = self.diagnostic.fields
        return f"{self.diagnostic}. {fields}" if fields else str(self.diagnostic)


class ScanStatistics:
    """Counts what became of the records that were read for one sink.

    Attributes:
        used: The records that the sink got.
        skipped: The records that could not be used. `first_skip` tells of the first.
        malformed: Of the skipped records, those that do not fit their format, or None if the
            format cannot tell. `first_malformed` tells of the first.
        passed_on: Of the skipped records, those that were printed although they have no key.
        ahead: Of the skipped records, those in the future. They are no sign of a wrong option.
        filtered: The records that a filter left out, by the option that did so.
        are_times: Whether the values of `stats` were times, or None if there were none.
    """

    def __init__(self) -> None:
        self.used = self.skipped = 0
        self.passed_on = self.ahead = 0
        self.filtered: Counter[str] = Counter()
        self.first_skip: Diagnostic | None = None
        self.are_times: bool | None = None
        self.malformed: int | None = None
        self.first_malformed: Diagnostic | None = None
        self._absent: dict[str, bool] = {}  # whether all records lack a field of a condition
        self._missing_field = ""  # the first that a skipped record lacked
        self._fields_seen: dict[str, None] = {}  # collected only while an error may list them
        self._warnings: dict[str, tuple[Diagnostic, int]] = {}
        self._query_notes: set[str] = set()
        self._nulls: set[tuple[bytes, str]] = set()  # a marker such as NULL, and a field with it

    def count(self, selected: Selected) -> None:
        """Counts the records of one block."""
        self.used += selected.batch.count
        self.skipped += selected.skipped
        self.passed_on += row_count(selected.keyless)
        self.filtered.update(selected.filtered)
        self._add_malformed(selected.malformed)
        self._add_absent(selected.absent)
        self._query_notes.update(selected.notes)
        self._nulls.update(selected.nulls)
        self._add_value_type(are_times=selected.are_times)
        if selected.missing_field and not (self.used or self._missing_field):
            self._missing_field = selected.missing_field()
        may_be_listed = (self._missing_field and not self.used) or any(self._absent.values())
        if may_be_listed and len(self._fields_seen) < _MOST_FIELDS_SEEN:
            self._fields_seen |= dict.fromkeys(selected.field_names())

    def add_malformed_lines(self, first: Diagnostic, lines: int) -> None:
        """Counts lines that were skipped because they belong to no record."""
        self.skipped += lines
        self._add_malformed(lines)
        self.first_skip = self.first_skip or first
        self.first_malformed = self.first_malformed or first

    def _add_value_type(self, *, are_times: bool | None) -> None:
        self.are_times = are_times if self.are_times is None else self.are_times

    def _add_malformed(self, records: int | None) -> None:
        if records is not None:
            self.malformed = (self.malformed or 0) + records

    def _add_absent(self, absent: dict[str, bool]) -> None:
        for field, is_absent in absent.items():
            self._absent[field] = is_absent and self._absent.get(field, True)

    def add_warning(self, topic: str, first: Diagnostic, records: int = 1) -> None:
        """Counts records that were used despite a doubt. Each topic keeps its first place."""
        first, before = self._warnings.get(topic, (first, 0))
        self._warnings[topic] = first, before + records

    def warnings_on_inputs(self) -> list[str]:
        """Returns the warnings that concern a whole input, and no one record."""
        return [str(first) for first, _ in self._warnings.values() if not first.line]

    def add(self, later: "ScanStatistics") -> None:
        """Adds the statistics of a later part of the input."""
        self.used += later.used
        self.skipped += later.skipped
        self.filtered += later.filtered
        self.ahead += later.ahead
        self._add_malformed(later.malformed)
        self._add_absent(later._absent)
        self._query_notes |= later._query_notes
        self._nulls |= later._nulls
        self._add_value_type(are_times=later.are_times)
        self._missing_field = self._missing_field or later._missing_field
        self._fields_seen |= later._fields_seen
        self.first_malformed = self.first_malformed or later.first_malformed
        self.first_skip = self.first_skip or later.first_skip
        for topic, (first, records) in later._warnings.items():
            self.add_warning(topic, first, records)

    def relocate(self, locate: Callable[[Diagnostic], Diagnostic]) -> None:
        """Replaces each diagnostic, as when the lines before its partition become known."""
        self.first_skip = self.first_skip and locate(self.first_skip)
        self.first_malformed = self.first_malformed and locate(self.first_malformed)
        self._warnings = {
            topic: (locate(first), records) for topic, (first, records) in self._warnings.items()
        }

    def _absent_fields(self) -> list[str]:
        if self.first_skip and not (self.used or self.filtered):  # the skip explains more
            return []
        return [
            f"no record has the field {field!r}. {self._listing(field)}".strip()
            for field, is_absent in self._absent.items()
            if is_absent
        ]

    def _listing(self, missing: str) -> str:
        return describe_fields(list(self._fields_seen), missing)

    def _fields_of_skipped(self) -> str:
        """Returns sentences on the fields that the records do have, when none could be used."""
        if missing := self._missing_field:
            # The message names the first skipped record, which may have had another fault.
            is_of_another = missing in self._fields_seen and repr(missing) not in str(
                self.first_skip
            )
            return self._listing("" if is_of_another else missing)
        return self.first_skip.fields if self.first_skip else ""

    def _why_none_was_usable(self, first: Diagnostic) -> StreamcliError:
        missing, seen = self._missing_field, tuple(self._fields_seen)
        is_name = bool(missing) and field_number(missing) is None
        if is_name and not is_among(seen, missing):
            names = [name for name in seen if field_number(name) is None]
            return no_such_field(first.name, missing, self._listing(missing) if names else "")
        message = f"no record could be used; the first is {first}. {self._fields_of_skipped()}"
        return InputError(message.strip())

    def _notes_on_skips(self, first: Diagnostic, verb: str) -> list[str]:
        """Returns the notes on skipped records, which tell malformed ones from the others."""
        is_none_malformed = self.malformed == 0 and self.skipped > 1
        note = f"{verb} {counted(self.skipped)}; the first is {first}"
        note += " (none of them is malformed)" if is_none_malformed else ""
        note += "" if self.used else f". {self._fields_of_skipped()}".rstrip(". ")
        if not self.malformed or self.malformed == self.skipped:
            return [note]
        return [
            note,
            f"of those, {self.skipped - self.malformed:,} lacked a field or a usable value, and "
            f"{self.malformed:,} could not be parsed; the first of these is {self.first_malformed}",
        ]

    def check_some_were_usable(self) -> None:
        """Raises if every record was skipped, or if none had a field that a condition names."""
        if self.first_skip and not (self.used or self.filtered or self.ahead):
            raise self._why_none_was_usable(self.first_skip)
        for message in self._absent_fields():
            raise InputError(message)

    def _notes_on_empty_result(self, selection: Selection) -> list[str]:
        if self.used or not self.filtered:
            return []
        read = self.skipped + self.filtered.total()
        # The order in which they first refused a record depends on the size of the blocks.
        by_count = sorted(self.filtered.items(), key=lambda each: (-each[1], each[0]))
        causes = ", ".join(f"{label} refused {n:,}" for label, n in by_count)
        notes = [f"no record is left of the {read:,} read: {causes}"]
        for pattern in [*selection.match, *filter(None, [selection.regex])][:1]:
            if selection.ignore_case and "(?i" not in pattern:
                notes.append(
                    "-i applies to the key, not to the pattern; to ignore case there, write "
                    f"'(?i){pattern}'"
                )
            if re.fullmatch(r"[\w.:]+ *(?:[<>]=?|[!=]=| = ) *\w+", pattern):
                notes.append(f"that looks like a condition on a field: try --where '{pattern}'")
        return notes

    def notes(self, selection: Selection | None = None, verb: str = "skipped") -> list[str]:
        """Returns the messages for the end of a run: warnings, skips, and why nothing is left."""
        if self.passed_on:
            is_all = self.passed_on == self.skipped
            verb = "passed on, without a key," if is_all else "skipped, or passed on without a key,"
        notes = sorted(self._query_notes)
        for marker in USUAL_NULLS:
            if fields := [field for each, field in self._nulls if each == marker]:
                notes.append(null_note(fields, marker))
        notes += [
            f"{first}" + (f" (and {records - 1:,} more)" if records > 1 else "")
            for first, records in self._warnings.values()
        ]
        if self.first_skip:
            notes += self._notes_on_skips(self.first_skip, verb)
        return notes + self._absent_fields() + self._notes_on_empty_result(selection or Selection())


def counted(records: int) -> str:
    """Returns a number of records in words, such as "1 record" or "1,200 records"."""
    return "1 record" if records == 1 else f"{records:,} records"


def first_few(notes: list[str]) -> list[str]:
    """Returns the first few different notes, and one more that counts the rest."""
    notes = list(dict.fromkeys(filter(None, notes)))
    more = len(notes) - _MOST_NOTES
    return [*notes[:_MOST_NOTES], f"and {more:,} more such notes"] if more > 1 else notes
