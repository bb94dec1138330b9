"""Tab-separated lines with no header, for scripts."""

from collections.abc import Iterator
from typing import Any

from streamcli.sketches.answers import (
    Answer,
    Changes,
    Distribution,
    Estimate,
    Fact,
    FieldProfile,
    Groups,
    Number,
    Overview,
    Ranking,
    Records,
    Single,
)
from streamcli.writing import harmless


def quantile_name(q: float) -> str:
    return f"p{q * 100:.10g}"


def about_texts(about: dict[str, Any]) -> list[tuple[str, bytes]]:
    def spelled(value: Any) -> str:
        if isinstance(value, dict):
            return (
                " ".join(f"{k}={spelled(v)}" for k, v in value.items() if v is not None) or "none"
            )
        return ",".join(value) if isinstance(value, tuple) else str(value)

    return [(name, _text(harmless(spelled(value)))) for name, value in about.items()]


def plain_lines(answer: Answer, terminator: bytes, names_groups: bool = True) -> Iterator[bytes]:
    if not isinstance(answer, Groups):
        yield from (line + terminator for line in _lines(answer, terminator))
        return
    for group in answer.groups if names_groups else ():
        prefix = group.period.encode() + b"\t" if group.period else b""
        if name := group.name:
            name = name.replace(b"\t", b"\\t") if answer.parts == 1 else name
            prefix += _one_line(name, terminator) + b"\t"
        yield from (prefix + line + terminator for line in _lines(group.answer, terminator))
    for group in () if names_groups else answer.groups:
        yield from plain_lines(group.answer, terminator)


def _lines(answer: Single, terminator: bytes) -> list[bytes]:
    if isinstance(answer, Number):
        return [_text(answer.value)]
    if isinstance(answer, Ranking):
        return [_text(value) + b"\t" + _one_line(key, terminator) for key, value in answer.items]
    if isinstance(answer, Records):
        return answer.items
    if isinstance(answer, Changes):
        return [
            b"\t".join([*map(_text, item[1:]), _one_line(item.key, terminator)])
            for item in answer.items
        ]
    if isinstance(answer, Overview):
        return [_field_line(field, terminator) for field in answer.fields]
    facts: list[tuple[str, Fact]]
    if isinstance(answer, Distribution):
        facts = [*answer.figures.items(), *((quantile_name(q), at) for q, at in answer.quantiles)]
    else:
        facts = list(answer.facts.items())
    return [name.encode() + b"\t" + _text(fact) for name, fact in facts]


def _field_line(field: FieldProfile, terminator: bytes) -> bytes:
    facts = (field.name, field.type, field.present, field.distinct, field.least, field.greatest)
    cells = [*map(_text, facts), field.top[0][0] if field.top else b""]
    return _one_line(b"\t".join([cell.replace(b"\t", b"\\t") for cell in cells]), terminator)


def _text(fact: Fact) -> bytes:
    value = fact.estimate if isinstance(fact, Estimate) else fact
    return b"" if value is None else str(value).encode("utf-8", "surrogateescape")


def _one_line(key: bytes, terminator: bytes) -> bytes:
    """A key from a quoted cell or a JSON string may hold the line end itself."""
    return key.replace(terminator, b"\\n" if terminator == b"\n" else b"\\0")
