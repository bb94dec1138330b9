"""Turns a block into a batch. It has no side effects, so that threads can run ahead."""

from __future__ import annotations

import time
from bisect import bisect_left

from streamcli import kernels
from streamcli.kernels import handover
from streamcli.kernels.buffers import NO_TIME, Bytes, packed, pairs, uint32s
from streamcli.reading import keys
from streamcli.reading.batch import NO_COLUMN, Batch, Column
from streamcli.reading.content import RecordTooLong
from streamcli.reading.formats.layout import Layout
from streamcli.reading.options import InputOptions, Needs


class Parsed:
    """A block's batch, and what became of its other records."""

    batch = Batch(0)
    lines = 0
    open_row = b""  # a CSV row whose quote is still open at the end of the block
    skipped = 0
    filtered = 0
    first_skipped: tuple[int, bytes] | None = None  # the lines before it, and the record
    refusal: tuple[int, str] | None = None  # ends the run; the batch stops short of it
    with_keyless: tuple[Column, bytes] | None = None  # all records, and the rows of the batch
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
        self._time_is_words = len(options.time) == 1 and layout.is_word(options.time[0])
        if options.time:
            from streamcli.reading.times import TimeReader

            self.time_reader = TimeReader(options, self._time_is_words)
        has_commas = layout.has_decimal_commas if options.decimal_comma is None else False
        self.decimal_marks = (
            not options.decimal_comma,
            bool(options.decimal_comma) or has_commas,
            options.decimal_comma is not None,
        )

    def parse(self, data: bytes, start: int, end: int) -> Parsed:
        options, layout, parsed = self.options, self.layout, Parsed()
        spans, parsed.lines, longest, reached = kernels.split_records(
            data, start, end, options.terminator, layout.filler, layout.quoting
        )
        if reached < end:
            parsed.open_row = data[reached:end]
            parsed.lines -= parsed.open_row.count(options.terminator)
        if longest > options.max_record:
            edges = enumerate(pairs(uint32s(spans)))
            row, first = next((row, a) for row, (a, b) in edges if b - a > options.max_record)
            reason = str(RecordTooLong(options.max_record))
            parsed.refusal = data.count(options.terminator, start, first), reason
            spans = spans[: 8 * row]
        if spans:
            batch = self._columns(Column(data, spans), parsed)
            parsed.batch = self._finished(self._usable(batch, start, parsed))
        return parsed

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
        stamps = keys.joined(data, [found[name] for name in self.options.time])
        if self._time_is_words:
            return Column(data, kernels.through_ends(stamps.spans, lines.spans))
        return stamps

    def _columns(self, lines: Column, parsed: Parsed) -> Batch:
        """Every column for the records that pass the filters, with gaps where one is missing."""
        options, needs, total = self.options, self.needs, len(lines.spans) // 8
        passing = self._filter.passing_rows(lines) if self._filter else None
        if passing is not None and not (needs.marks or needs.newest):
            lines, passing = lines.take(passing), None
        data, found = self.fields(lines)
        batch = Batch(len(lines.spans) // 8, lines, Column(data, found.get("", lines.spans)))
        if options.field:
            batch.keys = keys.joined(data, [found[name] for name in options.field])
        if options.by:
            batch.groups = keys.joined(data, [found[name] for name in options.by])
        if options.weight:
            batch.weights = handover.read_numbers(data, found[options.weight], *self.decimal_marks)
        if self.time_reader:
            batch.times = self.time_reader.read(self.stamps(lines, data, found))
            batch.newest = kernels.newest_time(batch.times) if needs.newest else NO_TIME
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
            values = batch.keys
            batch.weights = handover.read_numbers(values.data, values.spans, *self.decimal_marks)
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

    def _usable(self, batch: Batch, start: int, parsed: Parsed) -> Batch:
        def place(row: int) -> int:
            first = uint32s(batch.lines.spans)[2 * row]
            return batch.lines.data.count(self.options.terminator, start, first)

        if not (self._cuts or self._regex or self.needs.values):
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


def _before(rows: Bytes, stop: int) -> bytes:
    return bytes(rows[: 4 * bisect_left(uint32s(rows), stop)])
