"""Reports in the text exposition format of Prometheus. Metrics are gauges, and keys are labels."""

from binascii import b2a_base64
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.figures import Figures
from streamcli.columns.joining import Piece, escaped, join_rows, rows_not_utf8
from streamcli.columns.rows import all_rows, rows_part
from streamcli.columns.text import Text
from streamcli.errors import ParameterError
from streamcli.formats.fields import bytes_of
from streamcli.sketches.answers import (
    AnswerColumns,
    Changes,
    DistributionColumns,
    Estimate,
    Estimates,
    Explanation,
    Fact,
    Facts,
    FieldProfile,
    Groups,
    NumberColumns,
    Overview,
    RankedKeys,
    RankingColumns,
    Records,
    Report,
    Single,
    as_columns,
)

_HELP = {
    "records": "The records that the sketch has taken in.",
    "group_records": "The records of a group.",
    "skipped_records": "The records that could not be used.",
    "window_records": "The records in the window.",
    "window_end_timestamp_seconds": "The time at which the window ends, in seconds since 1970.",
    "expired_records": "The records of the periods that --keep has dropped.",
    "estimate": "The answer of distinct, count or moments.",
    "key": "The count or weight of a key.",
    "key_own": "The count or weight of a prefix, without the listed prefixes inside it.",
    "all_keys": "The count or weight of all keys together.",
    "unlisted_key_upper": "The most that a key which is not listed can have.",
    "change": "How much a key rose or fell.",
    "old": "The count or weight of a key on the old side.",
    "new": "The count or weight of a key on the new side.",
    "share": "The share of the matching records that meet a condition.",
    "baseline": "The share of the other records that meet a condition.",
    "value": "A quantile of the values.",
    "figure": "A figure of the answer, by name.",
    "sampled_record": "A record of the sample.",
}
_OWN_LABELS = ("question", "period", "group", "key", "q", "name", "field", "place", "record")
_SUFFIXES = ("", "_lower", "_upper", "_confidence")  # of the four metrics of an estimate
_ESCAPES = {b"\\": b"\\\\", b'"': b'\\"', b"\n": b"\\n"}


class _Series(NamedTuple):
    """One sample of a metric for each row. A row whose value is None has none."""

    metric: str
    labels: list[Piece]  # each label is followed by a comma
    values: Figures | Estimates


# Series with the same rows. They are written row by row, so a group's samples stay together.
_Block = list[_Series]


def check_labels(labels: Sequence[tuple[str, str]]) -> None:
    """Refuses the labels of --label that would occur twice in a series."""
    names = [name for name, _ in labels]
    for name in names:
        if name.removesuffix("_base64") in _OWN_LABELS:
            raise ParameterError(f"--label cannot set {name}, which the metrics have already")
        if names.count(name) > 1:
            raise ParameterError(f"--label sets {name} twice")


def prometheus_pieces(
    reports: dict[str, Report], common_labels: Sequence[tuple[str, str]] = ()
) -> Iterator[bytes]:
    """Yields the metrics of some reports. The samples of one metric must stand together."""
    common = [
        each for name, value in sorted(common_labels) for each in _label(name, bytes_of(value))
    ]
    families: dict[str, list[bytes]] = {}
    for question, report in reports.items():
        labels = common + (_label("question", bytes_of(question)) if question else [])
        for block in _blocks(report, labels):
            for metric, samples in _samples_by_metric(block):
                families.setdefault(metric, []).append(samples)
    for metric, pieces in families.items():
        name = f"streamcli_{metric}"
        yield f"# HELP {name} {_help_text(metric)}\n# TYPE {name} gauge\n".encode()
        yield from pieces


def _help_text(metric: str) -> str:
    base, _, part = metric.rpartition("_")
    if metric in _HELP:
        return _HELP[metric]
    if part == "confidence":
        return f"The chance that the bounds of streamcli_{base} hold."
    return f"The {part} bound of streamcli_{base}."


def _samples_by_metric(block: _Block) -> Iterator[tuple[str, bytes]]:
    lines: dict[str, list[Piece]] = {}
    rows = 0
    for metric, labels, values in block:
        columns = list(values) if isinstance(values, Estimates) else [values]
        rows = len(columns[0])
        braced = _in_braces(labels, rows)
        for suffix, column in zip(_SUFFIXES, columns, strict=False):
            texts = column.texts(lambda number: str(number).encode())
            pieces = [f"streamcli_{metric}{suffix}".encode(), *braced, b" ", texts, b"\n"]
            line = join_rows(pieces, rows, skip_incomplete=True)
            if line.data:
                lines.setdefault(metric + suffix, []).append(line)
    for metric, pieces in lines.items():
        yield metric, join_rows(pieces, rows).data


def _in_braces(labels: list[Piece], rows: int) -> list[Piece]:
    if not labels:
        return []
    joined = join_rows(labels, rows)
    ends = rows_part(all_rows(rows + 1), 1)  # each row is a run of its own
    return [b"{", Text(joined.data, kernels.run_spans(joined.spans, ends, len(b","))), b"}"]


def _blocks(report: Report, labels: list[Piece]) -> Iterator[_Block]:
    counts: dict[str, float] = {"records": report.records, "skipped_records": report.skipped}
    if report.window:
        counts["window_records"] = report.window.records
        if isinstance(end := report.window.end, str):
            seconds = datetime.fromisoformat(end).timestamp()
            counts["window_end_timestamp_seconds"] = seconds if seconds % 1 else int(seconds)
    if report.expired is not None:
        counts["expired_records"] = report.expired
    yield [_Series(metric, labels, Figures.of([count])) for metric, count in counts.items()]
    if not isinstance(report.answer, Groups):
        yield from _of_answers(as_columns([report.answer]), join_rows(labels, 1))
        return
    for batch in report.answer.batches:
        own = list(labels)
        for name, values in (("period", batch.periods), ("group", batch.names)):
            own += [] if values is None else _labels(name, values)
        yield [_Series("group_records", own, batch.records)]
        yield from _of_answers(batch.answers, join_rows(own, len(batch.records)))


def _of_answers(answers: AnswerColumns, starts: Text) -> Iterator[_Block]:
    """`starts` has the labels that all samples of an answer begin with."""
    labels: list[Piece] = [starts] if starts.data else []
    if isinstance(answers, NumberColumns):
        yield [_Series("estimate", labels, answers.values)]
        yield _figures(answers.details.items(), labels)
    elif isinstance(answers, DistributionColumns):
        yield _quantiles(answers.quantiles, labels)
        yield [
            _Series("figure", labels + _label("name", name.encode()), column)
            for name, column in (answers.bounds or answers.figures).items()
        ]
    elif isinstance(answers, RankingColumns):
        yield [_Series("all_keys", labels, answers.totals)]
        if answers.unlisted_uppers is not None:
            yield [_Series("unlisted_key_upper", labels, answers.unlisted_uppers)]
        yield _keys(answers.items, starts.take(kernels.run_of_each_row(answers.ends)))
    else:
        for start, answer in zip(starts.values(), answers, strict=True):
            yield from _of_single(answer, [start] if start else [])


def _keys(items: RankedKeys, starts: Text) -> _Block:
    """A key that was asked for twice gets one series."""
    labels = join_rows([starts, *_labels("key", items.texts)], len(items))
    _, rows = kernels.label_rows(labels.data, labels.spans)
    metrics = {"key": items.estimates} | ({"key_own": items.nesting.own} if items.nesting else {})
    return [
        _Series(
            metric,
            [labels.take(rows)],
            Estimates(*(Figures(kernels.gather(each.raw, 8, rows)) for each in values)),
        )
        for metric, values in metrics.items()
    ]


def _quantiles(quantiles: Iterable[tuple[float, Estimates]], labels: list[Piece]) -> _Block:
    return [
        _Series("value", labels + _label("q", str(q).encode()), values)
        for q, values in dict(quantiles).items()
    ]


def _figures(facts: Iterable[tuple[str, list[Fact]]], labels: list[Piece]) -> _Block:
    return [
        _Series("figure", labels + _label("name", name.encode()), _column_of(column))
        for name, column in facts
    ]


def _column_of(facts: list[Fact]) -> Figures | Estimates:
    """Facts that are not numbers are left out."""
    if any(isinstance(fact, Estimate) for fact in facts):
        rows = [fact if isinstance(fact, Estimate) else [None] * 4 for fact in facts]
        return Estimates(*map(Figures.of, zip(*rows, strict=True)))
    return Figures.of([fact + 0 if isinstance(fact, int | float) else None for fact in facts])


def _of_single(answer: Single, labels: list[Piece]) -> Iterator[_Block]:
    if isinstance(answer, Changes):
        yield [_Series("unlisted_key_upper", labels, Figures.of([answer.unlisted_upper]))]
        keyed = labels + _labels("key", Text.of([item.key for item in answer.items]))
        yield [
            _Series(name, keyed, Estimates.of([getattr(item, name) for item in answer.items]))
            for name in ("change", "old", "new")
        ]
    elif isinstance(answer, Records):
        yield from _of_sample(answer, labels)
    elif isinstance(answer, Explanation):
        yield _figures([("matching", [answer.matching]), ("others", [answer.others])], labels)
        keyed = labels + _labels(
            "key", Text.of([bytes_of(each.condition) for each in answer.items])
        )
        yield [
            _Series(name, keyed, Estimates.of([getattr(item, name) for item in answer.items]))
            for name in ("share", "baseline")
        ]
    elif isinstance(answer, Overview):
        for field in answer.fields:
            yield from _of_field(field, labels + _label("field", bytes_of(field.name)))
    else:
        assert isinstance(answer, Facts)
        yield _figures(((name, [fact]) for name, fact in answer.facts.items()), labels)


def _of_sample(answer: Records, labels: list[Piece]) -> Iterator[_Block]:
    first = 1
    for records in answer.batches():
        places = Figures(kernels.row_places(all_rows(len(records)), first))
        own = _labels("place", places.texts(lambda place: b"%d" % place)) + _labels(
            "record", records
        )
        yield [_Series("sampled_record", labels + own, Figures.all_at(1, len(records)))]
        first += len(records)
    yield _figures([("rate", [answer.rate])], labels)


def _of_field(field: FieldProfile, labels: list[Piece]) -> Iterator[_Block]:
    figures: dict[str, Fact] = {
        "present": field.present,
        "distinct": field.distinct,
        "mean": field.mean,
        "min": field.least,
        "max": field.greatest,
    }
    yield _figures(((name, [fact]) for name, fact in figures.items()), labels)
    keys = _labels("key", Text.of([key for key, _ in field.top]))
    yield [_Series("key", labels + keys, Estimates.of([value for _, value in field.top]))]
    yield _quantiles(((q, Estimates.of([value])) for q, value in field.quantiles), labels)


def _labels(name: str, values: Text) -> list[Piece]:
    """Returns the pieces of a label that has a value for each row."""
    rows = rows_not_utf8(values)
    others = [_with_its_bytes(name, value) for value in values.take(rows).values()]
    written = escaped(values, _ESCAPES).replaced(rows, Text.of(others))
    return [join_rows([f'{name}="'.encode(), written, b'",'], len(values))]


def _label(name: str, value: bytes) -> list[Piece]:
    """Returns the pieces of a label that is the same in every row."""
    return [join_rows(_labels(name, Text.of([value])), 1).data]


def _with_its_bytes(name: str, value: bytes) -> bytes:
    """A label must be UTF-8. A second label keeps a key that is not apart from its lookalike."""
    readable = escaped(Text.of([value.decode("utf-8", "backslashreplace").encode()]), _ESCAPES)
    return b'%s",%s_base64="%s' % (
        readable.value(0),
        name.encode(),
        b2a_base64(value, newline=False),
    )
