"""Turns a block into a batch. It has no side effects, so that threads can run ahead."""

from __future__ import annotations

import time
from bisect import bisect_left
from typing import NamedTuple

from streamcli import kernels
from streamcli.kernels import handover
from streamcli.kernels.buffers import NO_TIME, Bytes, Flaw, packed, pairs, patched, uint32s
from streamcli.reading import keys
from streamcli.reading.batch import NO_COLUMN, Batch, Column
from streamcli.reading.content import RecordTooLong
from streamcli.reading.formats.layout import Layout, shown, text_of
from streamcli.reading.options import InputOptions, Needs

_USED_ALL_THE_SAME = {
    Flaw.SHORT: "the row has fewer cells than the header",
    Flaw.LOOSE_QUOTE: "a cell goes on after its closing quote",
}


class Remark(NamedTuple):
    """Something to doubt in records that were not skipped."""

    topic: str
    lines: int  # before the first of them
    records: int
    subject: str = ""


class Parsed:
    """A block's batch, and what became of its other records."""

    batch = Batch(0)
    lines = 0
    open_row = b""  # a CSV row whose quote is still open at the end of the block
    cells_fit = False
    skipped = 0
    filtered = 0
    first_skipped: tuple[int, bytes] | None = None  # the lines before it, and the record
    refusal: tuple[int, str] | None = None  # ends the run; the batch stops short of it
    with_keyless: tuple[Column, bytes] | None = None  # all records, and the rows of the batch
    all_times = b""  # also of the records that are not in the batch
    remarks: tuple[Remark, ...] = ()
    all_lines = lines_of_batch = NO_COLUMN
    prepared: tuple[int, bytes] | None = None  # how many records are to be printed, and their text


class Parser:
    def __init__(self, layout: Layout, options: InputOptions, needs: Needs) -> None:
        self.layout = layout
        self.options = options
        self.needs = needs
        self._cuts = layout.plan(options)
        self._filter = self._regex = self.time_reader = None
        if options.match or options.exclude or options.regex is not None:
            from streamcli.reading.matching import RecordFilter, Regex

            if options.match or options.exclude:
                self._filter = RecordFilter(options.match, options.exclude)
            self._regex = None if options.regex is None else Regex(options.regex)
        self._time_fields = (
            options.time[:1] if _are_next_words(layout, options.time) else options.time
        )
        self._time_is_words = len(self._time_fields) == 1 and layout.is_word(options.time[0])
        if options.time:
            from streamcli.reading.stamps import StampReader

            self.time_reader = StampReader(options, self._time_is_words)
        regexes = [*(self._filter.regexes if self._filter else ()), *filter(None, [self._regex])]
        self.needs_re = any(regex.needs_re for regex in regexes)
        self.warnings = [regex.warning() for regex in regexes]
        has_commas = layout.has_decimal_commas if options.decimal_comma is None else False
        self.decimal_marks = (
            not options.decimal_comma,
            bool(options.decimal_comma) or has_commas,
            options.decimal_comma is not None,
        )

    def parse(self, data: bytes, start: int, end: int, leaps: bytes = b"") -> Parsed:
        """`leaps` are the rows of an earlier parse's `all_times` that are to be skipped."""
        options, layout, parsed = self.options, self.layout, Parsed()
        spans, parsed.lines, longest, reached, parsed.cells_fit = kernels.split_records(
            data,
            start,
            end,
            options.terminator,
            layout.filler,
            layout.quoting,
            len(layout.columns) * bool(self._cuts),
        )
        if reached < end:
            parsed.open_row = data[reached:end]
        if longest > options.max_record:
            edges = enumerate(pairs(uint32s(spans)))
            row, first = next((row, a) for row, (a, b) in edges if b - a > options.max_record)
            reason = str(RecordTooLong(options.max_record))
            parsed.refusal = data.count(options.terminator, start, first), reason
            spans = spans[: 8 * row]
        if spans:
            self._finish(Column(data, spans), start, parsed, leaps)
        return parsed

    def parse_stray(self, line: bytes) -> Parsed:
        """A line whose quote is taken never to close."""
        parsed = Parsed()
        parsed.lines = 1
        self._finish(Column.of([line]), 0, parsed, b"")
        return parsed

    def _finish(self, lines: Column, start: int, parsed: Parsed, leaps: bytes) -> None:
        lines, has_malformed = self._fitting(lines, start, parsed)
        batch = self._columns(lines, start, parsed, leaps, has_malformed)
        batch = self._usable(batch, start, parsed, has_malformed)
        parsed.lines_of_batch = batch.lines
        parsed.batch = self._finished(batch)

    def place(self, lines: Column, start: int, row: int) -> int:
        return lines.data.count(self.options.terminator, start, uint32s(lines.spans)[2 * row])

    def _fitting(self, lines: Column, start: int, parsed: Parsed) -> tuple[Column, bool]:
        """Leaves out repeated headers, and tells whether any row is malformed."""
        rows, flaws = self.layout.misfits(lines, bool(self._cuts), parsed.cells_fit)
        count, numbers = len(lines.spans) // 8, uint32s(rows)
        refusals = []
        topics = {**_USED_ALL_THE_SAME, Flaw.HEADER: "the header is repeated, and was left out"}
        for flaw, topic in topics.items():
            if flaw in flaws and self.options.strict and flaw != Flaw.HEADER:
                refusals.append((numbers[flaws.index(flaw)], topic))
            elif flaw in flaws:
                place = self.place(lines, start, numbers[flaws.index(flaw)])
                parsed.remarks += (Remark(topic, place, flaws.count(flaw)),)
        for row, flaw in zip(numbers, flaws, strict=True) if Flaw.SHUFFLED_HEADER in flaws else ():
            cells = sorted(map(text_of, self.layout.cells(lines.value(row))))
            if flaw == Flaw.SHUFFLED_HEADER and self._cuts and cells == sorted(self.layout.columns):
                refusals.append((row, "a header has the columns in another order: name the files"))
        if refusals:
            count, reason = min(refusals)
            parsed.refusal = self.place(lines, start, count), reason
        if refusals or Flaw.HEADER in flaws:
            headers = (row for row, flaw in zip(numbers, flaws, strict=True) if flaw == Flaw.HEADER)
            lines = lines.take(
                kernels.other_rows(packed("I", (row for row in headers if row < count)), count)
            )
        return lines, Flaw.WIDE in flaws or Flaw.OPEN_QUOTE in flaws

    def _without_malformed(self, lines: Column, found: dict[str, bytes]) -> dict[str, bytes]:
        rows, flaws = self.layout.misfits(lines, bool(self._cuts))
        rows = packed(
            "I",
            [
                row
                for row, flaw in zip(uint32s(rows), flaws, strict=True)
                if flaw <= Flaw.OPEN_QUOTE
            ],
        )
        columns = {"": lines.spans} | found
        return {name: patched(spans, rows, bytes(2 * len(rows))) for name, spans in columns.items()}

    def numbers(self, lines: Column, values: Column, field: tuple[str, ...]) -> Column:
        """A JSON number has a decimal point, whatever the strings beside it have."""
        if self.layout.format == "jsonl" and self.options.decimal_comma and len(field) == 1:
            wanted = (self.layout.locate(field[0])[1],)
            data, (spans,) = handover.cut_fields("cut_json", lines.data, lines.spans, wanted, b",")
            return Column(data, spans)
        return values

    def fields(self, lines: Column) -> tuple[bytes, dict[str, bytes]]:
        data = lines.data
        found: dict[str, bytes] = {}
        for kernel, names, wanted in self._cuts:
            data, columns = handover.cut_fields(
                kernel, data, lines.spans, wanted, self.layout.delimiter
            )
            found.update(zip(names, columns, strict=True))
        return data, found

    def stamps(self, lines: Column, data: bytes, found: dict[str, bytes]) -> Column:
        stamps = keys.joined(data, [found[name] for name in self._time_fields])
        if self._time_is_words:
            return Column(data, kernels.through_ends(stamps.spans, lines.spans))
        return stamps

    def _columns(
        self, lines: Column, start: int, parsed: Parsed, leaps: bytes, has_malformed: bool
    ) -> Batch:
        """Every column for the records that pass the filters, with gaps where one is missing."""
        options, needs, total = self.options, self.needs, len(lines.spans) // 8
        passing = self._filter.passing_rows(lines) if self._filter else None
        if passing is not None and not (needs.marks or needs.newest):
            lines, passing = lines.take(passing), None
        data, found = self.fields(lines)
        if has_malformed:
            found = self._without_malformed(lines, found)
        batch = Batch(len(lines.spans) // 8, lines, Column(data, found.get("", lines.spans)))
        if options.field:
            batch.keys = keys.joined(data, [found[name] for name in options.field])
        if options.by:
            batch.groups = keys.joined(data, [found[name] for name in options.by])
        if options.weight:
            weights = self.numbers(lines, Column(data, found[options.weight]), (options.weight,))
            batch.weights = handover.read_numbers(weights.data, weights.spans, *self.decimal_marks)
        if self.time_reader:
            stamps = self.stamps(lines, data, found)
            times, verdicts = self.time_reader.read(stamps)
            for row, doubt in self.time_reader.doubts(verdicts):
                place, records = self.place(lines, start, row), verdicts.count(verdicts[row])
                parsed.remarks += (Remark(doubt, place, records, shown(stamps.value(row))),)
            if leaps:
                times = patched(times, leaps, packed("q", [NO_TIME]) * (len(leaps) // 4))
            batch.times = parsed.all_times = times
            parsed.all_lines = lines
        elif needs.clock:
            batch.times = packed("q", [time.time_ns() // 1000]) * batch.count
        if needs.marks:
            batch.weights = self._marks(batch, passing)
            batch.keys = NO_COLUMN
            return batch
        if passing is not None:
            batch = batch.take(passing)
        if self._regex:
            batch = self._extracted(batch)
        if needs.values:
            values = self.numbers(batch.lines, batch.keys, () if self._regex else options.field)
            batch.weights = handover.read_numbers(values.data, values.spans, *self.decimal_marks)
            batch.remainders = kernels.long_remainders(values.data, values.spans, batch.weights)
        parsed.filtered = total - batch.count
        return batch

    def _marks(self, batch: Batch, passing: bytes | None) -> bytes:
        if not self._cuts and not self._regex:  # no marks at all stand for all marked
            return b"" if passing is None else kernels.mark_rows(passing, batch.count)
        refused = kernels.unusable_rows(batch.count, batch.keys.spans, None, None, None)
        if passing is not None:
            refused += kernels.other_rows(passing, batch.count)
        if self._regex:
            refused += kernels.other_rows(self._regex.matching_rows(batch.keys), batch.count)
        return kernels.mark_rows(kernels.other_rows(refused, batch.count), batch.count)

    def _extracted(self, batch: Batch) -> Batch:
        """Leaves out what does not match. A record without the field stays, to be reported."""
        assert self._regex
        rows, extracted = self._regex.extract(batch.keys)
        if missing := kernels.unusable_rows(batch.count, batch.keys.spans or None, *[None] * 3):
            key_of = dict.fromkeys(uint32s(missing), b"")
            key_of.update(zip(uint32s(rows), extracted.values(), strict=True))
            rows = packed("I", sorted(key_of))
            extracted = Column.of([key_of[row] for row in uint32s(rows)])
        batch = batch.take(rows)
        batch.keys = extracted
        return batch

    def _usable(self, batch: Batch, start: int, parsed: Parsed, has_malformed: bool) -> Batch:
        def place(row: int) -> int:
            return self.place(batch.lines, start, row)

        if not (self._cuts or self._regex or self.needs.values or has_malformed):
            return batch
        columns = (batch.keys.spans, batch.groups.spans, batch.weights, batch.times)
        unusable = kernels.unusable_rows(batch.count, *(column or None for column in columns))
        stop = batch.count
        if batch.weights and not self.needs.negatives:
            negative = kernels.first_negative(batch.weights)
            if negative is not None:
                reason = "the weight is negative, which only cms-build and cms-query can count"
                stop, parsed.refusal = negative, (place(negative), reason)
        if unusable and (first := uint32s(unusable)[0]) < stop:
            parsed.first_skipped = place(first), batch.lines.value(first)
            if self.options.strict:
                stop, parsed.refusal = first, (place(first), "")
        if stop < batch.count:
            batch, unusable = batch.part(0, stop), _before(unusable, stop)
        if not unusable:
            return batch
        parsed.skipped = len(unusable) // 4
        usable = kernels.other_rows(unusable, batch.count)
        if self.needs.keyless:
            parsed.with_keyless = self._printable(batch.lines), usable
        return batch.take(usable)

    def _finished(self, batch: Batch) -> Batch:
        """Hashes the keys, and drops the columns that nobody will look at."""
        needs = self.needs
        if needs.hashes or needs.keys:
            batch.keys = keys.folded(batch.keys) if self.options.ignore_case else batch.keys
            batch.hashes = batch.keys.hashed() if needs.hashes else b""
        batch.keys = batch.keys if needs.keys else NO_COLUMN
        batch.lines = self._printable(batch.lines) if needs.lines else NO_COLUMN
        return batch

    def _printable(self, lines: Column) -> Column:
        if self.options.zero_terminated or b"\r" not in lines.data:
            return lines
        return Column(lines.data, kernels.with_returns(lines.data, lines.spans))


def _are_next_words(layout: Layout, fields: tuple[str, ...]) -> bool:
    """As in --time 1,2: the stamp is then read from the first, with any zone after the last."""
    places = [layout.locate(field)[1] for field in fields if layout.is_word(field)]
    first = places[0] if places else None
    return isinstance(first, int) and places == list(range(first, first + len(fields)))


def _before(rows: Bytes, stop: int) -> bytes:
    return bytes(rows[: 4 * bisect_left(uint32s(rows), stop)])
