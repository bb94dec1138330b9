"""A sketch with all that its file says about it, and the rules for combining two."""

import time
from typing import Any

from streamcli.errors import MergeError
from streamcli.reading.formats.layout import Heading
from streamcli.reading.options import InputOptions
from streamcli.sketches.answers import Answer, Groups, Report
from streamcli.sketches.base import Sketch
from streamcli.sketches.encoding import VERSION
from streamcli.store.marks import Mark

UNSAVED_OPTIONS = ("strict", "jobs", "max_record")


class Saved:
    def __init__(
        self,
        sketch: Sketch,
        options: InputOptions | None = None,
        skipped: int = 0,
        marks: list[Mark] | None = None,
        heading: Heading | None = None,
    ) -> None:
        self.sketch = sketch
        self.options = options or InputOptions()
        self.skipped = skipped
        self.marks = marks or []
        self.heading = heading
        self.version = VERSION  # of the file that it came from
        self.is_from_library = False  # its keys came from a program, so no options made them

    def catch_up(self) -> None:
        """A window on the clock empties as time passes."""
        self.sketch.tick(time.time_ns() // 1000)

    def report(self, answer: Answer) -> Report:
        sketch = self.sketch
        if isinstance(answer, Groups):
            answer = answer._replace(parts=len(self.options.by))
        return Report(sketch.core().kind, sketch.records, self.skipped, answer, sketch.window())

    def key_options(self) -> dict[str, Any]:
        """The input options that differ from their defaults."""
        return {
            name: value
            for name, value in self.options._asdict().items()
            if name not in UNSAVED_OPTIONS and value != InputOptions._field_defaults[name]
        }

    def check_same_keys(self, other: "Saved") -> None:
        """Fields may have other names or places in each source, but keys must be made alike."""
        mine, theirs = self.options, other.options
        if mine.ignore_case != theirs.ignore_case:
            raise MergeError("only one was built with --ignore-case")
        for flag, a, b in (("--field", mine.field, theirs.field), ("--by", mine.by, theirs.by)):
            if a and b and len(a) != len(b):
                raise MergeError(f"they differ in the parts of {flag} ({len(a)} and {len(b)})")

    def _check_addable(self, other: "Saved") -> None:
        self.sketch.check_same_kind(other.sketch)
        self.check_same_keys(other)
        if bool(self.options.weight) != bool(other.options.weight):
            raise MergeError("only one was built with --weight")
        if self.heading and other.heading and not self.heading.agrees_with(other.heading):
            raise MergeError("their records have different headers")

    def merge(self, other: "Saved") -> str:
        """Returns a note, if there is something to doubt."""
        self._check_addable(other)
        dropped = self.sketch.drop_future(other.sketch)
        self.skipped += dropped
        self.is_from_library &= other.is_from_library
        self.sketch.merge(other.sketch)
        self.skipped += other.skipped
        self.marks = sorted({*self.marks, *other.marks})
        self.heading = self.heading or other.heading
        return (
            f"a window ended in the future: skipped the {dropped:,} records there"
            if dropped
            else ""
        )

    def subtract(self, other: "Saved") -> str:
        self._check_addable(other)
        self.sketch.subtract(other.sketch)
        self.skipped = max(self.skipped - other.skipped, 0)
        return ""
