"""Accounts for every record that was read."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from streamcli.columns.rows import row_count
from streamcli.errors import InputError
from streamcli.query.selecting import Selected
from streamcli.query.selection import Selection

_MOST_NOTES = 3  # of one kind, where each of a thousand files could have one


class Skip(NamedTuple):
    name: str
    line: int
    reason: str
    fields: str = ""
    start: int = 0  # `line` counts from this byte, in a share of a file
    unit: str = ""  # what `line` counts, if not lines

    def __str__(self) -> str:
        if not self.line:
            return f"in {self.name}: {self.reason}"
        return f"{self.name}{f', {self.unit} ' if self.unit else ':'}{self.line}: {self.reason}"


class Refused(InputError):
    """A record that ends the run."""

    def __init__(self, skip: Skip) -> None:
        super().__init__(skip)
        self.skip = skip

    def __str__(self) -> str:
        return f"{self.skip}. {self.skip.fields}" if self.skip.fields else str(self.skip)


class ScanStatistics:
    def __init__(self) -> None:
        self.used = self.skipped = 0
        self.passed_on = 0  # of the skipped, those that were printed without a key
        self.filtered: Counter[str] = Counter()  # by the option that refused them
        self._absent: dict[str, str | None] = {}  # fields of a condition; None once one is met
        self.ahead = 0  # of the skipped, those in the future: no sign of a wrong option
        self.first_skip: Skip | None = None
        self._warnings: dict[str, tuple[Skip, int]] = {}

    def enter(self, selected: Selected) -> None:
        self.used += selected.batch.count
        self.skipped += selected.skipped
        self.passed_on += row_count(selected.keyless)
        self.filtered.update(selected.filtered)
        for field, listing in selected.absent.items():
            if not listing or field not in self._absent:
                self._absent[field] = listing() if listing else None

    def add_warning(self, topic: str, first: Skip, records: int = 1) -> None:
        first, before = self._warnings.get(topic, (first, 0))
        self._warnings[topic] = first, before + records

    def add(self, later: "ScanStatistics") -> None:
        self.used += later.used
        self.skipped += later.skipped
        self.filtered += later.filtered
        self.ahead += later.ahead
        for field, listing in later._absent.items():
            if listing is None or field not in self._absent:
                self._absent[field] = listing
        self.first_skip = self.first_skip or later.first_skip
        for topic, add_warning in later._warnings.items():
            self.add_warning(topic, *add_warning)

    def replace_places(self, placed: Callable[[Skip], Skip]) -> None:
        self.first_skip = self.first_skip and placed(self.first_skip)
        self._warnings = {topic: (placed(at), n) for topic, (at, n) in self._warnings.items()}

    def _absent_fields(self) -> list[str]:
        if self.first_skip and not (self.used or self.filtered):  # that is the better message
            return []
        return [
            f"no record has the field {field!r}. {listing}".strip()
            for field, listing in self._absent.items()
            if listing is not None
        ]

    def check_some_were_usable(self) -> None:
        if self.first_skip and not (self.used or self.filtered or self.ahead):
            message = f"no record could be used; the first is {self.first_skip}."
            raise InputError(f"{message} {self.first_skip.fields}".strip())
        for message in self._absent_fields():
            raise InputError(message)

    def _left_nothing(self, selection: Selection) -> list[str]:
        if self.used or not self.filtered:
            return []
        read = self.skipped + self.filtered.total()
        causes = ", ".join(f"{label} refused {n:,}" for label, n in self.filtered.items())
        notes = [f"no record is left of the {read:,} read: {causes}"]
        for pattern in [*selection.match, *filter(None, [selection.regex])][:1]:
            if selection.ignore_case and "(?i" not in pattern:
                notes.append(f"-i folds the key, not the pattern; for that, write '(?i){pattern}'")
            if re.fullmatch(r"[\w.:]+ *(?:[<>]=?|[!=]=| = ) *\w+", pattern):
                notes.append(f"that looks like a condition on a field: try --where '{pattern}'")
        return notes

    def notes(self, selection: Selection | None = None, verb: str = "skipped") -> list[str]:
        if self.passed_on:
            is_all = self.passed_on == self.skipped
            verb = "passed on, without a key," if is_all else "skipped, or passed on without a key,"
        notes = [
            f"{first}" + (f" (and {records - 1:,} more)" if records > 1 else "")
            for first, records in self._warnings.values()
        ]
        if self.first_skip:
            fields = "" if self.used else f". {self.first_skip.fields}".rstrip(". ")
            notes.append(f"{verb} {counted(self.skipped)}; the first is {self.first_skip}{fields}")
        return notes + self._absent_fields() + self._left_nothing(selection or Selection())


def counted(records: int) -> str:
    return "1 record" if records == 1 else f"{records:,} records"


def first_few(notes: list[str]) -> list[str]:
    notes = list(dict.fromkeys(filter(None, notes)))
    more = len(notes) - _MOST_NOTES
    return [*notes[:_MOST_NOTES], f"and {more:,} more such notes"] if more > 1 else notes
