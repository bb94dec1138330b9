"""What is measured. A command runs in the folder that holds the workloads."""

import shlex
from typing import NamedTuple

from benchmarks import peers
from benchmarks.peers import both_duckdbs, chdb, duckdb_lines, duckdb_log, polars, polars_lines

RANKED = "sort | uniq -c | sort -rn | head"


class Case(NamedTuple):
    name: str
    ours: str
    peers: dict[str, str]
    truth: str = ""  # a peer, or a command, whose first numbers the others' are held against


def _distinct(name: str, field: str, path: str, others: dict[str, str]) -> Case:
    ours = f"streamcli distinct {field} {path}".replace("  ", " ")
    exact = others["DuckDB"].replace("approx_count_distinct(k)", "count(distinct k)")
    return Case(name, ours, others, exact)


SEMI_JOIN = (
    f"copy (from {duckdb_lines('ips.txt')} a semi join {duckdb_lines('set.txt')} b using (k)) "
    "to '/dev/stdout' (header false)"
)


def _semi_join() -> dict[str, str]:
    stream, keys = (f"file('{name}', LineAsString, 'k String')" for name in ("ips.txt", "set.txt"))
    frame = f"{polars_lines('ips.txt')}.join({polars_lines('set.txt')}, on='k', how='semi')"
    return {
        **both_duckdbs(SEMI_JOIN),
        "ClickHouse": chdb(f"select k from {stream} where k in (select k from {keys})"),
        "Polars": peers.python(f"import polars as pl\n{frame}.sink_csv('/dev/stdout')"),
    }


def _unique_lines() -> dict[str, str]:
    """The peers need not keep the order, which dedupe does."""
    unique = f"select distinct k from {duckdb_lines('ips.txt')}"
    frame = f"{polars_lines('ips.txt')}.unique()"
    return {
        **both_duckdbs(f"copy ({unique}) to '/dev/stdout' (header false)"),
        "ClickHouse": chdb("select distinct k from file('ips.txt', LineAsString, 'k String')"),
        "Polars": peers.python(f"import polars as pl\n{frame}.sink_csv('/dev/stdout')"),
    }


def _most_distinct(options: str) -> Case:
    """The ten addresses that asked for the most paths."""
    ranked = "group by k order by 1 desc limit 10"
    log = "pl.scan_csv('access.log', has_header=False, separator=' ', infer_schema=False)"
    others = {
        **both_duckdbs(
            "select count(distinct split_part(request, ' ', 2)), ip k "
            f"from {duckdb_log('access.log')} {ranked}"
        ),
        "ClickHouse": chdb(
            "with splitByChar(' ', line, 8) as words select uniq(words[7]), words[1] k "
            f"from file('access.log', LineAsString, 'line String') {ranked}"
        ),
        "Polars": polars(
            f"{log}.select(k=pl.nth(0), path=pl.nth(5).str.split(' ').list.get(1))"
            ".group_by('k').agg(n=pl.col('path').n_unique()).top_k(10, by='n').select('n', 'k')"
        ),
    }
    return Case(f"`{options}`, a million addresses", f"streamcli {options} access.log", others)


def _per_group(group: str, options: str) -> Case:
    sql = f"select {group} g, approx_count_distinct(ip) from {duckdb_log('access.log')} group by g"
    ours = f"streamcli distinct -f ip {options} access.log"
    return Case(f"`distinct {options.removeprefix('--time time ')}`", ours, both_duckdbs(sql))


def _grepped(name: str, options: str, grep: str) -> Case:
    ours = f"streamcli top {options} access.log"
    return Case(name, ours, {"grep, sort": f"grep {grep} | {RANKED}"})


_PLAIN_QUESTIONS = [
    _distinct("`distinct`, 20 M short keys", "", "ips.txt", peers.distinct_lines("ips.txt")),
    Case(
        "`top`, the same",
        "streamcli top ips.txt",
        peers.top_lines("ips.txt"),
        "DuckDB",
    ),
    _distinct(
        "`distinct -f 1`, access log, 4 M lines",
        "-f 1",
        "access.log",
        peers.distinct_first_words("access.log"),
    ),
    _distinct(
        "`distinct -f ip`, JSON Lines, 4 M",
        "-f ip",
        "events.jsonl",
        peers.distinct_of(
            "(select ip k from read_ndjson('events.jsonl', columns={ip: 'text'}))",
            "(select ip k from file('events.jsonl', JSONEachRow, 'ip String'))",
            "pl.scan_ndjson('events.jsonl', schema={'ip': pl.String}).select(k='ip')",
        ),
    ),
    _distinct(
        "`distinct -f ip`, quoted CSV, 4 M",
        "-f ip",
        "events.csv",
        peers.distinct_of(
            "(select ip k from read_csv('events.csv', all_varchar=true))",
            "(select ip k from file('events.csv', CSVWithNames, 'ip String'))",
            "pl.scan_csv('events.csv', infer_schema=False).select(k='ip')",
        ),
    ),
    _distinct(
        "`distinct -f 1`, the log gzipped",
        "-f 1",
        "access.log.gz",
        peers.distinct_first_words("access.log.gz"),
    ),
    _distinct(
        "`distinct -f 1`, as 8 gzipped logs",
        "-f 1",
        " ".join(f"rotated-{number}.log.gz" for number in range(1, 9)),
        peers.distinct_first_words("rotated-*.log.gz"),
    ),
    Case(
        "`sample -n 1000`, 20 M",
        "streamcli sample -n 1000 ips.txt",
        {
            "tsv-sample": "tsv-sample -n 1000 ips.txt",
            "shuf": "shuf -n 1000 ips.txt",
            **both_duckdbs(f"from {duckdb_lines('ips.txt')} using sample 1000"),
        },
    ),
    Case(
        "`filter --set` of 1 M keys, 20 M",
        "streamcli filter --set set.txt ips.txt",
        _semi_join(),
    ),
    Case("`dedupe`, 20 M", "streamcli dedupe ips.txt", _unique_lines()),
]

REGEX = [
    _grepped("`--match`, a word", "-f 1 --match curl", "-E curl access.log | cut -d' ' -f1"),
    _grepped(
        "`--match`, classes",
        f"-f 1 --match {shlex.quote(_status := ' (4|5)[0-9]{2} [0-9]+ ')}",
        f"-E '{_status}' access.log | cut -d' ' -f1",
    ),
    _grepped(
        "`--match`, any case", "-f 1 --match '(?i)iphone'", "-iE iphone access.log | cut -d' ' -f1"
    ),
    _grepped("`--exclude`", "-f 1 --exclude Mozilla", "-vE Mozilla access.log | cut -d' ' -f1"),
    _grepped("`-e`", "-e '/products/[0-9]+'", "-oE '/products/[0-9]+' access.log"),
    _grepped("`-e`, anchored", "-e '^[0-9]+\\.[0-9]+'", "-oE '^[0-9]+\\.[0-9]+' access.log"),
]

PIPES = [
    Case(
        f"`{command}`, {path}",
        f"cat {path} | streamcli {command}",
        {"from the file": f"streamcli {command} {path}", "cat, wc -l": f"cat {path} | wc -l"},
    )
    for command, path in [
        ("distinct", "ips.txt"),
        ("top", "ips.txt"),
        ("distinct -f 1", "access.log"),
        ("distinct -f ip --format jsonl", "events.jsonl"),
        ("sample -n 1000", "ips.txt"),
    ]
]

THREADS = [
    "distinct ips.txt",
    "top ips.txt",
    "filter --set set.txt ips.txt",
    "dedupe ips.txt",
    "sample -n 1000 ips.txt",
    "distinct -f ip access.log",
    "distinct -f ip --by status access.log",
    "stats -f bytes access.log",
]

START_UP = {
    "import click": peers.python("import click"),
    "streamcli distinct": "streamcli distinct empty.txt",
    "streamcli top": "streamcli top empty.txt",
    "streamcli sample": "streamcli sample empty.txt",
    **both_duckdbs("select 1"),
    "ClickHouse": chdb("select 1"),
    "Polars": polars("pl.LazyFrame({'k': [1]})"),
}

# Each is held against the first of its list.
OPTIONS = {
    "ips.txt": [
        "distinct",
        "distinct -j 1",
        "distinct -i",
        "distinct --algorithm pcsa",
        "distinct --algorithm kmv",
        "distinct --algorithm fm",
        "distinct --algorithm exact",
        "distinct --window 1000000",
        "distinct --every 100000",
        "top",
        "top --window 1000000",
        "top --algorithm sticky",
        "top --algorithm majority",
        "top --verify",
        "cms-query --key 10.0.0.1",
        "moments",
        "count",
        "count --match '^10\\.1'",
        "count --match '^10\\.1' --window 1000000",
        "sample -n 1000",
        "sample -n 1000 --window 1000000",
        "sample --rate 0.01",
        "sample --rate 0.01 -f 1",
        "sample -n 1000 -f 1",
        "dedupe",
        "dedupe --fp-rate 0.001",
        "dedupe --window 1000000",
        "bloom-build --save -",
    ],
    "unique.txt": ["distinct", "top", "dedupe", "bloom-build --capacity 2e7 --save -"],
    "access.log": [
        "distinct -f ip",
        "distinct",
        "top",
        "distinct -f agent -i",
        "distinct -f ip,path",
        "distinct -f ip --time time --window 1d",
        "top -f path",
        "top -f path -w bytes",
        "top -f ip --by status",
        "top -f path --by ip --top-groups 10",
        "stats -f bytes --by ip --top-groups 10",
        "count --by ip",
        "top -f ip --time time --window 1d",
        "stats -f bytes",
        "stats -f bytes --by status",
        "count --time time --per 1m",
        "sample -n 1000 -w bytes",
    ],
}


_PATH_IN_LOG = "split_part(split_part(request, ' ', 2), '?', 1)"
_USER = r"\S+ user=(\S+)"
EIGHT_QUESTIONS = [
    "count --by status",
    "count --per 1h",
    "distinct -f ip",
    "distinct -f path",
    "top -f ip",
    "top -f agent",
    "top -f path:route --where 'status >= 500'",
    "stats -f bytes",
]
UNGROUPED = [
    *_PLAIN_QUESTIONS,
    Case(
        "`top -f path:path --where 'status >= 500'`, access log",
        "streamcli top -f path:path --where 'status >= 500' access.log",
        {
            **both_duckdbs(
                f"select count(*), {_PATH_IN_LOG} k from {duckdb_log('access.log')} "
                "where status::int >= 500 group by k order by 1 desc limit 10"
            ),
            "ClickHouse": chdb(
                "with splitByChar(' ', line, 9) as words "
                "select count(), cutQueryString(words[7]) k "
                "from file('access.log', LineAsString, 'line String') "
                "where toUInt16(words[9]) >= 500 group by k order by 1 desc limit 10"
            ),
        },
        "DuckDB",
    ),
    Case(
        "`distinct -f ip`, Parquet",
        "streamcli distinct -f ip events.parquet",
        {
            **both_duckdbs("select approx_count_distinct(ip) from 'events.parquet'"),
            "Polars": polars(
                "pl.scan_parquet('events.parquet').select(pl.col('ip').approx_n_unique())"
            ),
        },
    ),
    Case(
        r"`distinct -e '\S+ user=(\S+)'`, accents and CJK",
        f"streamcli distinct -e '{_USER}' users.log",
        peers.distinct_of(
            f"(select regexp_extract(k, '{_USER}', 1) k from {duckdb_lines('users.log')})",
            f"(select extract(line, '{_USER}') k from file('users.log', LineAsString, 'line "
            f"String'))",
            f"{polars_lines('users.log')}.select(pl.col('k').str.extract(r'{_USER}'))",
        ),
    ),
    _most_distinct("top -f ip --distinct path"),
    Case(
        "`profile`, CSV",
        "streamcli profile events.csv",
        both_duckdbs("summarize from 'events.csv'"),
    ),
]
FEW_GROUPS = [
    _per_group("status", "--by status"),
    _per_group("date_trunc('hour', strptime(stamp, '[%d/%b/%Y:%H:%M:%S'))", "--time time --per 1h"),
    Case(
        "`count --time 1 --per 1h`, timestamps like `2025/03/10 06:08:44`",
        "streamcli count --time 1 --per 1h stamps-2.log",
        {
            **both_duckdbs(
                "select count(*), date_trunc('hour', strptime(k[:19], '%Y/%m/%d %H:%M:%S')) h "
                f"from {duckdb_lines('stamps-2.log')} group by h"
            ),
            "ClickHouse": chdb(
                "select count(), toStartOfHour(toDateTime(substring(line, 1, 19))) h "
                "from file('stamps-2.log', LineAsString, 'line String') group by h"
            ),
        },
    ),
    Case(
        "`run`, eight questions, gzipped log",
        "streamcli run eight.toml access.log.gz",
        {"8 commands": "; ".join(f"streamcli {line} access.log.gz" for line in EIGHT_QUESTIONS)},
    ),
]
