"""MariaDB's slow log and PostgreSQL's log, as Debian's servers write them."""

import subprocess
import time

from tests.components.reading import assert_times_between, column, format_of
from tests.running import PATIENCE, run
from tests.servers import free_port, mariadb, postgresql, program, takes_seconds

STATEMENTS = [
    # With the rows that each sends and examines.
    ("CREATE TABLE orders (id SERIAL, note TEXT)", 0, 0),
    ("INSERT INTO orders (note) VALUES ('zoë'), ('# Query_time: 99'), ('c')", 0, 0),
    ("SELECT note\n  FROM orders\n# Rows_affected: 7\n WHERE note <> 'c'", 2, 3),
    ("SELECT SLEEP(0.25)", 1, 0),
    ("FLUSH SLOW LOGS", 0, 0),  # which writes the banner again
    ("UPDATE orders SET note = 'd' WHERE note = 'c'", 0, 3),
]


@takes_seconds
def test_mariadb_slow_log(folder):
    port, log, start = free_port(), folder / "slow.log", time.time()
    setup = "CREATE DATABASE shop;\nCREATE USER ann;\nGRANT ALL ON *.* TO ann;\n"
    options = ["--slow-query-log", f"--slow-query-log-file={log}"]
    options += ["--log-slow-verbosity=query_plan,explain", "--long-query-time=1000"]
    script = "SET long_query_time = 0//" + "".join(f"{each}//" for each, _, _ in STATEMENTS)
    client = [program("mariadb"), "--no-defaults", "--host=127.0.0.1", f"--port={port}"]
    client += ["--user=ann", "--comments", "--delimiter=//", "--default-character-set=utf8mb4"]
    with mariadb(folder, setup, options, port, TZ="JST-9"):
        subprocess.run([*client, "shop"], input=script.encode(), check=True, timeout=PATIENCE)
    expected = [("SET long_query_time = 0", 0, 0), *STATEMENTS]
    expected += [("# administrator command: Quit", 0, 0)] * ("Quit" in log.read_text())
    assert format_of(log) == "mysql-slow"
    assert column(log, "query") == [f"{query};" for query, _, _ in expected]
    assert column(log, "rows_sent") == [str(sent) for _, sent, _ in expected]
    assert column(log, "rows_examined") == [str(examined) for _, _, examined in expected]
    assert column(log, "rows_affected")[:7] == ["0", "0", "3", "0", "0", "0", "1"]
    for field, value in {"user": "ann", "ip": "127.0.0.1", "schema": "shop"}.items():
        assert column(log, field) == [value] * len(expected)
    durations, locks = (list(map(float, column(log, f))) for f in ("duration", "lock_time"))
    assert 0.25 <= durations[4] <= sum(durations) <= time.time() - start
    assert all(0 <= lock <= duration for lock, duration in zip(locks, durations, strict=True))
    assert_times_between(log, start, time.time())  # although `# Time` is in Japan's time
    assert run(f"stats -f duration --strict {log}").err == ""


@takes_seconds
def test_postgresql_log(folder):
    port, start = free_port(), time.time()
    settings = {"log_line_prefix": "%m [%p] %q%u@%d ", "log_timezone": "UTC"}  # as in Debian
    statements = [
        "DO $$ BEGIN RAISE WARNING 'running low'; END $$",
        "SELECT 1\n/ 0",
        "DO $$ BEGIN RAISE 'no stock' USING DETAIL = 'none', HINT = 'order some'; END $$",
        "DO $$ BEGIN RAISE LOG E'first line\\nERROR: second line'; END $$",
    ]
    client = [program("psql"), "-X", "-h", "127.0.0.1", "-p", str(port), "-U", "ann"]
    with postgresql(folder, "ann", settings, port) as log:
        commands = [part for each in statements for part in ("-c", each)]
        subprocess.run([*client, "postgres", *commands], capture_output=True, timeout=PATIENCE)
        subprocess.run([*client, "nowhere", "-c", ""], capture_output=True, timeout=PATIENCE)
    assert format_of(log) == "app"
    events = list(zip(column(log, "level"), column(log, "message"), strict=True))
    assert [each for each in events if each[0] != "LOG"] == [
        ("WARNING", "running low"),
        ("ERROR", "division by zero"),
        ("ERROR", "no stock"),
        ("FATAL", 'database "nowhere" does not exist'),
    ]
    assert ("LOG", "first line") in events
    assert events[-1] == ("LOG", "database system is shut down")
    assert run(f"count --where 'level >= error' {log}").out == "3\n"
    assert_times_between(log, start, time.time())
