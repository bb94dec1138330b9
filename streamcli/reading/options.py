"""What the user said about the input, and what a command needs from it."""

from typing import NamedTuple

MAX_RECORD = 64 << 20
FORMATS = ("auto", "text", "csv", "tsv", "jsonl", "logfmt", "access")


class InputOptions(NamedTuple):
    field: tuple[str, ...] = ()
    format: str = "auto"
    delimiter: str | None = None
    header: bool | None = None
    regex: str | None = None
    match: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    ignore_case: bool = False
    weight: str | None = None
    by: tuple[str, ...] = ()
    time: tuple[str, ...] = ()
    time_format: str | None = None
    timezone: str = "UTC"
    zero_terminated: bool = False
    encoding: str | None = None
    decimal_comma: bool | None = None
    strict: bool = False
    jobs: int | None = None
    max_record: int = MAX_RECORD

    @property
    def terminator(self) -> bytes:
        return b"\0" if self.zero_terminated else b"\n"

    @property
    def all_fields(self) -> tuple[str, ...]:
        return (*self.field, *self.by, *self.time, *([self.weight] if self.weight else []))


class Needs(NamedTuple):
    hashes: bool = False
    keys: bool = False
    lines: bool = False
    values: bool = False  # the key is a number, and comes as the weight
    negatives: bool = False
    marks: bool = False  # keep what a filter refuses, with a weight of 0
    keyless: bool = False  # keep the records that have no key, for passing on
    clock: bool = False  # without a time field, a record's time is when it was read
    newest: bool = False
