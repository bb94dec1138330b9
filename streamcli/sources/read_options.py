"""The options that say how to read an input.

Unlike the options that make a key, they may change between updates of one sketch.
"""

from typing import NamedTuple

MAX_RECORD = 64 << 20
UNSAVED = ("strict", "jobs", "max_record", "follow")


class ReadOptions(NamedTuple):
    """How to read the inputs. None leaves the choice to detection, or to the sketch file."""

    format: str | None = None
    delimiter: str | None = None
    header: bool | None = None
    zero_terminated: bool = False
    encoding: str | None = None
    decimal_comma: bool | None = None
    log_format: str | None = None
    pattern: str | None = None
    multiline: str | None = None
    records: str | None = None
    strict: bool = False
    jobs: int | None = None
    max_record: int = MAX_RECORD
    follow: bool = False

    @property
    def terminator(self) -> bytes:
        """The byte that ends a record."""
        return b"\0" if self.zero_terminated else b"\n"

    @property
    def must_go_on(self) -> bool:
        """Whether a record that would end a single run is skipped, as a service needs it to be."""
        return self.follow and not self.strict

    @property
    def is_format_open(self) -> bool:
        """Whether the format is left to be detected."""
        return self.format in (None, "auto")
