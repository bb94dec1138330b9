"""Grouped questions, and how each peer asks them. Every tool sorts and prints every group."""

from benchmarks import peers
from benchmarks.cases import Case

_COLUMNS = "time DateTime, ip String, path String, status UInt16, bytes UInt32, ms Float64"
_CSV = {
    "duckdb": "read_csv('routes.csv', types={time: 'timestamp', ms: 'double'})",
    "chdb": f"file('routes.csv', CSVWithNames, '{_COLUMNS}')",
    "polars": "pl.scan_csv('routes.csv', schema_overrides={'time': pl.Datetime, 'ms': pl.Float64})",
}
# A path in this workload has one number, at its end, so this is all that `path:route` has to do.
_ROUTE = {
    "duckdb": "rtrim(path, '0123456789') || '*'",
    "chdb": "concat(substring(path, 1, length(path) - position(reverse(path), '/') + 1), '*')",
    "polars": "(pl.col('path').str.strip_chars_end('0123456789') + '*').alias('route')",
}


def _in_all(in_duckdb: str, in_chdb: str, in_polars: str) -> dict[str, str]:
    """Each tool writes its rows itself, so that none pays for printing in Python."""
    copied = f"copy ({in_duckdb}) to '/dev/stdout' (header false, delimiter '\t')"
    return {
        "DuckDB CLI": peers.duckdb_command(copied),
        "DuckDB": peers.duckdb(copied),
        "ClickHouse": peers.chdb(in_chdb),
        "Polars": peers.python(
            f"import polars as pl\n{in_polars}.collect(engine='streaming')"
            ".write_csv('/dev/stdout', include_header=False, separator='\\t')"
        ),
    }


def _on_csv(options: str, in_duckdb: str, in_chdb: str, in_polars: str) -> Case:
    """The queries have {rows} for the file, and {route} for the route of a path."""
    queries = {"duckdb": in_duckdb, "chdb": in_chdb, "polars": in_polars}
    filled = (sql.format(rows=_CSV[tool], route=_ROUTE[tool]) for tool, sql in queries.items())
    return Case(f"`{options}`", f"streamcli {options} routes.csv", _in_all(*filled))


def _polars_stats(field: str) -> str:
    figures = ("sum", "min", "max", "mean", "std")
    exact = ", ".join(f"{name}=pl.col('{field}').{name}()" for name in figures)
    quantiles = ", ".join(f"p{p}=pl.col('{field}').quantile({p / 100})" for p in (50, 90, 99))
    return f"agg(n=pl.len(), {exact}, {quantiles})"


_DUCKDB_STATS = (
    "count(*) n, sum(ms), min(ms), max(ms), avg(ms), stddev(ms), quantile_disc(ms, [.5, .9, .99])"
)
_CHDB_STATS = (
    "count() n, sum(ms), min(ms), max(ms), avg(ms), stddevSamp(ms), quantiles(.5, .9, .99)(ms)"
)
_CHALLENGE = Case(
    "`stats -d ';' -f 2 --by 1`, 413 names, 30 M rows",
    "streamcli stats -d ';' -f 2 --by 1 stations.txt",
    _in_all(
        "select name, min(t), avg(t), max(t) from read_csv('stations.txt', header=false, "
        "delim=';', auto_detect=false, columns={name: 'text', t: 'double'}) group by 1 order by 1",
        "select name, min(t), avg(t), max(t) from file('stations.txt', CSV, 'name String, "
        "t Float64') group by 1 order by 1 settings format_csv_delimiter = ';'",
        "pl.scan_csv('stations.txt', has_header=False, separator=';', schema={'name': pl.String, "
        "'t': pl.Float64}).group_by('name').agg(a=pl.min('t'), b=pl.mean('t'), c=pl.max('t'))"
        ".sort('name')",
    ),
)
_JSON_LINES = Case(
    "`stats -f ms --by path:path=1 --where 'status = 200'`, JSON Lines",
    "streamcli stats -f ms --by path:path=1 --where 'status = 200' routes.jsonl",
    _in_all(
        f"select split_part(path, '/', 2) k, {_DUCKDB_STATS} from read_ndjson('routes.jsonl', "
        "columns={path: 'text', status: 'int', ms: 'double'}) where status = 200 "
        "group by k order by n desc".replace("quantile_disc", "approx_quantile"),
        f"select splitByChar('/', path, 2)[2] k, {_CHDB_STATS} from file('routes.jsonl', "
        "JSONEachRow, 'path String, status UInt16, ms Float64') where status = 200 "
        "group by k order by n desc",
        "pl.scan_ndjson('routes.jsonl', schema={'path': pl.String, 'status': pl.Int64, 'ms': "
        "pl.Float64}).filter(status=200).group_by(pl.col('path').str.split('/').list.get(1))"
        f".{_polars_stats('ms')}.sort('n', descending=True)",
    ),
)
_HEAVIEST_PATHS = (
    "with pairs as (select ip, path, sum(ms) w from {rows} group by ip, path), "
    "heavy as (select ip, sum(w) t from pairs group by ip order by t desc limit 10) "
    "select ip, w, path from pairs inner join heavy using (ip) "
    "qualify row_number() over (partition by ip order by w desc) <= 10 order by t desc, w desc"
)

GROUPED = [
    _CHALLENGE,
    _on_csv(
        "count --by ip",
        "select ip, count(*) n from {rows} group by ip order by n desc, ip",
        "select ip, count() n from {rows} group by ip order by n desc, ip",
        "{rows}.group_by('ip').len().sort('len', 'ip', descending=[True, False])",
    ),
    _on_csv(
        "count --by path:route,status --per 1m --max-groups 2000000",
        "select date_trunc('minute', time) t, {route} r, status, count(*) n from {rows} "
        "group by all order by t, n desc, r, status",
        "select toStartOfMinute(time) t, {route} r, status, count() n from {rows} "
        "group by t, r, status order by t, n desc, r, status",
        "{rows}.group_by(pl.col('time').dt.truncate('1m'), {route}, 'status').len()"
        ".sort('time', 'len', 'route', 'status', descending=[False, True, False, False])",
    ),
    _on_csv(
        "stats -f ms --by path:route --per 5m",
        f"select time_bucket(interval 5 minute, time) t, {{route}} r, {_DUCKDB_STATS} "
        "from {rows} group by t, r order by t, n desc, r",
        f"select toStartOfFiveMinutes(time) t, {{route}} r, {_CHDB_STATS} "
        "from {rows} group by t, r order by t, n desc, r",
        f"{{rows}}.group_by(pl.col('time').dt.truncate('5m'), {{route}}).{_polars_stats('ms')}"
        ".sort('time', 'n', 'route', descending=[False, True, False])",
    ),
    _JSON_LINES,
    _on_csv(
        "distinct -f path --by ip --top-groups 10",
        "select ip, count(distinct path) n from {rows} group by ip order by n desc limit 10",
        "select ip, uniq(path) n from {rows} group by ip order by n desc limit 10",
        "{rows}.group_by('ip').agg(n=pl.col('path').n_unique()).top_k(10, by='n')",
    ),
    _on_csv(
        "top -f ip --by path:route",
        "select r, max_by((n, ip), n, 10) from (select {route} r, ip, count(*) n from {rows} "
        "group by all) group by r order by sum(n) desc",
        "select {route} r, count() n, ip from {rows} group by r, ip "
        "order by r, n desc limit 10 by r",
        "{rows}.group_by({route}, 'ip').len().group_by('route')"
        ".agg(pl.col('len', 'ip').top_k_by('len', 10)).explode('len', 'ip')",
    ),
    _on_csv(
        "top -f path -w ms --by ip --top-groups 10",
        _HEAVIEST_PATHS,
        "select ip, sum(ms) w, path from {rows} where ip in (select ip from {rows} group by ip "
        "order by sum(ms) desc limit 10) group by ip, path order by ip, w desc limit 10 by ip",
        "(rows := {rows}.select('ip', 'path', 'ms').cache())"
        ".join(rows.group_by('ip').agg(t=pl.sum('ms')).top_k(10, by='t'), on='ip')"
        ".group_by('ip', 'path').agg(w=pl.sum('ms')).sort('w', descending=True)"
        ".group_by('ip').head(10)",
    ),
    Case(
        "`sample -n 1000000`, 20 M lines",
        "streamcli sample -n 1000000 ips.txt",
        {"tsv-sample": "tsv-sample -n 1000000 ips.txt", "shuf": "shuf -n 1000000 ips.txt"},
    ),
]

# What is added to each grouped question, to time it against the question alone.
ADDITIONS = {"`--window 1d`": "--time time --window 1d", "`--save`": "--save saved.sketch"}

# The commands of the sweep. Column gN of sweep.csv has N equally likely values.
SWEPT = ["count", "stats -f ms", "distinct -f path", "top -f path", "sample -n 3"]
GROUP_COUNTS = [10**power for power in range(7)]
