"""Accounts for every record that was read."""

from collections.abc import Callable
from typing import NamedTuple

from streamcli.errors import InputError

_MOST_NOTES = 3  # of one kind, where each of a thousand files could have one


class Skip(NamedTuple):
    name: str
    line: int
    reason: str
    fields: str = ""
    start: int = 0  # `line` counts from this byte, in a share of a file

    def __str__(self) -> str:
        return (
            f"{self.name}:{self.line}: {self.reason}"
            if self.line
            else f"in {self.name}: {self.reason}"
        )


class Refused(InputError):
    """A record that ends the run."""

    def __init__(self, skip: Skip) -> None:
        super().__init__(skip)
        self.skip = skip

    def __str__(self) -> str:
        return f"{self.skip}. {self.skip.fields}" if self.skip.fields else str(self.skip)


class Ledger:
    def __init__(self) -> None:
        self.used = self.skipped = self.filtered = 0
        self.ahead = 0  # of the skipped, those in the future: no sign of a wrong option
        self.first_skip: Skip | None = None
        self._remarks: dict[str, tuple[Skip, int]] = {}

    def remark(self, topic: str, first: Skip, records: int = 1) -> None:
        first, before = self._remarks.get(topic, (first, 0))
        self._remarks[topic] = first, before + records

    def add(self, later: "Ledger") -> None:
        self.used += later.used
        self.skipped += later.skipped
        self.filtered += later.filtered
        self.ahead += later.ahead
        self.first_skip = self.first_skip or later.first_skip
        for topic, remark in later._remarks.items():
            self.remark(topic, *remark)

    def replace_places(self, placed: Callable[[Skip], Skip]) -> None:
        self.first_skip = self.first_skip and placed(self.first_skip)
        self._remarks = {topic: (placed(at), n) for topic, (at, n) in self._remarks.items()}

    def check_some_were_usable(self) -> None:
        if self.first_skip and not (self.used or self.filtered or self.ahead):
            message = f"no record could be used; the first is {self.first_skip}."
            raise InputError(f"{message} {self.first_skip.fields}".strip())

    def notes(self, verb: str = "skipped") -> list[str]:
        notes = [
            f"{first}" + (f" (and {records - 1:,} more)" if records > 1 else "")
            for first, records in self._remarks.values()
        ]
        if self.first_skip:
            fields = "" if self.used else f". {self.first_skip.fields}".rstrip(". ")
            notes.append(f"{verb} {counted(self.skipped)}; the first is {self.first_skip}{fields}")
        return notes


def counted(records: int) -> str:
    return "1 record" if records == 1 else f"{records:,} records"


def first_few(notes: list[str]) -> list[str]:
    notes = list(dict.fromkeys(filter(None, notes)))
    more = len(notes) - _MOST_NOTES
    return [*notes[:_MOST_NOTES], f"and {more:,} more such notes"] if more > 1 else notes
