"""Inputs that grow in one dimension, and the time that ten times as much of it takes.

Run as `python -m benchmarks.scaling`. The tests count the work for the same inputs.
"""

import gzip
import json
import os
import resource
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

_TIME = "2025-03-10T06:08:44.669794202Z"


class Dimension(NamedTuple):
    name: str
    command: str  # it reads the folder `in`
    files: Callable[[int], dict[str, str | bytes]]  # their names and contents, at a size
    size: int  # the smaller of the two that are timed


def _records(columns: int) -> list[dict[str, int]]:
    return [{f"c{at}": 100_000 + row + at for at in range(columns)} for row in range(3)]


def _table(separator: str, suffix: str) -> Callable[[int], dict[str, str | bytes]]:
    def files(columns: int) -> dict[str, str | bytes]:
        records = _records(columns)
        rows = [records[0], *(record.values() for record in records)]
        return {f"t.{suffix}": "".join(separator.join(map(str, row)) + "\n" for row in rows)}

    return files


def _jsonl(columns: int) -> dict[str, str | bytes]:
    return {"t.jsonl": "".join(json.dumps(record) + "\n" for record in _records(columns))}


def _logfmt(columns: int) -> dict[str, str | bytes]:
    lines = (" ".join(f"{k}={v}" for k, v in record.items()) for record in _records(columns))
    return {"t.logfmt": "\n".join(lines) + "\n"}


def _parquet(columns: int) -> dict[str, str | bytes]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    pq.write_table(pa.Table.from_pylist(_records(columns)), file := pa.BufferOutputStream())
    return {"t.parquet": file.getvalue().to_pybytes()}


def _w3c(changes: int) -> dict[str, str | bytes]:
    headers = ("#Fields: c-ip sc-status\n", "#Fields: c-ip s-port\n")
    return {"t.log": "".join(headers[n % 2] + "10.0.0.1 200\n" * 5 for n in range(changes))}


def _zeek(changes: int) -> dict[str, str | bytes]:
    header = "#separator \\x09\n#fields\tts\tc{}\n#types\ttime\tcount\n"
    return {"t.log": "".join(header.format(n) + "1741586924.5\t1\n" * 5 for n in range(changes))}


def _repeated_header(repeats: int) -> dict[str, str | bytes]:
    return {"t.csv": "a,b\n1,2\n" * repeats}


def _cri(pieces: int, lines: int) -> str:
    tags = ("P" * pieces + "F") * lines
    return "".join(f"{_TIME} {s} {tag} k=v \n" for tag in tags for s in ("stdout", "stderr"))


def _docker(pieces: int, lines: int) -> str:
    ends = ([""] * pieces + ["\\n"]) * lines
    line = '{{"log":"k=v {}","stream":"{}","time":"{}"}}\n'
    return "".join(line.format(end, s, _TIME) for end in ends for s in ("stdout", "stderr"))


def _traces(records: int, lines: int) -> dict[str, str | bytes]:
    return {"app.log": (f"{_TIME} failed\n" + "\tat Main.run\n" * lines) * records}


def _logs(count: int) -> dict[str, str | bytes]:
    return {f"host{n}.log": f"{_TIME} n={n}\n" for n in range(count)}


def _containers(count: int) -> dict[str, str | bytes]:
    return {f"web{n}.log": f"{_TIME} stdout F n={n}\n" for n in range(count)}


def _generations(count: int) -> dict[str, str | bytes]:
    """Returns a container's rotated log, in which a split line spans each rotation."""
    return {
        f"0.log.{n}".removesuffix(".0"): f"{_TIME} stdout F n={n}\n{_TIME} stdout P k=v \n"
        for n in range(count)
    }


def _packed(count: int) -> dict[str, str | bytes]:
    return {f"a.log.{n}.gz": gzip.compress(f"{_TIME} n={n}\n".encode()) for n in range(count)}


def _tables(count: int) -> dict[str, str | bytes]:
    return {f"day={n}/t.csv": f"n,c{n}\n{n},1\n" for n in range(count)}


_RESUME = "--update state --resume"
_MULTILINE = "distinct --multiline ^2"
_WIDE = {
    "CSV": _table(",", "csv"),
    "TSV": _table("\t", "tsv"),
    "JSON Lines": _jsonl,
    "logfmt": _logfmt,
    "Parquet": _parquet,
}
DIMENSIONS = [
    *(
        Dimension(f"Columns of {name}, `{command.split()[0]}`", command, files, 1000)
        for name, files in _WIDE.items()
        for command in ("profile", "sample -w c1")
    ),
    Dimension("Header changes in W3C", "top -f ip", _w3c, 1000),
    Dimension("Header changes in Zeek", "sample", _zeek, 500),
    Dimension("Repeated headers in CSV", "top -f a", _repeated_header, 50_000),
    Dimension("Split lines in CRI", "top -f k", lambda n: {"0.log": _cri(1, n)}, 5000),
    Dimension("Pieces of a line in CRI", "top -f k", lambda n: {"0.log": _cri(n, 1)}, 10_000),
    Dimension("Split lines in Docker", "top -f k", lambda n: {"0.log": _docker(1, n)}, 2000),
    Dimension(
        "Pieces of a line in Docker, `--resume`",
        f"top -f k {_RESUME}",
        lambda n: {"0.log": _docker(n, 1)},
        5000,
    ),
    Dimension("Records of several lines", _MULTILINE, lambda n: _traces(n, 3), 50_000),
    Dimension("Lines of one record", _MULTILINE, lambda n: _traces(1, n), 200_000),
    Dimension("Files", "top -f n", _logs, 200),
    Dimension("Files, `--resume`", f"top -f n {_RESUME}", _logs, 200),
    Dimension("Containers' logs, `--resume`", f"top -f n {_RESUME}", _containers, 200),
    Dimension("Partitions with other columns", "sample -w n", _tables, 200),
    Dimension("Compressed files", "count -f n", _packed, 200),
    Dimension("Compressed files, `--resume`", f"count -f n {_RESUME}", _packed, 200),
    Dimension("Rotated files with split lines", "top -f n", _generations, 200),
    Dimension(
        "Rotated files with split lines, `--resume`", f"top -f n {_RESUME}", _generations, 200
    ),
]


def write_input(dimension: Dimension, size: int) -> None:
    """Writes the input to the folder `in`."""
    for name, content in dimension.files(size).items():
        path = Path("in", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)


def _cpu_seconds(dimension: Dimension, size: int) -> float:
    executable = os.path.join(os.path.dirname(sys.executable), "streamcli")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_input(dimension, size)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [executable, *shlex.split(dimension.command), "in"]
        subprocess.run(command, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    print("| Dimension | Size | CPU seconds | At ten times the size |\n|---|---|---|---|")
    for dimension in DIMENSIONS:
        if all(word in dimension.name for word in sys.argv[1:]):
            small, large = (_cpu_seconds(dimension, n * dimension.size) for n in (1, 10))
            print(
                f"| {dimension.name} | {dimension.size:,} | {small:.2f} | {large:.2f} |", flush=True
            )


if __name__ == "__main__":
    main()
