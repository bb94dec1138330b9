"""Shell commands that put a question to another tool, and print its rows as ours are printed."""

import shlex
import sys

_PRINT = "for row in rows: print(*row, sep='\\t')"


def python(code: str) -> str:
    return shlex.join([sys.executable, "-c", code])


def duckdb(sql: str) -> str:
    quiet = "duckdb.execute('set enable_progress_bar = false')"
    return python(f"import duckdb\n{quiet}\nrows = duckdb.execute({sql!r}).fetchall()\n{_PRINT}")


def duckdb_command(sql: str) -> str:
    """DuckDB's own command line, which starts faster than DuckDB within Python."""
    return shlex.join(["duckdb", "-noheader", "-list", "-separator", "\t", "-c", sql])


def both_duckdbs(sql: str) -> dict[str, str]:
    """The commands that put one query to DuckDB from Python, and to its command line."""
    return {"DuckDB": duckdb(sql), "DuckDB CLI": duckdb_command(sql)}


def chdb(sql: str) -> str:
    return python(f"import chdb, os\nos.write(1, chdb.query({sql!r}, 'TSV').bytes())")


def polars(frame: str) -> str:
    return python(
        f"import polars as pl\nrows = {frame}.collect(engine='streaming').rows()\n{_PRINT}"
    )


def duckdb_lines(path: str) -> str:
    return f"read_csv('{path}', header=false, auto_detect=false, quote='', columns={{k: 'text'}})"


def duckdb_log(path: str) -> str:
    names = "ip ident who stamp zone request status bytes referer agent".split()  # noqa: SIM905
    columns = ", ".join(f"{name}: 'text'" for name in names)
    return f"read_csv('{path}', header=false, auto_detect=false, delim=' ', columns={{{columns}}})"


def polars_lines(path: str) -> str:
    return f"pl.scan_csv('{path}', has_header=False, quote_char=None, schema={{'k': pl.String}})"


def distinct_of(in_duckdb: str, in_chdb: str, in_polars: str) -> dict[str, str]:
    """Each tool's approximate count of a column called k."""
    return {
        **both_duckdbs(f"select approx_count_distinct(k) from {in_duckdb}"),
        "ClickHouse": chdb(f"select uniq(k) from {in_chdb}"),
        "Polars": polars(f"{in_polars}.select(pl.col('k').approx_n_unique())"),
    }


def distinct_lines(path: str) -> dict[str, str]:
    in_chdb = f"file('{path}', LineAsString, 'k String')"
    return distinct_of(duckdb_lines(path), in_chdb, polars_lines(path))


def distinct_first_words(path: str) -> dict[str, str]:
    lines = f"file('{path}', LineAsString, 'line String')"
    return distinct_of(
        f"(select ip as k from {duckdb_log(path)})",
        f"(select substring(line, 1, position(line, ' ') - 1) as k from {lines})",
        f"pl.scan_csv('{path}', has_header=False, separator=' ', infer_schema=False)"
        ".select(k=pl.first())",
    )


def top_lines(path: str) -> dict[str, str]:
    lines, ranked = (
        f"file('{path}', LineAsString, 'k String')",
        "group by k order by 1 desc limit 10",
    )
    counted = f"{polars_lines(path)}.group_by('k').len().top_k(10, by='len')"
    return {
        **both_duckdbs(f"select count(*), k from {duckdb_lines(path)} {ranked}"),
        "ClickHouse": chdb(f"select count(), k from {lines} {ranked}"),
        "ClickHouse topK": chdb(
            f"select t.2, t.1 from (select arrayJoin(approx_top_k(10)(k)) as t from {lines})"
        ),
        "Polars": polars(f"{counted}.sort('len', descending=True).select('len', 'k')"),
    }
