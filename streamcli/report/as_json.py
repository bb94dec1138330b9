"""Reports as JSON: one object on one line for each."""

from binascii import b2a_base64
from collections.abc import Iterator
from typing import Any

import orjson

from streamcli.columns.figures import Figures
from streamcli.columns.joining import (
    JSON_ESCAPES,
    Piece,
    escaped,
    join_rows,
    join_runs,
    rows_not_utf8,
)
from streamcli.columns.rows import rows_of
from streamcli.columns.text import Text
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
    Finding,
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
)
from streamcli.threads import map_on_threads


def json_pieces(report: Report) -> Iterator[bytes]:
    """Yields a report in pieces, so that a million groups are never in memory at once."""
    members: dict[str, Any] = {
        "algorithm": report.algorithm,
        "records": report.records,
        "skipped": report.skipped,
        **_printable(report.about or {}),
    }
    if report.expired is not None:
        members["expired_records"] = report.expired
    if report.partial:
        members["partial"] = True
    if report.window:
        members["window"] = {"start": report.window.start, "end": report.window.end}
        members["window_records"] = report.window.records
    yield orjson.dumps(members)[:-1] + b","
    if isinstance(report.answer, Groups):
        yield b'"groups":['
        yield from _between_commas(
            map_on_threads(_groups, report.answer.batches, GroupBatch.is_worth_a_thread)
        )
        yield b"]"
    elif isinstance(report.answer, Records):
        yield from _sample(report.answer)
    else:
        yield join_rows(_members(as_columns([report.answer])), 1).data
    yield b"}\n"


def job_pieces(reports: dict[str, Report]) -> Iterator[bytes]:
    """Yields the reports of a job's questions in pieces, as one object."""
    is_partial = any(report.partial for report in reports.values())
    yield b'{"partial":true,"answers":{' if is_partial else b'{"answers":{'
    for number, (name, report) in enumerate(reports.items()):
        yield (b"," if number else b"") + orjson.dumps(name) + b":"
        yield from (piece.removesuffix(b"\n") for piece in json_pieces(report))
    yield b"}}\n"


def _between_commas(batches: Iterator[bytes]) -> Iterator[bytes]:
    """Yields batches of items that each start with a comma, without the very first comma."""
    for number, batch in enumerate(batches):
        yield batch if number else batch[1:]


def _groups(batch: GroupBatch) -> bytes:
    pieces: list[Piece] = [b",{"]
    if batch.periods is not None:
        pieces += [b'"period":"', batch.periods, b'",']
    if batch.names is not None:
        pieces += [*_key_members("group", batch.names), b","]
    pieces += [b'"records":', _numbers(batch.records), b",", *_members(batch.answers), b"}"]
    return join_rows(pieces, len(batch.records)).data


def _members(answers: AnswerColumns) -> list[Piece]:
    """Returns the pieces of each answer's members, without braces around them."""
    if isinstance(answers, NumberColumns):
        are_exact = Text.of([b"false", b"true"]).take(rows_of(iter(answers.are_exact)))
        pieces = [*_estimate_members(answers.values), b',"exact":', are_exact]
        for name, facts in answers.details.items():
            pieces += [f',"{name}":'.encode(), Text.of([orjson.dumps(_value(f)) for f in facts])]
        return pieces
    if isinstance(answers, DistributionColumns):
        return _distribution_members(answers)
    if isinstance(answers, RankingColumns):
        return _ranking_members(answers)
    if isinstance(answers, SampleColumns):
        records = join_rows([b'"', _record_texts(answers.records), b'",'], len(answers.records))
        items = join_runs(records, answers.ends, trimmed=len(b","))
        return [b'"items":[', items, b'],"rate":', _numbers(answers.rates)]
    return [Text.of(list(map(_members_of_single, answers)))]


def _distribution_members(answers: DistributionColumns) -> list[Piece]:
    pieces: list[Piece] = []
    timestamps = answers.timestamps()
    for name, column in answers.figures.items():
        values = _quoted(timestamps[name]) if name in timestamps else _numbers(column)
        pieces += [f'"{name}":'.encode(), values, b","]
    for number, (name, estimates) in enumerate((answers.bounds or {}).items()):
        start = b'%s"%s":{' % (b"," if number else b'"bounds":{', name.encode())
        pieces += [start, *_estimate_members(estimates), b"}"]
    pieces.append(b'},"quantiles":[' if answers.bounds else b'"quantiles":[')
    for number, (q, estimates) in enumerate(answers.quantiles):
        start = b'%s{"q":%s,' % (b"," if number else b"", orjson.dumps(q))
        pieces += [start, *_estimate_members(estimates), b"}"]
    return [*pieces, b"]"]


def _ranking_members(answers: RankingColumns) -> list[Piece]:
    keys, values = answers.items.texts, answers.items.estimates
    item = [b"{", *_key_members("key", keys), b",", *_estimate_members(values)]
    if nesting := answers.items.nesting:
        item += [b',"own":{', *_estimate_members(nesting.own), b'},"depth":']
        item.append(_numbers(nesting.depths))
    items = join_runs(join_rows([*item, b"},"], len(keys)), answers.ends, trimmed=len(b","))
    pieces: list[Piece] = [b'"total":', _numbers(answers.totals), b',"items":[', items, b"]"]
    if answers.unlisted_uppers is not None:
        pieces += [b',"unlisted_upper":', _numbers(answers.unlisted_uppers)]
    if answers.majorities is not None:
        pieces += [b',"majority":', Text.of(list(map(orjson.dumps, answers.majorities)))]
    return pieces


def _estimate_members(values: Estimates) -> list[Piece]:
    pieces: list[Piece] = []
    for name, column in zip(values._fields, values, strict=True):
        pieces += [f',"{name}":'.encode() if pieces else f'"{name}":'.encode(), _numbers(column)]
    return pieces


def _quoted(timestamps: Text) -> Text:
    """Returns texts that need no escapes as JSON strings, with null for a missing one."""
    missing = timestamps.missing_rows()
    nulls = Text.of([b"null"]).take(bytes(len(missing)))
    return join_rows([b'"', timestamps, b'"'], len(timestamps)).replaced(missing, nulls)


def _numbers(column: Figures) -> Text:
    return column.texts(lambda number: orjson.dumps(_long_number(number)), missing=b"null")


def _key_members(name: str, keys: Text) -> list[Piece]:
    """Returns a member for each key. One that is not UTF-8 has its bytes in a second member."""
    rows = rows_not_utf8(keys)
    start = f'"{name}":"'.encode()
    others = [
        orjson.dumps(_named(name, key))[1 + len(start) : -2] for key in keys.take(rows).values()
    ]
    return [start, escaped(keys, JSON_ESCAPES).replaced(rows, Text.of(others)), b'"']


def _sample(answer: Records) -> Iterator[bytes]:
    yield b'"items":['
    yield from _between_commas(map(_sampled_records, answer.batches()))
    yield b'],"rate":' + orjson.dumps(answer.rate)


def _sampled_records(records: Text) -> bytes:
    return join_rows([b',"', _record_texts(records), b'"'], len(records)).data


def _record_texts(records: Text) -> Text:
    """Returns each record as the inside of a JSON string."""
    if b"\r" in records.data or rows_not_utf8(records):
        records = Text.of([_text(each.removesuffix(b"\r")).encode() for each in records.values()])
    return escaped(records, JSON_ESCAPES)


def _members_of_single(answer: Single) -> bytes:
    if isinstance(answer, Records):
        return b"".join(_sample(answer))
    members: dict[str, Any]
    if isinstance(answer, Changes):
        members = _changes(answer)
    elif isinstance(answer, Explanation):
        members = {
            "matching": answer.matching,
            "others": answer.others,
            "items": list(map(_finding, answer.items)),
            "restating": list(map(_finding, answer.restating)),
        }
    elif isinstance(answer, Overview):
        members = {
            "format": _printable(answer.format),
            "fields": list(map(_field, answer.fields)),
            "fields_left_out": answer.left_out,
        }
        if answer.templates:
            members["templates"] = _field(answer.templates)["top"]
    else:
        assert isinstance(answer, Facts)
        members = {name: _value(fact) for name, fact in answer.facts.items()}
    return orjson.dumps(members)[1:-1]


def _finding(finding: Finding) -> dict[str, Any]:
    estimates = {"share": finding.share._asdict(), "baseline": finding.baseline._asdict()}
    return {"condition": _printable(finding.condition), **estimates}


def _field(field: FieldProfile) -> dict[str, Any]:
    members = {
        **{name: _printable(getattr(field, name)) for name in ("name", "type", "present", "typed")},
        "distinct": field.distinct._asdict(),
        "top": [_named("key", key) | value._asdict() for key, value in field.top],
        **_with_long_numbers({"min": field.least, "max": field.greatest}),
    }
    if field.type != "number":
        return members
    quantiles = [{"q": q, **_with_long_numbers(at._asdict())} for q, at in field.quantiles]
    return members | {"mean": field.mean, "quantiles": quantiles}


def _changes(answer: Changes) -> dict[str, Any]:
    items = [
        _named("key", key) | change._asdict() | {"old": old._asdict(), "new": new._asdict()}
        for key, change, old, new in answer.items
    ]
    members = {"old_total": answer.totals[0], "new_total": answer.totals[1], "items": items}
    window = {"old_window": answer.old_window._asdict()} if answer.old_window else {}
    return {**members, "unlisted_upper": answer.unlisted_upper, **window}


def _with_long_numbers(members: dict[str, Any]) -> dict[str, Any]:
    return {name: _long_number(value) for name, value in members.items()}


def _long_number(value: Any) -> Any:
    """Wraps an integer that is too long for orjson, which stops at 64 bits."""
    return orjson.Fragment(str(value)) if type(value) is int and abs(value) >> 63 else value


def _value(fact: Fact) -> Any:
    return fact._asdict() if isinstance(fact, Estimate) else fact


def _text(value: bytes) -> str:
    return value.decode("utf-8", "backslashreplace")


def _named(name: str, value: bytes) -> dict[str, Any]:
    try:
        return {name: value.decode()}
    except UnicodeDecodeError:
        return {name: _text(value), f"{name}_base64": b2a_base64(value, newline=False).decode()}


def _printable(value: Any) -> Any:
    """Options from a command line may hold stray bytes."""
    if isinstance(value, dict):
        return {name: _printable(each) for name, each in value.items()}
    if isinstance(value, tuple | list):
        return list(map(_printable, value))
    return _text(value.encode("utf-8", "surrogateescape")) if isinstance(value, str) else value
