"""Reports as tab-separated lines with no header, for scripts."""

from collections.abc import Iterator
from typing import Any

from streamcli import kernels
from streamcli.columns.figures import Figures
from streamcli.columns.joining import Piece, escaped, join_rows
from streamcli.columns.text import Text
from streamcli.sketches.answers import (
    AnswerColumns,
    Changes,
    DistributionColumns,
    Estimate,
    Explanation,
    Fact,
    Facts,
    FieldProfile,
    GroupBatch,
    Groups,
    NumberColumns,
    Overview,
    RankingColumns,
    Records,
    Report,
    SampleColumns,
    Single,
    as_columns,
    quantile_name,
)
from streamcli.threads import map_on_threads
from streamcli.writing import harmless


def about_texts(about: dict[str, Any]) -> list[tuple[str, bytes]]:
    """Returns what `inspect` says about a sketch file, as a name and a text for each line."""

    def written(value: Any) -> str:
        if isinstance(value, dict):
            return (
                " ".join(f"{k}={written(v)}" for k, v in value.items() if v is not None) or "none"
            )
        return ",".join(value) if isinstance(value, tuple) else str(value)

    return [(name, _text(harmless(written(value)))) for name, value in about.items()]


def plain_pieces(
    report: Report, terminator: bytes, *, prefix: bytes = b"", names_groups: bool = True
) -> Iterator[bytes]:
    """Yields the lines of an answer, many at a time.

    Each line starts with `prefix`, and then with its period and group if `names_groups` is set.
    """
    if not isinstance(report.answer, Groups):
        yield from _lines(as_columns([report.answer]), Text.of([prefix]), terminator)
        return

    def render(batch: GroupBatch) -> bytes:
        labels = _labels(batch, terminator, len(report.names.group)) if names_groups else []
        starts = join_rows([prefix, *labels], len(batch.records))
        return b"".join(_lines(batch.answers, starts, terminator))

    yield from map_on_threads(render, report.answer.batches, GroupBatch.is_worth_a_thread)


def _labels(batch: GroupBatch, terminator: bytes, parts: int) -> list[Piece]:
    """A name of several parts has its tabs escaped already, apart from those between the parts."""
    labels: list[Piece] = [] if batch.periods is None else [batch.periods, b"\t"]
    if batch.names is not None:
        escapes = _line_end_escape(terminator) | ({b"\t": b"\\t"} if parts == 1 else {})
        labels += [escaped(batch.names, escapes), b"\t"]
    return labels


def _lines(answers: AnswerColumns, starts: Text, terminator: bytes) -> Iterator[bytes]:
    """Yields the lines of each answer, which all begin with its row of `starts`."""
    if isinstance(answers, NumberColumns):
        yield join_rows([starts, _texts(answers.values.estimate), terminator], len(starts)).data
    elif isinstance(answers, DistributionColumns):
        quantiles = [(quantile_name(q), values.estimate) for q, values in answers.quantiles]
        pieces: list[Piece] = []
        timestamps = answers.timestamps()
        for name, column in [*answers.figures.items(), *quantiles]:
            texts = timestamps[name] if name in timestamps else _texts(column)
            pieces += [starts, f"{name}\t".encode(), texts, terminator]
        yield join_rows(pieces, len(starts)).data
    elif isinstance(answers, RankingColumns):
        starts = starts.take(kernels.run_of_each_row(answers.ends))
        counts = _texts(answers.items.estimates.estimate)
        keys = escaped(answers.items.texts, _line_end_escape(terminator))
        yield join_rows([starts, counts, b"\t", keys, terminator], len(keys)).data
    elif isinstance(answers, SampleColumns):
        starts = starts.take(kernels.run_of_each_row(answers.ends))
        yield join_rows([starts, answers.records, terminator], len(starts)).data
    else:
        for start, answer in zip(starts.values(), answers, strict=True):
            for lines in _lines_of_single(answer, terminator):
                yield join_rows([start, lines, terminator], len(lines)).data


def _lines_of_single(answer: Single, terminator: bytes) -> Iterator[Text]:
    if isinstance(answer, Records):
        return answer.batches()
    if isinstance(answer, Changes):
        lines = [b"\t".join([*map(_text, item[1:]), item.key]) for item in answer.items]
    elif isinstance(answer, Explanation):
        lines = [
            b"\t".join([_text(share), _text(baseline), _text(condition)])
            for condition, share, baseline in answer.items
        ]
    elif isinstance(answer, Overview):
        lines = list(map(_field_line, answer.fields))
    else:
        assert isinstance(answer, Facts)
        lines = [name.encode() + b"\t" + _text(fact) for name, fact in answer.facts.items()]
    return iter([escaped(Text.of(lines), _line_end_escape(terminator))])


def _field_line(field: FieldProfile) -> bytes:
    facts = (field.name, field.type, field.present, field.distinct, field.least, field.greatest)
    cells = [*map(_text, facts), field.top[0][0] if field.top else b""]
    return b"\t".join([cell.replace(b"\t", b"\\t") for cell in cells])


def _text(fact: Fact) -> bytes:
    value = fact.estimate if isinstance(fact, Estimate) else fact
    return b"" if value is None else str(value).encode("utf-8", "surrogateescape")


def _texts(column: Figures) -> Text:
    return column.texts(_text)


def _line_end_escape(terminator: bytes) -> dict[bytes, bytes]:
    """A key from a quoted cell or a JSON string may hold the line end itself."""
    return {terminator: b"\\n" if terminator == b"\n" else b"\\0"}
