"""One JSON object on one line for each report."""

from binascii import b2a_base64
from collections.abc import Iterator
from typing import Any

import orjson

from streamcli.sketches.answers import (
    Distribution,
    Estimate,
    Fact,
    Group,
    Groups,
    Number,
    Ranking,
    Records,
    Report,
    Single,
)


def json_pieces(report: Report) -> Iterator[bytes]:
    """In pieces, so that a million groups are never in memory at once."""
    members: dict[str, Any] = {
        "algorithm": report.algorithm,
        "records": report.records,
        "skipped": report.skipped,
        **_printable(report.about or {}),
    }
    if report.partial:
        members["partial"] = True
    if report.window:
        members["window"] = {"start": report.window.start, "end": report.window.end}
        members["window_records"] = report.window.records
    if not isinstance(report.answer, Groups):
        yield orjson.dumps(members | _members(report.answer)) + b"\n"
        return
    yield orjson.dumps(members)[:-1] + b',"groups":['
    for number, group in enumerate(report.answer.groups):
        yield b"," * bool(number) + orjson.dumps(_group(group))
    yield b"]}\n"


def _group(group: Group) -> dict[str, Any]:
    members: dict[str, Any] = {"period": group.period} if group.period else {}
    members |= _named("group", group.name) if group.name else {}
    return members | {"records": group.records} | _members(group.answer)


def _members(answer: Single) -> dict[str, Any]:
    if isinstance(answer, Number):
        details = {name: _value(fact) for name, fact in answer.details}
        return {**answer.value._asdict(), "exact": answer.exact, **details}
    if isinstance(answer, Ranking):
        items = [_named("key", key) | value._asdict() for key, value in answer.items]
        optional = {"unlisted_upper": answer.unlisted_upper, "majority": answer.majority}
        present = {name: value for name, value in optional.items() if value is not None}
        return {"total": answer.total, "items": items, **present}
    if isinstance(answer, Records):
        return {
            "items": [_text(line.removesuffix(b"\r")) for line in answer.items],
            "rate": answer.rate,
        }
    if isinstance(answer, Distribution):
        return {
            **_with_long_numbers(answer.figures),
            "quantiles": [
                {"q": q, **_with_long_numbers(at._asdict())} for q, at in answer.quantiles
            ],
        }
    return {name: _value(fact) for name, fact in answer.facts.items()}


def _with_long_numbers(members: dict[str, Any]) -> dict[str, Any]:
    """orjson stops at 64 bits."""
    return {
        name: orjson.Fragment(str(value)) if type(value) is int and abs(value) >> 63 else value
        for name, value in members.items()
    }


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
