"""How an input is laid out. This may change from run to run, as what makes a key may not."""

from typing import NamedTuple

MAX_RECORD = 64 << 20
UNSAVED = ("strict", "jobs", "max_record")


class ReadOptions(NamedTuple):
    """None is for the input to tell, or the sketch file."""

    format: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    zero_terminated: bool = False
    encoding: str | None = None
    decimal_comma: bool | None = None
    log_format: str | None = None
    pattern: str | None = None
    records: str | None = None
    strict: bool = False
    jobs: int | None = None
    max_record: int = MAX_RECORD

    @property
    def terminator(self) -> bytes:
        return b"\0" if self.zero_terminated else b"\n"

    @property
    def is_format_open(self) -> bool:
        return self.format in (None, "auto")
