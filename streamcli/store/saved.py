"""A sketch with all that its file says about it, and the rules for combining two."""

import time
from typing import TYPE_CHECKING, Any

from streamcli.columns.text import Text
from streamcli.errors import MergeError
from streamcli.expressions.keys import recased
from streamcli.expressions.zones import DAY
from streamcli.query.aggregation import Grouping, check_history, check_question
from streamcli.query.equivalence import are_equivalent
from streamcli.query.selection import Selection, flag, stated
from streamcli.query.values import Span
from streamcli.sketches.answers import Answer, Names, Question, Report
from streamcli.sketches.base import BaseSketch, check_same_kind, core_of
from streamcli.sketches.capabilities import (
    HasGroups,
    SlidingWindow,
    converted_for,
    drop_future,
    merge_warning,
    subtract,
    window_of,
)
from streamcli.sketches.encoding import VERSION
from streamcli.sources.blocks import Heading
from streamcli.sources.read_options import UNSAVED, ReadOptions

if TYPE_CHECKING:
    from streamcli.store.checkpoints import Checkpoint

UNTYPED_RECORDS = (
    "was built when --where compared times, levels, networks and fields as bytes, "
    "so its condition may have meant something else then"
)


class SavedSketch:
    """A sketch together with how it was built and how far its input has been read.

    A job's file has one for each question, and they share `read_options`, `checkpoints` and
    `followed_since`.
    """

    def __init__(
        self,
        sketch: BaseSketch,
        selection: Selection | None = None,
        read_options: ReadOptions | None = None,
    ) -> None:
        self.sketch = sketch
        self.selection = selection or Selection()
        self.read_options = read_options or ReadOptions()
        self.name = ""  # of its question, in the file of a job
        self.is_dormant = False  # its job has read on without it
        self.skipped = 0
        self.checkpoints: list[Checkpoint] = []
        self.followed_since = 0  # when --follow first ran on its file, in nanoseconds
        self.heading: Heading | None = None
        self.version = VERSION  # of the file that it came from
        self.is_from_library = False  # its keys came from a program, so no options made them
        self.holds_times = False  # its values are times, as seconds since 1970
        self.has_untyped_records = False  # an earlier version selected them, comparing bytes
        self.keep: Span | None = None  # how far its periods reach back from the newest
        self.expired = 0  # the records of the periods that have been dropped
        self.ends_now = False  # its window of the records' times ends at the clock, in this run

    @property
    def alerts_on_lower_bound(self) -> bool:
        """Whether --fail-above watches the lower bound of an answer, and not its estimate."""
        return core_of(self.sketch).traits.alerts_on_lower_bound

    @property
    def records(self) -> int:
        """The number of all records that it has taken in, also those that it holds no longer."""
        return self.sketch.records + self.expired

    def take_history(self, grouping: Grouping) -> None:
        """Applies --keep, which stays as it was if it is left out, and --now."""
        check_history(grouping, self.sketch)
        self.keep, self.ends_now = grouping.keep or self.keep, bool(grouping.now)

    def catch_up(self) -> None:
        """Moves a window on the clock to the present, and drops the periods that are too old."""
        if isinstance(self.sketch, SlidingWindow):
            self.sketch.tick(time.time_ns() // 1000, is_forced=self.ends_now)
        self.expire()

    def expire(self) -> None:
        """Drops the periods that lie further back than `keep`."""
        if self.keep and isinstance(self.sketch, HasGroups):
            self.expired += self.sketch.expire(self.keep.length, is_months=self.keep.is_months)

    def report(self, answer: Answer) -> Report:
        """Wraps an answer with the counts and the names that are printed beside it."""
        sketch = self.sketch
        selection = self.selection
        value = (
            f"distinct {','.join(selection.distinct)}" if selection.distinct else selection.weight
        )
        key = () if selection.regex else selection.field
        if selection.each:
            measured = ",".join(key) or ("sum" if selection.regex else "records")
            key = (f"{'seconds' if self.holds_times else measured} per {','.join(selection.each)}",)
        names = Names(key, selection.by, value or "")
        return Report(
            core_of(sketch).kind,
            self.records,
            self.skipped,
            answer,
            window_of(sketch),
            names=names,
            expired=self.expired if self.keep else None,
        )

    def key_options(self) -> dict[str, Any]:
        """Returns the saved input options that differ from their defaults."""
        options = stated(self.selection) | stated(self.read_options)
        plain = {"timezone": "UTC", "format": "auto"}
        return {
            name: value
            for name, value in options.items()
            if name not in UNSAVED and value != plain.get(name)
        }

    def difference_from(self, other: "SavedSketch") -> str:
        """Returns the first flag by which the two selected their records differently."""
        names = [name for name in Selection._fields if not name.startswith("time")]
        mine, theirs = self.selection._asdict(), other.selection._asdict()
        if self.selection.shapes_times and self.selection.zone_name != other.selection.zone_name:
            names.append("timezone")
        different = (name for name in names if not are_equivalent(name, mine[name], theirs[name]))
        return next(map(flag, different), "")

    def answer(self, question: Question) -> Answer:
        """Checks a question and answers it. Keys are folded as those of the stream were."""
        check_question(question, self.sketch)
        if question.keys and self.selection.ignore_case:
            question = question._replace(keys=tuple(recased(Text.of([*question.keys])).values()))
        answer = self.sketch.answer(question)
        if self.selection.each or not self.holds_times:  # a key's times give a number of seconds
            return answer
        from streamcli.sketches.answers.times import as_times

        return as_times(answer, question, self.selection.zone_name)

    def check_same_keys(self, other: "SavedSketch") -> None:
        """Raises MergeError unless both made their keys in the same way.

        The fields may have other names or positions in each source.
        """
        mine, theirs = self.selection, other.selection
        if mine.ignore_case != theirs.ignore_case:
            raise MergeError("only one was built with --ignore-case")
        if mine.each and theirs.each and mine.names_key != theirs.names_key:
            raise MergeError("only one was built with --field")
        for option, a, b in (
            ("--field", mine.field, theirs.field),
            ("--by", mine.by, theirs.by),
            ("--each", mine.each, theirs.each),
        ):
            if a and b and len(a) != len(b):
                raise MergeError(f"they differ in the parts of {option} ({len(a)} and {len(b)})")

    def check_addable(self, other: "SavedSketch") -> None:
        """Raises MergeError unless both have the same kind of keys, weights and header."""
        self.check_same_keys(other)
        if bool(self.selection.weight) != bool(other.selection.weight):
            raise MergeError("only one was built with --weight")
        if self.holds_times != other.holds_times and self.sketch.records and other.sketch.records:
            raise MergeError("one holds times, and the other numbers")
        if self.heading and other.heading and not self.heading.agrees_with(other.heading):
            raise MergeError("their records have different headers")

    def merge(self, other: "SavedSketch") -> str:
        """Adds another saved sketch to this one. Returns a warning for the user, or ""."""
        mine, theirs = (
            converted_for(self.sketch, other.sketch),
            converted_for(other.sketch, self.sketch),
        )
        check_same_kind(mine, theirs)
        self.check_addable(other)
        doubt, dropped = merge_warning(mine, theirs), drop_future(mine, theirs)
        if self.has_untyped_records != other.has_untyped_records:
            doubt = doubt or f"one of them {UNTYPED_RECORDS}"
        self.has_untyped_records |= other.has_untyped_records
        self.skipped += dropped
        self.is_from_library &= other.is_from_library
        self.holds_times = self.holds_times if mine.records else other.holds_times
        mine.merge(theirs)
        self.sketch = mine
        self.skipped += other.skipped
        self.expired += other.expired
        # Further back than the shorter history, a period would lack the records of one side.
        self.keep = min(filter(None, [self.keep, other.keep]), key=_rough_length, default=None)
        self.expire()
        self.checkpoints = sorted({*self.checkpoints, *other.checkpoints})
        self.heading = self.heading or other.heading
        return (
            f"a window ended in the future: skipped the {dropped:,} records there"
            if dropped
            else doubt
        )

    def subtract(self, other: "SavedSketch") -> str:
        """Takes another saved sketch away. It returns "", for want of any warning to give."""
        check_same_kind(self.sketch, other.sketch)
        self.check_addable(other)
        subtract(self.sketch, other.sketch)
        self.skipped = max(self.skipped - other.skipped, 0)
        return ""


def _rough_length(span: Span) -> int:
    return span.length * (30 * DAY if span.is_months else 1)
