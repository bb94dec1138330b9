"""Finds the warnings that go to stderr with an answer."""

from collections.abc import Iterable, Iterator

from streamcli.columns.joining import rows_not_utf8
from streamcli.columns.rows import first_row
from streamcli.columns.text import Text
from streamcli.kernels.buffers import uint32s
from streamcli.sketches.answers import (
    Changes,
    GroupBatch,
    Groups,
    Noted,
    Ranking,
    RankingColumns,
    Report,
    Single,
)

_NOT_UTF8 = (
    "some keys are not UTF-8: they count as bytes; --encoding (such as cp1252) converts them"
)


def collecting_notes(report: Report, notes: list[str], prefix: str) -> Report:
    """Adds the report's notes to a list. Those of groups are added as the groups are printed."""
    if not isinstance(report.answer, Groups):
        notes += [prefix + note for note in _notes_of(report.answer)]
        return report
    batches = _noting_first_group(report.answer.batches, notes, prefix)
    return report._replace(answer=report.answer._replace(batches=batches))


def _noting_first_group(
    batches: Iterable[GroupBatch], notes: list[str], prefix: str
) -> Iterator[GroupBatch]:
    """Of a million groups, only the first that has a note is mentioned."""
    is_found = False
    for batch in batches:
        row = None if is_found else _first_row_with_notes(batch)
        if row is not None:
            is_found, group = True, batch.group(row)
            label = " ".join(filter(None, [group.period, group.quoted_name()]))
            own = [f"{prefix}in {label}: {note}" for note in _notes_of(group.answer)]
            notes += own or [_NOT_UTF8]
        yield batch


def _first_row_with_notes(batch: GroupBatch) -> int | None:
    answers = batch.answers
    noted = Noted.first_in(answers) if isinstance(answers, list) else answers.noted
    rows = [noted.row] if noted else []
    if batch.names is not None and (names := rows_not_utf8(batch.names)):
        rows.append(first_row(names))
    if isinstance(answers, RankingColumns) and (keys := rows_not_utf8(answers.items.texts)):
        from bisect import bisect_right

        rows.append(bisect_right(uint32s(answers.ends), first_row(keys)))
    return min(rows, default=None)


def _notes_of(answer: Single) -> list[str]:
    keys = Text.of([])
    if isinstance(answer, Ranking):
        keys = answer.items.texts
    elif isinstance(answer, Changes):
        keys = Text.of([item.key for item in answer.items])
    return [*answer.notes, _NOT_UTF8] if rows_not_utf8(keys) else list(answer.notes)
