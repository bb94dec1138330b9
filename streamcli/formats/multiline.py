"""Records of several lines: a line that starts no record belongs to the record before it."""

from __future__ import annotations

from collections.abc import Sequence

from streamcli import kernels
from streamcli.columns.rows import Rows, first_row, row_count, rows_of
from streamcli.columns.text import Text
from streamcli.formats.splitting import RecordWarning, Split
from streamcli.kernels.buffers import uint32s
from streamcli.sources.read_options import ReadOptions


class Multiline:
    """The rule by which a format tells the first line of a record from the lines that follow it.

    Attributes:
        needs_re: Whether the rule runs on Python's `re`, which threads would not speed up.
        mismatch: The end of a message about a line that starts no record.
    """

    needs_re = False
    mismatch = "it does not fit the format"

    def first_rows(self, lines: Text) -> Rows:
        """Returns the lines that start a record.

        The verdict on a line may depend on the line before it, but only to rule the line out.
        """
        raise NotImplementedError

    def searched_text(self, records: Text) -> Text:
        """Returns the part of each record in which fields are looked for."""
        return records

    def is_in_first_line(self, field: str) -> bool:
        """Returns whether a record's later lines have no bearing on this field."""
        return False


class MatchedFirstLines(Multiline):
    """Records whose first lines match a regular expression.

    A line that matches `lead_in` also starts a record, and then the next line starts none. In
    MySQL's slow log, `# Time` is such a line. `in_first_line` names the fields of the first line.
    """

    def __init__(
        self, first_line: str, lead_in: str = "", in_first_line: Sequence[str] = ()
    ) -> None:
        from streamcli.matching.searching import regex_for

        self._in_first_line = in_first_line
        self._first_line = regex_for(first_line, ())
        self._lead_in = regex_for(lead_in, ()) if lead_in else None
        self.needs_re = any(each.needs_re for each in (self._first_line, self._lead_in) if each)

    def first_rows(self, lines: Text) -> Rows:
        """Returns the lines that match, apart from those that follow a lead-in."""
        rows = self._first_line.matching_rows(lines)
        if not self._lead_in or not (lead_ins := self._lead_in.matching_rows(lines)):
            return rows
        count = len(lines)
        # Each line gets a byte, so that a lead-in and the line after it can be replaced as a pair.
        kinds = kernels.scatter(bytes(count), 1, rows, b"F" * row_count(rows))
        kinds = kernels.scatter(kinds, 1, lead_ins, b"L" * row_count(lead_ins))
        return kernels.rows_with(kinds.replace(b"LF", b"L\0").replace(b"L", b"F"), ord("F"))

    def is_in_first_line(self, field: str) -> bool:
        """Returns whether the field is one of `in_first_line`.

        The empty name asks whether a first line by itself shows that its record fits the format.
        """
        return field in self._in_first_line if field else bool(self._in_first_line)


def first_lines_of(records: Text) -> Text:
    """Returns the first line of each record."""
    return Text(records.data, kernels.first_lines(records.data, records.spans))


class JoinedSplit(Split):
    """The whole records of a block, and the text around them whose records reach beyond it.

    `open_record` is the block's last record, unless it is known to have ended. `lines` and the
    places of records count from the end of `head`, and up to `open_record`.

    Attributes:
        head: The lines before the first record, which go on with what came before the block.
        may_start_in_head: Whether the first of those lines may start a record after all.
        orphans: The lines before the first record, where no record came before them.
    """

    head = b""
    may_start_in_head = False
    orphans = 0
    first_orphan = 0  # the number of lines before it


def join_block(
    lines: Split, rule: Multiline, start: int, end: int, read_options: ReadOptions
) -> JoinedSplit:
    """Joins the lines of a block into records, without knowing what came before it.

    The first line is always left in the `head`, since the rule may need the line before it.
    """
    text, terminator = lines.records, read_options.terminator
    rows = rule.first_rows(text)
    may_start_in_head = bool(rows) and first_row(rows) == 0
    if may_start_in_head:
        rows = uint32s(rows)[1:].tobytes()
    if rows and not lines.refusal:
        head_end = text.start_of(first_row(rows))
        lines.lines -= text.data.count(terminator, start, head_end)
        split = _joined(lines, rows, head_end, end, read_options, is_ended=False)
    else:
        head_end, split = end, JoinedSplit(Text.of([]))
    split.head = text.data[start:head_end]
    split.may_start_in_head = may_start_in_head or bool(lines.refusal)
    return split


def join_text(
    lines: Split, rule: Multiline, end: int, read_options: ReadOptions, *, is_ended: bool
) -> JoinedSplit:
    """Joins lines into records, where no record is open before them.

    The lines start at offset 0 of their buffer. The last record stays open unless it `is_ended`.
    """
    rows = rule.first_rows(lines.records)
    split = _joined(lines, rows, 0, end, read_options, is_ended=is_ended or bool(lines.refusal))
    split.orphans = first_row(rows) if rows else len(lines.records)
    split.first_orphan = lines.place(0) if split.orphans else 0
    return split


def _joined(
    lines: Split, rows: Rows, start: int, end: int, read_options: ReadOptions, *, is_ended: bool
) -> JoinedSplit:
    """Joins lines into records that start at `rows`, and refuses one that is too long."""
    data, limit = lines.records.data, read_options.max_record
    spans, longest = kernels.join_lines(lines.records.spans, rows)
    records, open_record = Text(data, spans), b""
    if rows and not is_ended:
        open_record = data[records.start_of(len(records) - 1) : end]
        records = records.part(0, len(records) - 1)
    split = JoinedSplit(records, start, read_options.terminator)
    split.open_record, split.refusal = open_record, lines.refusal
    split.lines = lines.lines - open_record.count(read_options.terminator)
    if longest > limit:
        too_long = [row for row in range(len(records)) if len(records.value(row)) > limit]
        if too_long:
            _give_up_on(split, too_long, read_options)
    return split


def endless_record(parts: Sequence[bytes], read_options: ReadOptions) -> JoinedSplit:
    """Returns the split of one record that is over --max-record, without putting it together."""
    split = JoinedSplit(Text.of([b"..."]))
    split.lines = sum(part.count(read_options.terminator) for part in parts)
    _give_up_on(split, [0], read_options)
    return split


def _give_up_on(split: Split, rows: list[int], read_options: ReadOptions) -> None:
    """Ends the run at a record that is too long. A service leaves it out, with a warning."""
    reason = f"a record does not end within --max-record ({read_options.max_record:,} bytes)"
    if read_options.must_go_on:
        topic = f"{reason}, and was left out"
        split.warnings += (RecordWarning(topic, split.place(rows[0]), len(rows)),)
        split.keep(kernels.other_rows(rows_of(rows), len(split.records)))
    else:
        split.refuse(rows[0], reason)


def skip_orphans(split: JoinedSplit, reason: str) -> None:
    """Has the lines before the first record counted and reported as skipped."""
    if split.orphans:
        split.skipped = RecordWarning(reason, split.first_orphan, split.orphans)
