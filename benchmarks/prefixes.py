"""What `top --tree` and `stats --each` cost, and how often the tree names a planted network."""

import subprocess
import sys
from collections.abc import Iterator
from ipaddress import IPv4Network
from pathlib import Path
from socket import inet_ntoa
from statistics import median
from typing import Any

from benchmarks.measure import Bench

RECORDS, ADDRESSES = 5_000_000, 1_000_000
PLANTED_SHARE, LENGTHS, MOST_ROWS = 0.02, range(12, 25), 25
BACKGROUNDS = ("even", "zipf")
_QUESTIONS = (
    "top -f ip",
    "top -f ip --tree",
    "top -f ip -w bytes",
    "top -f ip -w bytes --tree",
    "stats --each ip",
    "stats --each ip -f bytes",
    "stats --each ip -f time",
)


def _ranks(draws: Any, background: str) -> Any:
    """Turns uniform draws into addresses by their numbers, which send alike or by Zipf's law."""
    return (ADDRESSES**draws - 1 if background == "zipf" else ADDRESSES * draws).astype(int)


def write_traffic(path: Path, background: str, records: int) -> None:
    """Writes an hour of CSV from a million addresses."""
    import numpy as np

    rng = np.random.default_rng(0)
    numbers = rng.integers(1 << 32, size=ADDRESSES).tolist()
    addresses = np.array([inet_ntoa(each.to_bytes(4)) for each in numbers], object)
    endings = np.array([f",{size}\n" for size in range(60, 1500)], object)
    unfinished = path.with_suffix(".part")
    with open(unfinished, "w") as file:
        file.write("time,ip,bytes\n")
        for second in range(3600):
            count = records * (second + 1) // 3600 - records * second // 3600
            start = f"2025-03-10T06:{second // 60:02}:{second % 60:02}Z,"
            sources = addresses[_ranks(rng.random(count), background)]
            file.write("".join(start + sources + rng.choice(endings, count)))
    unfinished.rename(path)


def speed_rows(bench: Bench) -> Iterator[list[str]]:
    """Yields the headers, and a row for each question to each kind of traffic."""
    yield ["Question", "Traffic", "Seconds", "MB", "Times `top`"]
    for background in BACKGROUNDS:
        path = bench.folder / f"traffic-{background}.csv"
        if not path.exists():  # in another process, since the commands would inherit its memory
            arguments = [str(path), background, str(int(RECORDS * bench.scale))]
            subprocess.run([sys.executable, "-m", __name__, *arguments], check=True)
        measured = bench.by_turns({line: f"streamcli {line} {path.name}" for line in _QUESTIONS})
        for line, (seconds, megabytes, _) in measured.items():
            plain = measured[line.removesuffix(" --tree") if "top" in line else _QUESTIONS[0]]
            figures = f"{seconds:.2f}", f"{megabytes:.0f}", f"{seconds / plain.seconds:.1f}"
            yield [f"`{line}`", background, *figures]


def planted_trial(background: str, records: int, seed: int) -> tuple[bool, int]:
    """Returns whether the tree names a planted network exactly, and how many rows it has."""
    import numpy as np

    from benchmarks.calibration.streams import address_batch
    from streamcli.sketches.answers import Question
    from streamcli.sketches.frequent.prefix_tree import PrefixTree

    rng, length = np.random.default_rng(seed), LENGTHS[seed % len(LENGTHS)]
    network = IPv4Network((int(rng.integers(1 << length)) << 32 - length, length))
    addresses, draws = rng.integers(1 << 32, size=ADDRESSES, dtype=np.uint32), rng.random(records)
    sources = addresses[_ranks(draws, background)]
    planted = rng.choice(records, int(PLANTED_SHARE * records), replace=False)
    sources[planted] = int(network[0]) + rng.integers(network.num_addresses, size=len(planted))
    tree = PrefixTree()
    tree.update(address_batch(sources))
    listed = [key.decode() for key, _ in tree.answer(Question()).items]
    return str(network) in listed, len(listed)


def planted_rows(bench: Bench) -> Iterator[list[str]]:
    """Yields the headers, and the outcome of 100 trials in each kind of traffic."""
    yield ["Traffic", f"Named among at most {MOST_ROWS} rows", "Median rows", "Most rows"]
    for background in BACKGROUNDS:
        trials = [planted_trial(background, int(RECORDS * bench.scale), n) for n in range(100)]
        named = sum(is_named and rows <= MOST_ROWS for is_named, rows in trials)
        sizes = [rows for _, rows in trials]
        yield [background, f"{named} of {len(trials)}", f"{median(sizes):g}", str(max(sizes))]


if __name__ == "__main__":
    write_traffic(Path(sys.argv[1]), sys.argv[2], int(sys.argv[3]))
