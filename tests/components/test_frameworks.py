"""Application logs, as Python's logging, Logback and Log4j write them."""

import logging
import subprocess
import time
from contextlib import closing
from pathlib import Path

import pytest

from tests.components.reading import LOCAL_ZONE, assert_times_between, column, format_of
from tests.running import PATIENCE, run
from tests.servers import jar, program, takes_seconds

LOGGERS = ["shop.Orders", "shop.Stock", "shop.Orders", "shop.Orders"]
MESSAGES = ["order 17 placed by user=ann", "running low", "order 18 failed", "done"]
JARS = "slf4j-api", "logback-core", "logback-classic", "log4j-api", "log4j-core"
LOG4J = """rootLogger = DEBUG, out\nappender.out.type = Console\nappender.out.name = out
appender.out.layout.type = PatternLayout\nappender.out.layout.pattern = {}\n"""


def assert_events(log, warning, exception):
    assert format_of(log) == "app"
    assert column(log, "level") == ["INFO", warning, "ERROR", "DEBUG"]
    assert column(log, "logger") == LOGGERS
    assert column(log, "message") == MESSAGES
    assert column(log, "user") == ["ann"]
    assert column(log, "exception") == [exception]
    failed = run(f"filter --where 'level >= error' {log}").out
    assert failed in Path(log).read_text()
    assert "disk full" in failed
    assert "done" not in failed.splitlines()[-1]


@pytest.mark.parametrize(
    "layout",
    [
        "%(asctime)s - %(name)s - %(levelname)s - %(message)s",
        "%(asctime)s %(levelname)-8s [%(name)s] %(message)s",
        "[%(asctime)s] %(levelname)s %(name)s: %(message)s",
    ],
)
def test_python(layout):
    start = time.time()
    orders, stock = (logging.Logger(name) for name in LOGGERS[:2])
    with closing(logging.FileHandler("app.log")) as handler:
        handler.setFormatter(logging.Formatter(layout))
        orders.addHandler(handler)
        stock.addHandler(handler)
        orders.info(MESSAGES[0])
        stock.warning("running low\nERROR is only a word here")
        try:
            raise ValueError("no stock") from OSError("disk full")
        except ValueError:
            orders.exception(MESSAGES[2])
        orders.debug(MESSAGES[3])
    assert_events("app.log", "WARNING", "ValueError")
    assert_times_between("app.log", start, time.time(), LOCAL_ZONE)


def run_java(*arguments):
    classes = ":".join(map(jar, JARS))
    command = [program("java"), "-cp", f".:{classes}", "-Duser.timezone=UTC"]
    with open("app.log", "wb") as log:
        source = Path(__file__).with_name("Shop.java")
        subprocess.run([*command, source, *arguments], stdout=log, check=True, timeout=PATIENCE)


@takes_seconds
def test_logback_as_it_comes():
    run_java()
    assert_events("app.log", "WARN", "java.lang.IllegalStateException")
    assert column("app.log", "thread") == ["pool-1 worker-2"] * 4


@takes_seconds
def test_log4j_in_colour():
    layout = "%d [%t] %highlight{%-5level} %style{%logger}{cyan} - %msg%n"
    Path("log4j2.properties").write_text(
        LOG4J.format(layout) + "appender.out.layout.disableAnsi = false"
    )
    start = time.time()
    run_java("log4j")
    assert "\x1b[" in Path("app.log").read_text()
    assert_events("app.log", "WARN", "java.lang.IllegalStateException")
    assert column("app.log", "thread") == ["pool-1 worker-2"] * 4
    assert_times_between("app.log", start, time.time())
