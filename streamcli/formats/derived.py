"""Fields that a format derives from others, such as `ip` from `client:port`."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from streamcli import kernels
from streamcli.columns.rows import Rows, rows_of, union
from streamcli.columns.text import Text
from streamcli.formats.layout import extract_with
from streamcli.formats.schema import UNTYPED, FieldSpec, parse_specs
from streamcli.formats.templates import compile_template, tokens_of
from streamcli.kernels.buffers import uint64s
from streamcli.kernels.line_kinds import LineKind

_SEVERITIES = "emerg alert crit err warning notice info debug"
_FACILITIES = (
    "kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp audit console clock "
    "local0 local1 local2 local3 local4 local5 local6 local7"
)


def _shape(name: str, argument: bytes = b"") -> Callable[[Text], Text]:
    return lambda text: Text(*kernels.apply_shape(name, text.data, text.spans, argument))


def _named(names: str, step: int, priorities: Text) -> Text:
    """Names the severity or facility of syslog priorities, decoding each distinct one once."""
    words = names.encode().split()
    labels, firsts = kernels.label_rows(priorities.data, priorities.spans)
    numbers = [
        int(each[:4]) if each.isdigit() else 192 for each in priorities.take(firsts).values()
    ]
    return Text.of([words[n // step % len(words)] if n < 192 else b"" for n in numbers]).take(
        labels
    )


def _with_query(parts: Text) -> Text:
    return Text(parts.data.replace(b"\t", b"?"), parts.spans)


def _joined(parts: list[Text], marks: Sequence[str]) -> Text:
    """Joins the values of each row with the marks between them. It is missing if any part is."""
    count, columns = len(parts[0]), parts[:1]
    for mark, part in zip(marks, parts[1:], strict=True):
        columns += [Text.of([mark.encode()]).take(rows_of([0]) * count), part]
    cells, width = Text.end_to_end(columns), len(columns)
    by_row = bytearray(len(cells.spans))
    for at in range(width):
        spans = cells.part(at * count, (at + 1) * count).spans
        memoryview(by_row).cast("Q")[at::width] = uint64s(spans)
    cells = Text(cells.data, bytes(by_row)).compact()
    whole = kernels.through_ends(cells.every(width, 0).spans, cells.every(width, width - 1).spans)
    return Text(cells.data, whole).without(union([each.missing_rows() for each in parts], count))


def _only(text: Text, rows: Rows) -> Text:
    return text.take(rows).spread(rows, len(text))


def _containing(part: bytes, text: Text) -> Text:
    wanted = Text.of([part])
    return _only(text, kernels.rows_containing(text.data, text.spans, wanted.data, wanted.spans))


def _path_of_url(urls: Text) -> Text:
    """Returns each URL from its path on. A `host:port` has no path."""
    return _shape("target")(_containing(b"/", urls))


def _iso_timestamps(timestamps: Text) -> Text:
    return _only(timestamps, timestamps.rows_starting(b"2"))


def _mysql_times(timestamps: Text) -> Text:
    """Rewrites MySQL's old timestamps, such as `071218  1:48:27`, so that the year is evident."""

    def rewritten(timestamp: bytes) -> bytes:
        parts = re.fullmatch(rb"(\d\d)(\d\d)(\d\d) +(\d\d?)(:\d\d:\d\d)", timestamp)
        if not parts:
            return b""
        year, month, day, hour, rest = parts.groups()
        return b"20%s-%s-%s %s%s" % (year, month, day, hour.zfill(2), rest)

    labels, firsts = kernels.label_rows(timestamps.data, timestamps.spans)
    return Text.of(list(map(rewritten, timestamps.take(firsts).values()))).take(labels)


def _haproxy_times(messages: Text) -> Text:
    """Returns the time in each message that is one of HAProxy's."""
    rows = kernels.rows_with(
        kernels.classify_lines(messages.data, messages.spans), LineKind.HAPROXY
    )
    if not rows:
        return Text.all_missing(len(messages))
    program = compile_template([tokens_of("{ word} [{time}]")], 0).program
    times = extract_with("extract_template", messages.take(rows), {"time": 0}, program)["time"]
    return times.spread(rows, len(messages))


STEPS: dict[str, Callable[[Text], Text]] = {
    **{name: _shape(name) for name in ("address", "port", "host", "first", "unended")},
    **{name: _shape(name) for name in ("method", "url", "protocol", "target", "seconds")},
    "percents": _shape("decoded"),
    "pluses": _shape("decoded", b"+"),
    "hashes": _shape("decoded", b"#"),
    "undashed": _shape("unended", b"-"),
    "query": _with_query,
    "path": _path_of_url,
    "milliseconds": _shape("seconds", b"\3"),
    "microseconds": _shape("seconds", b"\6"),
    "severity": partial(_named, _SEVERITIES, 1),
    "facility": partial(_named, _FACILITIES, 8),
    "fractional": partial(_containing, b"."),
    "queried": partial(_containing, b"?"),
    "iso": _iso_timestamps,
    "haproxy_time": _haproxy_times,
    "mysql_time": _mysql_times,
}
# What a field is whose last step is one of these.
_RESULTS = parse_specs(
    {
        "address": "address",
        "port": "number",
        "seconds milliseconds microseconds": "seconds",
        "severity": "level",
        "method url protocol target path facility": "text",
    }
)


class Capture(NamedTuple):
    """A named group of a regular expression, as a way to find a field in a text."""

    pattern: str
    name: str

    def apply(self, text: Text) -> Text:
        """Returns what the group matches in each value. It is missing where nothing matches."""
        from streamcli.matching.searching import compiled, regex_for

        group = compiled(self.pattern).groupindex[self.name]
        rows, values = regex_for(self.pattern, (group,)).extract(text)
        return values.spread(rows, len(text))


def captures_in(patterns: Sequence[str]) -> dict[str, list[Capture]]:
    """Returns the named groups of some patterns, by name. It compiles none, to start up quickly."""
    captures: dict[str, list[Capture]] = {}
    for pattern in patterns:
        for name in re.findall(r"\(\?P<(\w+)>", pattern):
            captures.setdefault(name, []).append(Capture(pattern, name))
    return captures


class Derivation(NamedTuple):
    """One way to make a field: its source fields joined by tabs, then passed through steps.

    With a `capture`, the steps start from a part of its one source. With `marks`, those stand
    between the sources in place of the tabs.
    """

    sources: tuple[str, ...]
    steps: tuple[str, ...]
    capture: Capture | None = None
    marks: tuple[str, ...] = ()

    @classmethod
    def of(cls, written: str) -> "Derivation":
        """Parses a derivation that is written as `a + b | step | step`."""
        sources, *steps = (part.strip() for part in written.split("|"))
        for step in set(steps) - STEPS.keys():
            raise ValueError(f"{step!r} is not one of the steps {', '.join(STEPS)}")
        return cls(tuple(source.strip() for source in sources.split(" + ")), tuple(steps))

    def spec(self, specs: Mapping[str, FieldSpec]) -> FieldSpec:
        """Returns the type of the derived field, given those of the fields that it is made of."""
        if self.steps:
            return _RESULTS.get(self.steps[-1], UNTYPED)
        is_copy = len(self.sources) == 1 and not self.capture
        return specs.get(self.sources[0], UNTYPED) if is_copy else UNTYPED

    def apply(self, fields: Mapping[str, Text]) -> Text:
        """Computes the derived column from the columns of its sources."""
        parts = [fields[source] for source in self.sources]
        text = _joined(parts, self.marks) if self.marks else Text.side_by_side(parts)
        text = self.capture.apply(text) if self.capture else text
        for step in self.steps:
            text = STEPS[step](text)
        return text


def derivations(declared: Mapping[str, Sequence[str]]) -> dict[str, list[Derivation]]:
    """Parses the derivations of each field. Of several, the first that gives a value counts."""
    return {
        name: list(map(Derivation.of, [choices] if isinstance(choices, str) else choices))
        for name, choices in declared.items()
    }


def with_captures(
    derived: Mapping[str, list[Derivation]], patterns: Mapping[str, Sequence[str]]
) -> dict[str, list[Derivation]]:
    """Adds the fields that patterns find in a source field. Others may be derived from those."""
    captured: dict[str, list[Derivation]] = {}
    for source, regexes in patterns.items():
        if not isinstance(regexes, list) or not all(captures_in([each]) for each in regexes):
            raise ValueError("each of `patterns` is a list of regexes with named groups")
        for name, captures in captures_in(regexes).items():
            captured.setdefault(name, []).extend(Derivation((source,), (), c) for c in captures)

    def resolved(way: Derivation) -> list[Derivation]:
        starts = captured.get(way.sources[0]) if len(way.sources) == 1 else None
        return [start._replace(steps=way.steps) for start in starts] if starts else [way]

    own = {name: [each for way in ways for each in resolved(way)] for name, ways in derived.items()}
    return own | {name: ways for name, ways in captured.items() if name not in own}
