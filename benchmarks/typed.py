"""What typed conditions, --let and the shapes cost, against the same question without them."""

import re
from collections.abc import Iterator

from benchmarks.measure import Bench

_CONDITIONS = (
    "time >= 2025-03-11",
    "level >= warn",
    "ms < bytes",
    "time <= end",
    "ip = `peer`",
    "ip = 10.0.0.0/9",
    "ip in (10.1.2.0-10.9.2.255, 10.128.0.0/255.192.0.0)",
    "took:seconds > 25ms",
)
_FORMULAS = ("bytes / 1000", "(bytes + 40) * 8 / ms", "end - time", "status >= 500")
_SHAPES = (
    "took:seconds",
    "size:size",
    "time:hour",
    "time:weekday",
    "level:severity",
    "sender:domain",
    "tags:json=env",
    "path:length",
)
# The input, the question without the feature, and the question with it.
PAIRS = [
    *(("typed.csv", "top -f method", f"top -f method --where '{each}'") for each in _CONDITIONS),
    ("access.log", "top -f ip", "top -f ip --where 'time >= 2025-03-11'"),
    ("access.log", "top -f ip", "top -f ip --where 'bytes > 1kB'"),
    ("events.jsonl", "top -f ip", "top -f ip --where 'ms < bytes'"),
    *(("typed.csv", "stats -f bytes", f"stats -f x --let 'x={each}'") for each in _FORMULAS),
    ("typed.csv", "top -f bytes", "top -f x --let 'x=bytes / 1000'"),
    ("typed.csv", "top -f method", "top -f method --null HEAD"),
    *(("typed.csv", f"top -f {each.partition(':')[0]}", f"top -f {each}") for each in _SHAPES),
]


def typed_rows(bench: Bench, pattern: str) -> Iterator[list[str]]:
    """Yields the headers, and a row for each question that matches the pattern."""
    yield ["Question", "Input", "Seconds", "Against", "Times that"]
    for path, plain, typed in PAIRS:
        if re.search(pattern, typed):
            commands = {line: f"streamcli {line} {path}" for line in (plain, typed)}
            without, with_it = (each.seconds for each in bench.by_turns(commands).values())
            yield [f"`{typed}`", path, f"{with_it:.2f}", f"`{plain}`", f"{with_it / without:.1f}"]
