"""An application log in log4j's layout, and what its named fields cost against a numbered one."""

import time
from collections.abc import Iterator

APP_LOG = "log4j.log"
APP_QUESTIONS = (
    "top -f 3",
    "count --by level",
    "top -f message:template",
    "top -f exception",
    "count --per 10m --where 'has exception'",
)
_PIECE = 250_000
_FIRST_SECOND = 1_741_564_800
_SHARE_WITH_TRACES = 0.02
_EVENTS = (
    ("INFO ", "com.shop.web.RequestFilter", "GET /products/{0} answered 200 in {1} ms"),
    ("INFO ", "com.shop.cart.CartService", "Added item {0} to the cart of user {1}"),
    ("INFO ", "com.shop.orders.OrderService", "Order {0} was placed with {1} items"),
    ("DEBUG", "com.zaxxer.hikari.pool.HikariPool", "Pool stats (total={1}, waiting={0})"),
    ("DEBUG", "com.shop.cache.ProductCache", "Cache miss for key product:{0}"),
    ("WARN ", "com.shop.payments.Gateway", "Payment {0} took {1} ms, which is over the limit"),
)
_FAILURES = (
    "java.net.SocketTimeoutException: Read timed out",
    "java.lang.IllegalStateException: The cart is closed",
    "java.sql.SQLTransientConnectionException: No connection is available",
)
_FRAMES = "".join(
    f"\n\tat com.shop.orders.Step{at}.run(Step{at}.java:{at * 17})" for at in range(12)
)


def log4j_records(count: int) -> Iterator[list[str]]:
    """Yields records a hundred to the second, of which some have a stack trace of 12 frames."""
    import numpy as np  # late, since the measured commands would inherit its memory

    rng = np.random.default_rng(1)
    for first in range(0, count, _PIECE):
        size, records = min(_PIECE, count - first), []
        columns = [rng.integers(most, size=size).tolist() for most in (len(_EVENTS), 10**6, 900)]
        has_traces = (rng.random(size) < _SHARE_WITH_TRACES).tolist()
        for number, (kind, key, amount, has_trace) in enumerate(
            zip(*columns, has_traces, strict=True), first
        ):
            level, logger, message = _EVENTS[kind]
            if has_trace:
                level = "ERROR"
                message = f"Request {{0}} failed\n{_FAILURES[key % len(_FAILURES)]}{_FRAMES}"
            second = time.strftime("%Y-%m-%d %H:%M:%S", time.gmtime(_FIRST_SECOND + number // 100))
            records.append(
                f"{second},{number % 100 * 10:03} {level} [http-nio-8080-exec-{key % 16 + 1}] "
                f"{logger} - {message.format(key, amount)}"
            )
        yield records
