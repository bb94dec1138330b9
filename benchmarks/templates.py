"""Scores the shape `template` on labelled log lines, and times it on one core.

A line is grouped correctly if its template has exactly the lines that its label has. With
--drain3, the template miner Drain3 is scored on the same lines, at its default settings.
"""

import argparse
import csv
import time
from collections import defaultdict
from collections.abc import Hashable, Sequence
from pathlib import Path
from statistics import mean

from benchmarks.markdown import print_table
from streamcli import kernels
from streamcli.columns.text import Text

_TIMED_BYTES = 2_000_000


def templates_of(lines: Text) -> Text:
    return Text(*kernels.apply_shape("template", lines.data, lines.spans, b""))


def clusters_of_drain3(lines: list[bytes]) -> list[int]:
    """Returns the cluster that Drain3 puts each line in, when it is given the lines in order."""
    from drain3 import TemplateMiner
    from drain3.template_miner_config import TemplateMinerConfig

    miner = TemplateMiner(config=TemplateMinerConfig())
    return [miner.add_log_message(line.decode())["cluster_id"] for line in lines]


def groups_of(names: Sequence[Hashable]) -> set[tuple[int, ...]]:
    rows = defaultdict(list)
    for row, name in enumerate(names):
        rows[name].append(row)
    return set(map(tuple, rows.values()))


def share_correct(found: Sequence[Hashable], labels: list[bytes]) -> float:
    return sum(map(len, groups_of(found) & groups_of(labels))) / len(labels)


def megabytes_a_second(lines: list[bytes]) -> float:
    block = Text.of(lines * (_TIMED_BYTES // sum(map(len, lines)) + 1))
    seconds = []
    for _ in range(9):
        start = time.thread_time()
        templates_of(block)
        seconds.append(time.thread_time() - start)
    return len(block.data) / 1e6 / sorted(seconds)[4]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.templates", description=__doc__)
    parser.add_argument(
        "files", nargs="+", type=Path, help="CSV with the columns Content and EventId, as in Loghub"
    )
    parser.add_argument("--drain3", action="store_true", help="score Drain3 too")
    arguments = parser.parse_args()
    methods = {"Grouped correctly": lambda lines: templates_of(Text.of(lines)).values()}
    if arguments.drain3:
        methods["By Drain3"] = clusters_of_drain3
    rows, shares = [["Log", "Lines", *methods, "MB a second"]], []
    for path in arguments.files:
        with open(path, encoding="utf-8", newline="") as file:
            records = list(csv.DictReader(file))
        lines, labels = (
            [each[name].encode() for each in records] for name in ("Content", "EventId")
        )
        shares.append([share_correct(method(lines), labels) for method in methods.values()])
        scores = [f"{share:.1%}" for share in shares[-1]]
        rows.append([path.name, f"{len(lines):,}", *scores, f"{megabytes_a_second(lines):,.0f}"])
    means = [f"{mean(column):.1%}" for column in zip(*shares, strict=True)]
    print_table([*rows, ["Mean", "", *means, ""]])


if __name__ == "__main__":
    main()
