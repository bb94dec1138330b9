"""Accounts for every record that was read."""

from typing import NamedTuple

from streamcli.errors import InputError


class Skip(NamedTuple):
    name: str
    line: int
    reason: str
    fields: str = ""

    def __str__(self) -> str:
        return f"{self.name}:{self.line}: {self.reason}"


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
        self.first_skip: Skip | None = None

    def add(self, later: "Ledger") -> None:
        self.used += later.used
        self.skipped += later.skipped
        self.filtered += later.filtered
        self.first_skip = self.first_skip or later.first_skip

    def check_some_were_usable(self) -> None:
        if self.first_skip and not self.used and not self.filtered:
            message = f"no record could be used; the first is {self.first_skip}."
            raise InputError(f"{message} {self.first_skip.fields}".strip())

    def skip_note(self, verb: str = "skipped") -> str:
        if not self.first_skip:
            return ""
        records = "1 record" if self.skipped == 1 else f"{self.skipped:,} records"
        fields = "" if self.used else f". {self.first_skip.fields}".rstrip(". ")
        return f"{verb} {records}; the first is {self.first_skip}{fields}"
