"""Applies one selection to the records of a block, and builds the batch for its sketch."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from streamcli import kernels
from streamcli.columns.arrays import Numbers, Times
from streamcli.columns.batch import Batch
from streamcli.columns.deferred import DeferredText, in_full
from streamcli.columns.rows import Rows, all_rows, first_row, picked, row_count, union
from streamcli.columns.text import Text
from streamcli.expressions.frame import Expression, Frame
from streamcli.expressions.keys import Folded, FullRecord, Hashed, Joined, Record
from streamcli.expressions.nulls import USUAL_NULLS, usual_nulls_in
from streamcli.expressions.operands import Operands, describe_fields, known_type
from streamcli.formats.fields import shown
from streamcli.formats.schema import FieldType
from streamcli.formats.splitting import RecordWarning, Split
from streamcli.kernels.buffers import uint32s
from streamcli.query import values
from streamcli.query.filters import (
    Between,
    ComparedFields,
    Extract,
    FilterStep,
    Let,
    Match,
    MatchesPattern,
    Outcome,
    Present,
    WellFormed,
    Where,
)
from streamcli.query.selection import Projection, Selection
from streamcli.sources.read_options import ReadOptions

if TYPE_CHECKING:
    from streamcli.expressions.measured import AsSeconds
    from streamcli.expressions.numbers import AsNumber
    from streamcli.expressions.times import AsTime

_CUT_OFF = "the line is cut off, so it lacks a field that the query reads"
_NEGATIVE = (
    "the weight is negative, which only cms-build and cms-query can count; "
    "to rank keys by such a sum, use `stats -f WEIGHT --by KEY --sort sum`"
)


class QueryContext(NamedTuple):
    """What a selection depends on besides the input. It is fixed when a run starts."""

    now: int = 0
    lists: Mapping[str, Any] = {}  # the Members of each @FILE

    def moment(self, text: str, zone_name: str, written_at: int | None = None) -> int:
        """Parses the value of --since or --until, as microseconds since 1970.

        One without a year gets it from `written_at`, as the timestamps of that input do.
        """
        return values.moment(text, zone_name, self.now, written_at)


class RowError(NamedTuple):
    """A record that could not be used. The explanation is computed only if it is shown."""

    row: int  # in the frame that was selected from
    origin: int  # among all the records of its block
    explain: Callable[[], tuple[str, str]]  # the reason, and the fields that the record has


class Selected:
    """The result for one block: its batch, and what became of its other records."""

    batch: Batch
    kept: Frame  # the records of the batch
    skipped = 0
    first_skipped: RowError | None = None
    malformed: int | None = None  # of the skipped records, in a format that can tell
    first_malformed: RowError | None = None
    missing_field: Callable[[], str] | None = None  # any that a well-formed skipped record lacks
    field_names: Callable[[], Sequence[str]]  # all that the records of the block have
    refusal: RowError | None = None  # ends the run; the batch stops short of it
    are_times: bool | None = None  # how its values were read, if they could be either
    keyless = b""  # rows of the block that are passed on
    prepared: tuple[int, bytes] | None = None  # how many records are to be printed, and their text
    clock: Times | None = None  # the newest time of the stream, at each record of the batch

    def __init__(self, block: Frame) -> None:
        self.block = block
        self.filtered: dict[str, int] = {}
        self.absent: dict[str, bool] = {}  # whether all records lack a field of a condition
        self.warnings: list[RecordWarning] = []
        self.notes: list[str] = []  # about the query, and not about a place in the input
        self.nulls: list[tuple[bytes, str]] = []  # a marker such as NULL, and a field that has it


class Selector:
    """The filters and expressions of one projection, for the layout of one input.

    Selecting has no side effects, so threads can work on later blocks ahead of their turn.
    """

    def __init__(
        self,
        projection: Projection,
        operands: Operands,
        context: QueryContext,
        timestamp: tuple[str, ...],
        surveyed: Sequence[str],
    ) -> None:
        selection, layout = projection.selection, operands.layout
        operands = operands.scoped(selection.zone_name, selection.time_format, selection.null)
        self._projection, self._operands = projection, operands
        lets = [Let(each, operands, context.lists) for each in selection.let]
        self.time: AsTime | None = None
        if timestamp:
            self.time = operands.time(timestamp, selection.time_format)
        self.until = (
            context.moment(selection.until, selection.zone_name, layout.written_at)
            if selection.until
            else None
        )
        self._on_records: list[FilterStep] = [
            Match(option, patterns)
            for option, patterns in (("match", selection.match), ("exclude", selection.exclude))
            if patterns
        ]
        self._filters: list[FilterStep] = []
        if layout.pattern:
            self._filters.append(MatchesPattern(operands.field("")))
        elif layout.required_field is not None and (
            selection.where
            or selection.let
            or "fields" in projection.columns
            or (layout.is_checked and not selection.fields())
        ):
            self._filters.append(Present(operands.field(layout.required_field)))
        self._filters += lets
        self._filters += [Where(each, operands, context.lists) for each in selection.where]
        is_keyed = not (projection.passes_keyless or {"fields", "matches"} & {*projection.columns})
        keys = [field.partition(":")[0] for field in (*selection.field, *selection.by)]
        if is_keyed and layout.rare_field in keys:
            has_field = Where(f"has {layout.rare_field}", operands, context.lists)
            has_field.label = f"the need for the field {layout.rare_field!r}"
            self._filters.append(has_field)
        for option, text in (("since", selection.since), ("until", selection.until)):
            if text and self.time:
                limit = context.moment(text, selection.zone_name, layout.written_at)
                self._filters.append(
                    Between(f"--{option} {text}", self.time, limit, is_start=option == "since")
                )
        self._columns: dict[str, Expression[Any]] = {}
        self._survey: Expression[Any] | None = None
        self._number: AsNumber | None = None  # the key, for `values`
        self._seconds: AsSeconds | None = None  # the same, if it turns out to be a time
        self._is_known_time = False  # so even digits alone are read as a time
        self._extracts_fields = bool(selection.fields() or timestamp or surveyed)
        if selection.condition:
            from streamcli.query.explaining import IgnoredFields, field_reader

            self._filters.append(outcome := Outcome(selection.condition, operands, context.lists))
            self._filters.append(ComparedFields(selection.field, operands))
            self._filters.append(IgnoredFields(selection.ignore, operands))
            self._columns["outcomes"] = outcome.truths
            self._survey = field_reader(selection, operands, context.lists)
            for field in surveyed:
                operands.text(field)
        elif "fields" in projection.columns:
            from streamcli.expressions.survey import Surveying

            self._survey = Surveying(
                operands,
                surveyed,
                selection.zone_name,
                selection.time_format,
                are_named=bool(selection.field),
            )
        self._of_key = [] if self._survey else self._plan_key(selection)
        self._of_all = self._plan_others(selection)
        conditions = "".join(selection.conditions + selection.let)
        is_aware = selection.null or any(marker.decode() in conditions for marker in USUAL_NULLS)
        self._looks_for_nulls = not is_aware

    def _plan_key(self, selection: Selection) -> list[FilterStep]:
        operands, columns = self._operands, self._projection.columns
        has_key = selection.field or self._projection.has_key
        key = operands.joined(selection.field) if has_key else operands.once(Record)
        steps: list[FilterStep] = []
        if selection.regex is not None:
            steps.append(key := operands.once(Extract, selection.regex, key))
        if "each" in columns:
            steps.append(Present(owner := operands.joined(selection.each)))
            owner = operands.once(Folded, owner) if selection.ignore_case else owner
            self._columns["each"] = operands.once(Hashed, owner)
            if not selection.names_key:
                return steps
            self._is_known_time = self._is_declared_a_time(key)
        if columns & {"values", "each"}:
            self._number = operands.number(key)
            if self._projection.value_type:
                self._seconds = self._key_as_seconds(key)
            return steps
        if type(key) is not Record:
            steps.append(Present(key))
        else:
            key = operands.once(FullRecord)
        if selection.ignore_case:
            key = operands.once(Folded, key)
        if "prefixes" in columns:
            from streamcli.expressions.prefixes import AsPrefixKey

            self._columns["prefixes"] = operands.once(AsPrefixKey, key)
            steps.append(Present(self._columns["prefixes"]))
        if selection.distinct:
            steps.append(Present(member := operands.joined(selection.distinct)))
            self._columns["pairs"] = operands.once(Hashed, operands.once(Joined, key, member))
        made: dict[str, Expression[Any]] = {"keys": key, "hashes": operands.once(Hashed, key)}
        self._columns |= {name: made[name] for name in made if name in columns}
        return steps

    def _is_declared_a_time(self, key: Expression[Text]) -> bool:
        """Tells whether the format or the options say that the key is a time."""
        selection = self._projection.selection
        is_own_time = bool(selection.time) and selection.time == selection.field
        has_other_times = selection.time or self._projection.is_timed or selection.may_read_times
        has_format = bool(selection.time_format) and not has_other_times
        return known_type(key) == FieldType.TIME or is_own_time or has_format

    def _key_as_seconds(self, key: Expression[Text]) -> AsSeconds:
        from streamcli.expressions.measured import AsSeconds
        from streamcli.expressions.times import AsTime, CheckedTime
        from streamcli.expressions.timestamps import TimestampReader

        operands, selection = self._operands, self._projection.selection
        if selection.regex is None and len(selection.field) == 1:
            return AsSeconds(operands.checked_time(selection.field[0]))

        def parsed(time_format: str | None) -> AsTime:
            zone_name, written_at = selection.zone_name, operands.layout.written_at
            return AsTime(key, TimestampReader(zone_name, time_format, written_at, is_prefix=False))

        stated = parsed(selection.time_format) if selection.time_format else None
        return AsSeconds(CheckedTime(key, stated, parsed(None)))

    def _values_for(self, frame: Frame, selected: Selected) -> Expression[Numbers]:
        """Returns the key as a number or as a time, and notes in `selected` which it is."""
        value_type = self._projection.value_type
        assert self._number
        if not (value_type and self._seconds):
            return self._number
        selected.are_times = value_type.are_times
        if selected.are_times is None and self._is_known_time:
            selected.are_times = True
        if selected.are_times is None:
            from streamcli.expressions.measured import starts_with_time

            selected.are_times = starts_with_time(frame, self._number, self._seconds)
            if selected.are_times is False and "each" in self._columns:
                from streamcli.query.epochs import are_epochs

                numbers = frame.value(self._number)
                selected.are_times = are_epochs(self._projection.selection, numbers)
        return self._seconds if selected.are_times else self._number

    def _plan_others(self, selection: Selection) -> list[FilterStep]:
        operands = self._operands
        others: dict[str, Expression[Any]] = {}
        if selection.by:
            others["groups"] = operands.joined(selection.by)
        if self.time and "times" in self._projection.columns:
            others["times"] = self.time
        if selection.weight:
            others["weights"] = operands.number(operands.text(selection.weight))
        self._columns |= others
        return [Present(expression) for expression in others.values()]

    def uses_records(self) -> bool:
        """Returns whether it looks at whole records, and not only at fields."""
        return "records" in self._projection.columns or self.searches_records()

    def searches_records(self) -> bool:
        """Returns whether a filter, a shape or the key needs the text of every record."""
        selection = self._projection.selection
        is_shaped = any(field.startswith(":") for field in selection.fields())
        is_key = self._projection.has_key and not selection.field
        return bool(self._on_records or is_shaped or is_key)

    def reads_fields(self) -> bool:
        """Returns whether it has any filter, or makes any column besides the records."""
        return bool(self.steps() or self._projection.columns - {"records"})

    def steps(self) -> list[FilterStep]:
        """Returns all of its filter steps, in the order in which they apply."""
        return [*self._on_records, *self._filters, *self._of_key, *self._of_all]

    def select(self, block: Frame, split: Split, read_options: ReadOptions) -> Selected:
        """Filters a block, and computes the batch of the records that pass.

        If a record must end the run, the batch has only the records before it.
        """
        selected = self._select(block, split)
        refusals = (
            [selected.first_skipped] if selected.first_skipped and read_options.strict else []
        )
        if "weights" in selected.batch and not self._projection.takes_negatives:
            negative = kernels.first_negative(selected.batch.raw("weights"))
            if negative is not None and read_options.must_go_on:
                selected = self._without_negative_weights(selected, split)
            elif negative is not None:
                row = first_row(selected.kept.row(negative).rows_in(block))
                refusals.append(RowError(row, block.origin(row), lambda: (_NEGATIVE, "")))
        if refusals:
            refusal = min(refusals, key=lambda each: each.row)
            selected = self._select(block.take(all_rows(refusal.row)), split)
            selected.refusal = refusal
        if "records" in self._projection.columns:
            selected.batch.columns["records"] = printable(selected.kept.records, read_options)
        if self._projection.reads_key_files:
            from streamcli.query.key_notes import notes_on_block

            keys = selected.batch.text("keys")
            selected.notes += notes_on_block(self._operands.layout.name, keys)
        return selected

    def _without_negative_weights(self, selected: Selected, split: Split) -> Selected:
        block, kept = selected.block, selected.kept
        sound = kernels.rows_above(selected.batch.raw("weights"), -math.ulp(0))
        rows = kept.rows_in(block, kernels.other_rows(sound, kept.count))
        selected, row = self._select(block.without(rows), split), first_row(rows)
        selected.skipped += row_count(rows)
        negative = RowError(row, block.origin(row), lambda: (_NEGATIVE, ""))
        selected.first_skipped = selected.first_skipped or negative
        return selected

    def _select(self, block: Frame, split: Split) -> Selected:
        selected, unusable = Selected(block), list[Rows]()
        selected.field_names = partial(self._operands.layout.names_in, block.records)
        fitting = [WellFormed(self._operands.layout, extracts_fields=self._extracts_fields)]
        steps = [*self._on_records, *(fitting if split.has_malformed else ())]
        with_fields = self._apply(steps, block, selected, unusable)
        kept = self._apply(self._filters, with_fields, selected, unusable)
        if "matches" in self._projection.columns:
            for step in self._of_key:  # a record without the key is one that does not match
                kept = step.apply(kept)[0]
            matches = Numbers(kernels.mark_rows(kept.rows_in(block), block.count))
            is_plain, selected.filtered = kept is block, {}
            kept = block.without(b"".join(unusable))
            kept = self._apply(self._of_all, kept, selected, unusable)
            selected.batch = self._batch(kept)
            if not is_plain:
                is_whole = kept is block
                selected.batch.columns["matches"] = (
                    matches if is_whole else matches.take(kept.rows_in(block))
                )
        else:
            kept = self._apply(self._of_key, kept, selected, unusable)
            measured = self._values_for(kept, selected) if self._number else None
            steps = [Present(measured), *self._of_all] if measured else self._of_all
            kept = self._apply(steps, kept, selected, unusable)
            selected.batch = self._batch(kept, measured)
            if "each" in self._columns and measured is self._number and measured and kept.count:
                from streamcli.query.epochs import notes_on_sums

                selection, numbers = self._projection.selection, kept.value(measured)
                selected.notes += notes_on_sums(selection, numbers, is_timed=bool(self.time))
        selected.kept = kept
        if self._looks_for_nulls:
            selected.nulls = list(self._usual_nulls(with_fields, selected.batch))
        timed = block if self._projection.selection.is_bounded and not kept.count else kept
        selected.warnings += self._time_warnings(timed, with_fields, split)
        selected.warnings += self._field_warnings(with_fields, split)
        for topic, doubted in block.doubts.items():
            first = min(doubted)
            selected.warnings.append(
                RecordWarning(topic, split.place(first), len(doubted), shown(doubted[first]))
            )
        return selected

    def _field_warnings(self, frame: Frame, split: Split) -> Iterator[RecordWarning]:
        """Yields the format's doubts about the fields that the selection reads."""
        operands = self._operands
        fields = operands.fields if self._survey else operands.used_fields
        for rows, doubt in operands.layout.doubts(fields, frame.field):
            yield RecordWarning(doubt, split.place(frame.origin(first_row(rows))), row_count(rows))
        # A condition is false for a missing field, and no skipped record would tell of the loss.
        if self._projection.selection.conditions:
            lacking = union([frame.field(name).missing_rows() for name in fields], frame.count)
            if lacking and (cut := operands.layout.cut_off_rows(frame.records.take(lacking))):
                place = split.place(frame.origin(first_row(picked(lacking, cut))))
                yield RecordWarning(_CUT_OFF, place, row_count(cut))

    def _time_warnings(self, timed: Frame, unfiltered: Frame, split: Split) -> list[RecordWarning]:
        """Returns the doubts about the records' own times, and about those in expressions."""
        own = [(self.time.doubts(timed), timed)] if self.time else []
        others = [
            (each.doubts(frame), frame)
            for each in self._operands.checked_times
            for frame in (unfiltered, timed)
            if frame.has(each)
        ]
        warnings: dict[str, RecordWarning] = {}
        for doubts, frame in (*own, *others):
            for row, records, doubt, timestamp in doubts:
                place = split.place(frame.origin(row))
                warnings.setdefault(doubt, RecordWarning(doubt, place, records, timestamp))
        return list(warnings.values())

    def _usual_nulls(self, frame: Frame, batch: Batch) -> Iterator[tuple[bytes, str]]:
        """Yields each marker such as NULL that a used field of text has, with the field's name."""
        fields = map(self._operands.field, self._operands.used_fields)
        texts = {field.name: frame.value(field) for field in fields if not known_type(field)}
        if self._survey and "outcomes" not in batch:
            from streamcli.expressions.survey import Survey

            survey = batch.columns["fields"]
            assert isinstance(survey, Survey)
            # The survey's distinct values are fewer, but lack those that a condition has refused.
            whole = {name: text for name, text in texts.items() if not survey.covers(name, text)}
            texts = survey.texts() | whole
        return ((marker, name) for name in texts for marker in usual_nulls_in(texts[name]))

    def _apply(
        self, steps: list[FilterStep], frame: Frame, selected: Selected, unusable: list[Rows]
    ) -> Frame:
        unfiltered = frame
        for step in steps:
            passed, lost = step.apply(frame)
            for name, is_absent in _absent_fields(step, frame, unfiltered).items():
                selected.absent[name] = is_absent and selected.absent.get(name, True)
            selected.notes += step.notes(frame) if frame.count else ()
            if refused := frame.count - passed.count - row_count(lost):
                selected.filtered[step.label] = refused
            if lost:
                unusable.append(rows := frame.rows_in(selected.block, lost))
                self._note_unusable(selected, step, frame.take(lost), rows)
            frame = passed
        return frame

    def _note_unusable(self, selected: Selected, step: FilterStep, lost: Frame, rows: Rows) -> None:
        selected.skipped += row_count(rows)
        if self._projection.passes_keyless and not step.is_filter:
            selected.keyless += rows

        def earlier_of(known: RowError | None, at: int) -> RowError:
            row, record = uint32s(rows)[at], lost.row(at)
            if known and known.row <= row:
                return known
            return RowError(row, record.origin(0), partial(self._explain, step, record))

        selected.first_skipped = earlier_of(selected.first_skipped, 0)
        malformed = self._operands.layout.damaged_rows(lost.records)
        if malformed is not None:
            selected.malformed = (selected.malformed or 0) + row_count(malformed)
        if malformed:
            selected.first_malformed = earlier_of(selected.first_malformed, first_row(malformed))
        well_formed = kernels.other_rows(malformed or b"", lost.count)
        if well_formed and not selected.missing_field:
            first = lost.row(first_row(well_formed))
            selected.missing_field = lambda: step.failure_reason(first).field

    def _explain(self, step: FilterStep, row: Frame) -> tuple[str, str]:
        layout = self._operands.layout
        if damage := layout.damage(layout.searched_text(row.records).value(0)):
            return damage, ""
        reason, missing = step.failure_reason(row)
        for _, doubt in layout.doubts([missing], row.field):
            return doubt, ""
        return reason, describe_fields(self._operands.layout.names(row.records.value(0)), missing)

    def _batch(self, kept: Frame, measured: Expression[Numbers] | None = None) -> Batch:
        columns = {name: kept.value(expression) for name, expression in self._columns.items()}
        if self._survey:  # it holds on to its frame, so the frame must not keep it
            columns["fields"] = self._survey.evaluate(kept)
        if measured:
            columns["values"] = kept.value(measured)
            if "each" in columns and measured is self._seconds:
                columns["seconds"] = columns["values"]
        if self._number and measured is self._number:
            remainders = self._number.remainders(kept)
            columns |= {"remainders": remainders} if len(remainders) else {}
        if "arrivals" in self._projection.columns:
            columns["arrivals"] = Times.all_at(time.time_ns() // 1000, kept.count)
        return Batch(kept.count, **columns)


def _absent_fields(step: FilterStep, reached: Frame, unfiltered: Frame) -> dict[str, bool]:
    """Returns, for fields that a step reads, whether the block lacks them.

    Records that an earlier condition refused show that a field exists, but not that it is missed.
    """
    absent = step.absent_fields(reached) if reached.count else {}
    if reached is unfiltered or (absent and not any(absent.values())):
        return absent
    found = step.absent_fields(unfiltered).items()
    return absent | {name: False for name, is_absent in found if not is_absent}


def printable(records: Text, read_options: ReadOptions) -> Text:
    """Restores the CR of each record that ended in CRLF, so that records print as they came."""
    if isinstance(records, DeferredText):  # they were never lines, and few may be printed
        return in_full(records)
    if read_options.zero_terminated or b"\r" not in records.data:
        return records
    return Text(records.data, kernels.with_returns(records.data, records.spans))
