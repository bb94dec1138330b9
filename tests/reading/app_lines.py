"""A line in the default layout of each common logger, with the fields that it has.

`{level}` and `{message}` stand for those. `level` gives an error as the logger writes it.
"""

from typing import NamedTuple


class Style(NamedTuple):
    line: str
    time: str
    logger: str = ""
    thread: str = ""
    level: str = "ERROR"


LOG4J, ISO, PLAIN = "2025-03-10 06:08:44,123", "2025-03-10T06:08:44.123Z", "2025-03-10 06:08:44"
APACHE = "Mon Mar 10 06:08:44.123456 2025"
CART, POOL = "com.shop.Cart", "pool-1-thread-2"
STYLES = {
    "log4j": Style("{time} {level} [{thread}] {logger} - {message}", LOG4J, CART, POOL),
    "logback": Style(
        "{time} [{thread}] {level} {logger} -- {message}", "06:08:44.123", CART, "main"
    ),
    "log4j with a line": Style("{time} {level} {logger}:42 - {message}", PLAIN, "Cart"),
    "log4j's basic": Style("512 [{thread}] {level} {logger}  - {message}", "", CART, "main"),
    "slf4j": Style("[{thread}] {level} {logger} - {message}", "", CART, "main"),
    "epoch": Style("{time} {level} {message}", "1741586924.123"),
    "nest": Style(
        "[Nest] 12  - {time}   {level} [{logger}] {message}", "03/10/2025, 6:08:44 AM", "Cart"
    ),
    "a logger called error": Style("{time} - {logger} - {level} - {message}", LOG4J, "error"),
    "log4net": Style("{time} [{thread}] {level} {logger} - {message}", LOG4J, "Shop.Cart", "7"),
    "hadoop": Style("{time} {level} [{thread}] {logger}: {message}", LOG4J, CART, "IPC handler 2"),
    "hdfs": Style("{time} 148 {level} {logger}: {message}", "250310 060844", "dfs.Node$Peer"),
    "spark": Style("{time} {level} {logger}: {message}", "25/03/10 06:08:44", "TaskSetManager"),
    "kafka": Style("[{time}] {level} {message} ({logger})", LOG4J, "kafka.log.Log"),
    "zookeeper": Style(
        "{time} [myid:1] - {level} [{thread}] - {message}", LOG4J, "", "main:Peer@7"
    ),
    "cassandra": Style("{level} [{thread}] {time} {logger}:81 - {message}", LOG4J, "A.java", POOL),
    "elasticsearch": Style("[{time}][{level}][{logger}   ] [es01] {message}", LOG4J, "o.e.n.Node"),
    "wildfly": Style("{time} {level} [{logger}] ({thread}) {message}", LOG4J, CART, "task-1"),
    "tomcat": Style(
        "{time} {level} [{thread}] {logger} {message}",
        *("10-Mar-2025 06:08:44.123", f"{CART}.add", "main", "SEVERE"),
    ),
    "spring boot": Style(
        "{time} {level} 4332 --- [shop] [     {thread}] {logger}    : {message}",
        *("2025-03-10T06:08:44.123+01:00", "o.a.c.c.C.[.[.[/]", "main"),
    ),
    "python": Style("{level}:{logger}:{message}", "", "root"),
    "python with a time": Style("{time} {level}:{logger}:{message}", LOG4J, "shop.cart"),
    "python's tutorial": Style("{time} - {logger} - {level} - {message}", LOG4J, "__main__"),
    "python, level first": Style("{time} - {level} - {logger} - {message}", LOG4J, "cart"),
    "python, no logger": Style("{time} - {level} - {message}", LOG4J),
    "python in brackets": Style("{time} [{level}] {logger}: {message}", LOG4J, "shop.cart"),
    "flask": Style("[{time}] {level} in {logger}: {message}", LOG4J, "app"),
    "gunicorn": Style("[{time}] [812] [{level}] {message}", f"{PLAIN} +0100"),
    "uvicorn": Style("{level}:    {message}", ""),
    "celery": Style("[{time}: {level}/{thread}] {message}", LOG4J, "", "MainProcess"),
    "airflow": Style("[{time}] {{{logger}}} {level} - {message}", ISO, "task.py:12"),
    "loguru": Style("{time} | {level}    | {logger}:12 - {message}", LOG4J, "shop.cart:add"),
    "home assistant": Style(
        "{time} {level} ({thread}) [{logger}] {message}", LOG4J, "shop.cart", "MainThread"
    ),
    "slog": Style("{time} {level} {message}", "2025/03/10 06:08:44"),
    "zap": Style("{time}\t{level}\t{logger}\tcart/a.go:12\t{message}", ISO, "cart", level="error"),
    "logrus": Style("{level}[{time}] {message}", "2025-03-10T06:08:44Z", level="ERRO"),
    "consul": Style("{time} [{level}] {logger}: {message}", ISO, "agent.server"),
    "klog": Style(
        "E{time}    {thread} {logger}:12] {message}", "0310 06:08:44.123456", "a.go", "7"
    ),
    "logcat": Style(
        "{time}  17  {thread} E {logger}: {message}", "03-10 06:08:44.123", "Cart", "23"
    ),
    "env_logger": Style("[{time} {level} {logger}] {message}", ISO, "shop::cart"),
    "tracing": Style("{time} {level} {logger}: {message}", ISO, "shop::cart"),
    "monolog": Style("[{time}] {logger}.{level}: {message}", PLAIN, "local"),
    "ruby": Style("E, [{time} #812] {level} -- {logger}: {message}", ISO[:-1], "cart"),
    "rails": Style("E, [{time} #812] {level} -- : {message}", ISO[:-1]),
    "serilog": Style("{time} [{level}] {message}", f"{PLAIN}.123 +01:00", level="ERR"),
    "serilog's console": Style("[{time} {level}] {message}", "06:08:44", level="ERR"),
    "nlog": Style("{time}|{level}|{logger}|{message}", f"{PLAIN}.1234", "Shop.Cart"),
    "winston": Style("{time} {level}: {message}", ISO, level="error"),
    "postgresql": Style("{time} [812] ann@shop {level}:  {message}", f"{PLAIN}.123 CET"),
    "mysql": Style("{time} 0 [{level}] [MY-010253] [{logger}] {message}", ISO, "Server"),
    "mongodb": Style("{time} E {logger}  [{thread}] {message}", ISO, "NETWORK", "conn12"),
    "rabbitmq": Style("{time} [{level}] <{thread}> {message}", ISO, "", "0.44.0", "error"),
    "apache": Style(
        "[{time}] [{logger}:{level}] [{thread}] {message}",
        *(APACHE, "core", "pid 812:tid 14", "error"),
    ),
    "apache 2.2": Style(
        "[{time}] [{level}] {message}", APACHE.replace(".123456", ""), level="error"
    ),
}
MESSAGES = [
    "Connection to db1:5432 was refused",
    "retry 3 of 5: still no answer",
    "INFO was asked for at 06:08:44",
    "[cart 7] is empty - nothing to do",
    "Failed: no such item (id 12)",
    "done",
]


def line_of(style, message):
    return style.line.format(message=message, **style._asdict())
