"""The text exposition format of Prometheus. All metrics are gauges, and keys are labels."""

from binascii import b2a_base64
from collections import defaultdict
from collections.abc import Iterable, Iterator

from streamcli.formats.fields import bytes_of
from streamcli.sketches.answers import (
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
    Report,
    Single,
)

Labels = dict[str, str]
_HELP = {
    "records": "The records that the sketch has taken in.",
    "group_records": "The records of a group.",
    "skipped_records": "The records that could not be used.",
    "window_records": "The records in the window.",
    "estimate": "The answer of distinct, count or moments.",
    "key": "The count or weight of a key.",
    "all_keys": "The count or weight of all keys together.",
    "unlisted_key_upper": "The most that a key which is not listed can have.",
    "change": "How much a key rose or fell.",
    "old": "The count or weight of a key on the old side.",
    "new": "The count or weight of a key on the new side.",
    "value": "A quantile of the values.",
    "figure": "A figure of the answer, by name.",
    "sampled_record": "A record of the sample.",
}


def prometheus_lines(reports: dict[str, Report]) -> Iterator[bytes]:
    """The samples of a metric must stand together, so they are gathered first."""
    families: dict[str, list[str]] = defaultdict(list)
    for question, report in reports.items():
        for name, labels, value in _samples(report, {"question": question} if question else {}):
            written = ",".join(f'{label}="{_escaped(text)}"' for label, text in labels.items())
            series = f"{{{written}}}" if written else ""
            if isinstance(value, Estimate):
                for suffix, number in zip(
                    ("", "_lower", "_upper", "_confidence"), value, strict=True
                ):
                    families[name + suffix].append(f"{series} {number}")
            elif isinstance(value, int | float):
                families[name].append(f"{series} {value + 0}")
    for name, samples in families.items():
        base, _, part = name.rpartition("_")
        text = _HELP.get(name) or (
            f"The chance that the bounds of streamcli_{base} hold."
            if part == "confidence"
            else f"The {part} bound of streamcli_{base}."
        )
        yield f"# HELP streamcli_{name} {text}\n# TYPE streamcli_{name} gauge\n".encode()
        yield from (f"streamcli_{name}{sample}\n".encode() for sample in samples)


def _samples(report: Report, labels: Labels) -> Iterator[tuple[str, Labels, Fact]]:
    yield "records", labels, report.records
    yield "skipped_records", labels, report.skipped
    if report.window:
        yield "window_records", labels, report.window.records
    if not isinstance(report.answer, Groups):
        yield from _of_answer(report.answer, labels)
        return
    for group in report.answer.groups:
        own = labels | ({"period": group.period} if group.period else {})
        own |= _label("group", group.name) if group.name else {}
        yield "group_records", own, group.records
        yield from _of_answer(group.answer, own)


def _of_answer(answer: Single, labels: Labels) -> Iterator[tuple[str, Labels, Fact]]:
    figures: Iterable[tuple[str, Fact]] = ()
    if isinstance(answer, Number):
        yield "estimate", labels, answer.value
        figures = answer.details
    elif isinstance(answer, Ranking):
        yield "all_keys", labels, answer.total
        yield "unlisted_key_upper", labels, answer.unlisted_upper
        yield from (
            ("key", labels | _label("key", key), value) for key, value in dict(answer.items).items()
        )
    elif isinstance(answer, Changes):
        yield "unlisted_key_upper", labels, answer.unlisted_upper
        for item in answer.items:
            for name in ("change", "old", "new"):
                yield name, labels | _label("key", item.key), getattr(item, name)
    elif isinstance(answer, Records):
        for place, record in enumerate(answer.items, 1):
            yield "sampled_record", labels | {"place": str(place)} | _label("record", record), 1
        figures = [("rate", answer.rate)]
    elif isinstance(answer, Distribution):
        yield from (
            ("value", labels | {"q": str(q)}, at) for q, at in dict(answer.quantiles).items()
        )
        figures = answer.figures.items()
    elif isinstance(answer, Overview):
        for field in answer.fields:
            yield from _of_field(field, labels | _label("field", bytes_of(field.name)))
    else:
        figures = answer.facts.items()
    yield from (("figure", labels | {"name": name}, fact) for name, fact in figures)


def _of_field(field: FieldProfile, labels: Labels) -> Iterator[tuple[str, Labels, Fact]]:
    figures: dict[str, Fact] = {
        "present": field.present,
        "distinct": field.distinct,
        "mean": field.mean,
    }
    figures |= {"min": field.least, "max": field.greatest}
    yield from (("figure", labels | {"name": name}, fact) for name, fact in figures.items())
    yield from (("key", labels | _label("key", key), value) for key, value in field.top)
    yield from (("value", labels | {"q": str(q)}, at) for q, at in dict(field.quantiles).items())


def _label(name: str, value: bytes) -> Labels:
    """A label must be UTF-8. Its bytes keep a key that is not apart from one that looks like it."""
    try:
        return {name: value.decode()}
    except UnicodeDecodeError:
        encoded = b2a_base64(value, newline=False).decode()
        return {name: value.decode("utf-8", "backslashreplace"), f"{name}_base64": encoded}


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
