"""Questions on a Parquet file: against the same rows as CSV, and at scale against DuckDB."""

import re
import shlex
from collections.abc import Iterator
from pathlib import Path

from benchmarks import peers
from benchmarks.measure import Bench

_STATS = (
    "count(ms), sum(ms), min(ms), max(ms), avg(ms), stddev(ms), approx_quantile(ms, [.5, .9, .99])"
)
# Each question, the most times its time on CSV that it may take, and the same question in SQL.
QUESTIONS = [
    (
        "count --per 1h",
        1.5,
        "select date_trunc('hour', time) h, count(*) from {} group by h order by h",
    ),
    ("stats -f ms", 1.5, f"select {_STATS} from {{}}"),
    (
        "top -f path --where 'status >= 500'",
        1.5,
        "select count(*) n, path from {} where status >= 500 group by 2 order by n desc limit 10",
    ),
    ("profile", 1.5, "summarize select * from {}"),
    ("sample -n 10", 4, "select * from {} using sample reservoir(10 rows)"),
]
_COPIES = 10  # of the 4 million rows, in the large file


def against_csv(bench: Bench, pattern: str) -> Iterator[list[str]]:
    """Yields the headers, and a row for each question on the same rows as Parquet and as CSV."""
    yield ["Question", "Parquet, seconds", "MB", "CSV, seconds", "Times that", "Target"]
    for question, target, _ in QUESTIONS:
        if re.search(pattern, question):
            commands = {form: f"streamcli {question} events.{form}" for form in ("parquet", "csv")}
            parquet, csv = bench.by_turns(commands).values()
            ratio = parquet.seconds / csv.seconds
            measured = f"{parquet.seconds:.2f}", f"{parquet.megabytes:.0f}", f"{csv.seconds:.2f}"
            yield [f"`{question}`", *measured, f"{ratio:.1f}", f"{target:g}"]


def against_duckdb(bench: Bench, pattern: str) -> Iterator[list[str]]:
    """Yields the headers, and a row for each question on ten times as many rows."""
    yield ["Question, on 10 times the rows", "Seconds", "MB", "DuckDB, seconds", "MB", "Speed-up"]
    path = _large_file(bench).name
    for question, _, sql in QUESTIONS:
        if re.search(pattern, question):
            theirs = peers.duckdb_command(sql.format(f"'{path}'"))
            both = bench.by_turns({"ours": f"streamcli {question} {path}", "theirs": theirs})
            cells = [
                cell
                for each in both.values()
                for cell in (f"{each.seconds:.2f}", f"{each.megabytes:.0f}")
            ]
            yield [f"`{question}`", *cells, f"{both['theirs'].seconds / both['ours'].seconds:.1f}"]


def _large_file(bench: Bench) -> Path:
    """Makes the file in a process of its own, whose memory no measured command inherits."""
    path = bench.folder / "events-large.parquet"
    if not path.exists():
        script = (
            "from pyarrow import parquet\n"
            "table = parquet.read_table('events.parquet')\n"
            "with parquet.ParquetWriter('large.part', table.schema) as writer:\n"
            f"    for _ in range({_COPIES}):\n"
            "        writer.write_table(table, 250_000)\n"
        )
        bench.once(f"{peers.python(script)} && mv large.part {shlex.quote(path.name)}")
    return path
